"""What size costs: planning across 10 km of network, and a repeat in maps of ten and a hundred times the size."""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.made_up_sites import add_copies, write_site
from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, ROOT, command, gazeway, print_table
from maps.file import MapReader
from maps.network import Network, Station
from maps.places import Spot
from maps.routing import Pace, Router
from maps.site import Site
from maps.stored import read_map
from runtime.config import Config
from vision.arrays import FloatMatrix

_STREETS = 18  # each way
_STREET_M = 250.0
_TAUGHT_TWICE = 4  # of the streets
_PLANS = 100
_ROUNDS = 3
_POLL_S = 0.05


def street(number: int) -> FloatMatrix:
    """Of a grid. They lead one way and the other by turns."""
    along = np.arange(0, _STREET_M, 0.1)[:: -1 if number // 2 % 2 else 1]
    across = np.full(len(along), (number // 2 % _STREETS + 0.5) * _STREET_M / _STREETS)
    x, y = (across, along) if number % 2 else (along, across)
    return np.column_stack([x, y, np.full(len(x), math.atan2(y[1] - y[0], x[1] - x[0]))])


def time_planning(folder: Path) -> None:
    streets = [street(number) for number in range(2 * _STREETS)]
    started = time.perf_counter()
    write_site(folder / "grid", [*streets, *streets[:_TAUGHT_TWICE]])
    written = time.perf_counter()
    site = read_map(folder / "grid")[1]
    assert isinstance(site, Site)
    network = Network(site)
    router = Router(network, Pace(*Config().drive.top, Config().site.backing_cost))
    opened = time.perf_counter()

    random = np.random.default_rng(0)
    searches, totals, lengths = [], [], []
    for _ in range(_PLANS):
        branches = random.integers(len(network.branches), size=2).tolist()
        start, goal = (
            Station(each, int(random.integers(len(network.branches[each].route.poses)))) for each in branches
        )
        here = tuple(network.pose_at(start).tolist())
        place = Spot("", network.keyframe_at(goal), tuple(network.pose_at(goal).tolist()))
        began = time.perf_counter()
        entries = network.stations_near(here, network.around(network.keyframe_at(start)), 1.0)
        stretches = router.search(here, entries, place)
        searches.append(time.perf_counter() - began)
        lengths.append(router.lay_out(here, stretches, place).length_m)
        totals.append(time.perf_counter() - began)
    print(f"{network.length_m / 1e3:.1f} km, {len(network.junctions)} junctions; ways of up to {max(lengths):.0f} m")
    print(f"Writing and relaxing it takes {written - started:.1f} s, and opening it {opened - written:.1f} s.")
    rows = [
        [name, f"{1e3 * np.median(each):.1f}", f"{1e3 * max(each):.1f}"]
        for name, each in (("Search", searches), ("With the way laid out", totals))
    ]
    print_table(["", "Median (ms)", "Longest (ms)"], rows)


def repeat_in(folder: Path, name: str) -> tuple[float, float, float]:
    """Tracking and all work, in ms a frame, and the peak of the robot's own process in MB."""
    line = command(folder, "repeat", "--fast", "--map", name, "--config", os.devnull, *IMPERFECT)
    with subprocess.Popen(line, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        # The peak that `wait4` gives begins as this process's own.
        while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{run.pid}/status").read_text()):
            peak_mb = int(found[1]) / 1e3
            time.sleep(_POLL_S)
        summary = json.load(run.stdout)
    if summary["outcome"] != "arrived":
        raise SystemExit(f"{name}: {summary['reason']}")
    return summary["frame_ms"], 1e3 * summary["cpu_s"] / summary["frames"], peak_mb


def time_repeats(folder: Path) -> None:
    gazeway(folder, "teach", "--fast", "--world", "rooms", "--map", "1", "--config", os.devnull, *IMPERFECT)
    paths = {times: folder / f"maps/{times}.gazeway" for times in (1, 10, 100)}
    for times in 10, 100:
        shutil.copyfile(paths[1], paths[times])
        add_copies(paths[times], times - 1)
    # By turns, as the computer's speed wanders.
    medians = np.median([[repeat_in(folder, str(times)) for times in paths] for _ in range(_ROUNDS)], axis=0)
    rows = [
        [
            f"{MapReader(path).totals.length_m:.0f}",
            f"{path.stat().st_size / 1e6:.0f}",
            *(f"{each:.3g}" for each in figures),
        ]
        for path, figures in zip(paths.values(), medians, strict=True)
    ]
    print_table(["Map (m)", "File (MB)", "Tracking (ms a frame)", "All work (ms a frame)", "Peak memory (MB)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["planning", "repeats"])
    only = parser.parse_args().only
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        if only != "repeats":
            time_planning(Path(scratch))
        if only != "planning":
            time_repeats(Path(scratch))


if __name__ == "__main__":
    main()
