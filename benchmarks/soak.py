"""Laps in real time, with the planner swapped again and again: does anything grow?"""

import argparse
import itertools
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.provenance import print_commit
from benchmarks.real_time import start
from benchmarks.running import IMPERFECT, gazeway, print_table
from runtime.control.client import ask_robot

_PARTS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--swaps", type=int, default=100)
    args = parser.parse_args()
    print_commit()
    samples = []
    with tempfile.TemporaryDirectory() as scratch:
        data_dir = Path(scratch)
        gazeway(data_dir, "teach", "--fast", "--world", "office", *IMPERFECT)
        run, _ = start(data_dir, "repeat", "--map", "office", "--laps", 1000, "--set", "planner.load_timeout_s=15")
        process = psutil.Process(run.pid)
        began = time.monotonic()
        planners = itertools.cycle(["flaf", "taught", "horizon"])
        for swap in range(1, args.swaps + 1):
            ask_robot(data_dir, {"command": "swap", "planner": next(planners)})
            time.sleep(max(began + 60 * args.minutes * swap / args.swaps - time.monotonic(), 0))
            children = len(process.children(recursive=True))
            samples.append((process.memory_info().rss / 1e6, process.num_fds(), process.num_threads(), 1 + children))
        ask_robot(data_dir, {"command": "stop"})
        summary = json.loads(run.communicate()[0])
    rows = [
        [f"{number} of {_PARTS}", *(f"{most:.0f}" for most in part.max(axis=0))]
        for number, part in enumerate(np.array_split(np.array(samples), _PARTS), 1)
    ]
    print_table(["Part", "Runtime's memory (MB)", "File descriptors", "Threads", "Processes"], rows)
    keys = "duration_s", "distance_m", "frames", "frames_dropped", "tracked", "path_rms_m", "collisions"
    print({key: summary.get(key) for key in keys})


if __name__ == "__main__":
    main()
