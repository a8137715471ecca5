"""`kill -9` at a random moment of a real-time teach: how much of the route is lost, and is anything left running?"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, ROOT, gazeway, print_table, start
from maps.stored import read_map
from runtime.control.client import ask_robot


def trial(data_dir: Path, name: str, after_s: float) -> tuple[float, int, bool]:
    """The seconds that the map lacks, the processes that are left, and whether the map is repeated to its end."""
    run, _ = start(data_dir, "teach", "--world", ROOT / "examples/studio.toml", "--map", name)
    time.sleep(after_s)
    children = psutil.Process(run.pid).children(recursive=True)
    asked_at = time.monotonic()
    time_s = ask_robot(data_dir, {"command": "status"})["time_s"]
    run.kill()
    time_s += time.monotonic() - asked_at
    run.communicate()
    alive = [child for child in psutil.wait_procs(children, 1)[1] if child.status() != psutil.STATUS_ZOMBIE]
    info, graph = read_map(data_dir / f"maps/{name}.gazeway")
    lacking_s = time_s - graph.trajectory(info.mount).stamps[-1]
    repeat = gazeway(data_dir, "repeat", "--map", name, "--fast", *IMPERFECT)
    return lacking_s, len(alive), repeat["outcome"] == "arrived"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=5)
    moments = np.random.default_rng(0).uniform(2.5, 9, parser.parse_args().kills)
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        trials = [trial(Path(scratch), f"route{number}", after_s) for number, after_s in enumerate(moments)]
    lacking, left, arrived = zip(*trials, strict=True)
    header = ["Kills", "Most lost (s)", "Processes left", "Repeated to its end"]
    print_table(header, [[len(trials), f"{max(lacking):.2f}", sum(left), sum(arrived)]])


if __name__ == "__main__":
    main()
