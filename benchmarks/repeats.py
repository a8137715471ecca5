"""Teach and repeat in the simulator over many seeds. Flags that are not listed here go to `demo`."""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, gazeway, print_table


def trial(folder: Path, world: str, flags: list[str], seed: int) -> dict[str, Any]:
    data_dir = folder / f"{Path(world).stem}-{seed}"
    demo = "demo", "--fast", "--world", world, "--seed", seed, "--out", data_dir / "run"
    run = gazeway(data_dir, *demo, *IMPERFECT, *flags)
    figures = {key: run.get(key) for key in ("path_rms_m", "path_worst_m", "end_error_m", "inliers_p5", "tracked")}
    print(world, seed, run["command"], run["outcome"], run["reason"], figures, file=sys.stderr, flush=True)
    return run


def summarise(world: str, runs: list[dict[str, Any]]) -> list[object]:
    taught = [run for run in runs if "teach" in run]
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    collisions = sum(run["collisions"] for run in runs) + sum(run["teach"]["collisions"] for run in taught)
    worst = [
        f"{100 * max(run[key] for run in arrived):.1f}" if arrived else "-"
        for key in ("path_rms_m", "path_worst_m", "end_error_m")
    ]
    return [world, f"{len(taught)} of {len(runs)}", f"{len(arrived)} of {len(runs)}", collisions, *worst]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--worlds", nargs="+", default=["lab", "rooms"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs here")
    args, flags = parser.parse_known_args()
    print_commit()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = (args.keep or Path(scratch)).resolve()
        runs = {world: pool.map(partial(trial, folder, world, flags), range(args.seeds)) for world in args.worlds}
        rows = [summarise(world, list(results)) for world, results in runs.items()]
    print_table(["World", "Taught", "Arrived", "Collisions", "RMS (cm)", "Worst (cm)", "End (cm)"], rows)


if __name__ == "__main__":
    main()
