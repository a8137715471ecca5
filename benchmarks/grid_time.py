"""The processor time of one grid, depth included, with the slowest motion plan made from it, in simulated repeats."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import tomlkit

from actors.motion_planner.planner import MotionPlanner
from actors.obstacle_grid.grid_maker import GridMaker
from benchmarks import tight_places
from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, print_table
from benchmarks.trials import run_here, settings
from runtime.process import cap_threads

_BOXES = [
    {"at": [1.8, 2.5], "size": [0.3, 0.3, 0.6], "during": "repeat"},  # so near that it takes a search
    {"at": [4.0, 2.4], "size": [0.4, 0.4, 0.12], "during": "repeat"},
]
_ROBOTS = {
    "rgbd and lidar": ("lidar.height_m=0.3",),
    "the same, a rectangle": ("lidar.height_m=0.3", tight_places.JACKAL),
    "stereo and lidar": ("lidar.height_m=0.3", "run.sensor=stereo"),
    "rgbd alone": ("lidar.driver=none", "safety.reverse_blind=true"),
}


@contextmanager
def timing() -> Iterator[list[list[float]]]:
    """For each grid, its own milliseconds, and then those of each plan until the next."""
    rows: list[list[float]] = [[0.0]]

    def timed(step: Callable[..., Any], begins_a_row: bool) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            started = time.thread_time()
            result = step(*arguments)
            took_ms = 1e3 * (time.thread_time() - started)
            if begins_a_row:
                rows.append([])
            rows[-1].append(took_ms)
            return result

        return run

    with (
        patch.object(GridMaker, "step", timed(GridMaker.step, True)),
        patch.object(MotionPlanner, "step", timed(MotionPlanner.step, False)),
    ):
        yield rows


def measure(folder: Path, assignments: tuple[str, ...]) -> list[object]:
    world = folder / "world.toml"
    world.write_text(tomlkit.dumps(tight_places.room([[1, 2.5], [5.5, 2.5]]) | {"boxes": _BOXES}))
    flags = "--fast", "--json", "--map", "timed", "--data-dir", folder, "--world", world, *IMPERFECT
    patient = settings(*assignments, "planner.answer_timeout_s=60", "mission.fault_timeout_s=1")
    run_here("teach", "--overwrite", *flags, *patient)
    with timing() as rows:
        outcome = run_here("repeat", *flags, *patient)["outcome"]
    grids, plans = np.array([(row[0], max(row[1:], default=0.0)) for row in rows[1:]]).T
    figures = np.median(grids), np.median(plans), *np.percentile(grids + plans, [50, 99, 100])
    return [outcome, len(grids), *(f"{figure:.1f}" for figure in figures)]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_commit()
    cap_threads()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, *measure(Path(folder), assignments)] for name, assignments in _ROBOTS.items()]
    print_table(["Robot", "Outcome", "Grids", "Grid (ms)", "Plan", "Both", "99th percentile", "Worst"], rows)


if __name__ == "__main__":
    main()
