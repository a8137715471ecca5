"""A teach and a repeat of 300 m, the latter with the planner swapped again and again: does anything grow?"""

import argparse
import csv
import itertools
import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.provenance import print_commit
from benchmarks.running import print_table, start
from benchmarks.trials import PATIENT, Summary
from runtime.control.client import RefusedError, ask_robot

_PARTS = 5
_SAMPLE_S = 1.0
_SWAP_EVERY_M = 10.0
_PLANNERS = "flaf", "taught", "horizon"


class Usage(NamedTuple):
    """Of the robot's main process."""

    memory_mb: float
    descriptors: int
    children: int


class Watched(NamedTuple):
    summary: Summary
    usage: list[Usage]
    swaps: int


def watch(folder: Path, command: str, world: str) -> Watched:
    flags = "--fast", "--world", world, "--map", "long", "--out", folder / command, *PATIENT
    run, _ = start(folder, command, *flags)
    process = psutil.Process(run.pid)
    planners = itertools.cycle(_PLANNERS)
    usage = []
    swaps = 0
    while run.poll() is None:
        with suppress(RefusedError, psutil.Error):  # it has just ended
            distance_m = ask_robot(folder, {"command": "status"})["distance_m"]
            usage.append(Usage(process.memory_info().rss / 1e6, process.num_fds(), len(process.children(True))))
            if command == "repeat" and distance_m > (swaps + 1) * _SWAP_EVERY_M:
                ask_robot(folder, {"command": "swap", "planner": next(planners)})
                swaps += 1
        time.sleep(_SAMPLE_S)
    summary = json.loads(run.communicate()[0])
    if summary["outcome"] not in ("saved", "arrived"):
        raise SystemExit(f"{command}: {summary['reason']}")
    return Watched(summary, usage, swaps)


def rows_of(run: Watched) -> list[list[object]]:
    """For each part of the run, the median time of a frame, and the most that it used."""
    with (Path(run.summary["run_folder"]) / "frames.csv").open() as file:
        frames_ms = [float(row["frame_ms"]) for row in csv.DictReader(file)]
    memory, descriptors, children = np.array([part.max(axis=0) for part in np.array_split(run.usage, _PARTS)]).T
    phase = run.summary["command"].capitalize()
    return [
        [f"{phase}: tracking (ms a frame)", *(f"{np.median(part):.1f}" for part in np.array_split(frames_ms, _PARTS))],
        [f"{phase}: memory (MB)", *(f"{most:.0f}" for most in memory)],
        [f"{phase}: file descriptors", *(f"{most:.0f}" for most in descriptors)],
        [f"{phase}: child processes", *(f"{most:.0f}" for most in children)],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="warehouse")
    world = parser.parse_args().world
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        teach, repeat = (watch(Path(scratch), command, world) for command in ("teach", "repeat"))
        print_table(["Fifth of the run", *map(str, range(1, _PARTS + 1))], rows_of(teach) + rows_of(repeat))
    taught, driven = teach.summary, repeat.summary
    print(
        f"\nThe map of {taught['distance_m']:.0f} m takes {taught['map_bytes'] / 1e6:.1f} MB. "
        f"Of its {taught['keyframes']} keyframes, the repeat holds at most {driven['keyframes_held']} in memory.\n"
        f"It arrives after {repeat.swaps} swaps and {driven['collisions']} collisions, "
        f"{100 * driven['path_rms_m']:.1f} cm RMS from the path."
    )


if __name__ == "__main__":
    main()
