"""Teach the 60 m loop, and measure the gap that the map has between its two ends. Other flags go to `teach`."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, gazeway


def main() -> None:
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run = gazeway(folder, "teach", "--fast", "--world", "loop", "--out", folder / "run", *IMPERFECT, *sys.argv[1:])
        gazeway(folder, "maps", "export", "loop", "--out", folder)
        mapped, true = (np.loadtxt(folder / name)[[0, -1], 1:4] for name in ("route.tum", "run/truth.tum"))
    gap = np.linalg.norm(np.diff(mapped - true, axis=0))  # the route starts along x, so the two frames are parallel
    print(f"{run['sensor']}: {run['outcome']}, {100 * gap:.1f} cm between the ends; {run['events']}")


if __name__ == "__main__":
    main()
