"""What size costs: planning across 10 km of network, and relocalising and repeating in a map of 3 km."""

import argparse
import json
import math
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from actors.frontend import FeatureFrontend
from benchmarks.made_up_sites import add_copies, write_site
from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, ROOT, command, gazeway, print_table, simulation_of
from maps.file import MapReader
from maps.network import Network, Station
from maps.places import Spot
from maps.relocalisation import Relocaliser
from maps.routing import Pace, Router
from maps.site import Site
from maps.stored import read_map
from runtime.config import Config
from vision.arrays import FloatMatrix
from vision.jit import warm_kernels
from vision.poses import from_planar, separation

_STREETS = 18  # each way
_STREET_M = 250.0
_TAUGHT_TWICE = 4  # of the streets
_PLANS = 100
_ROUNDS = 3
_POLL_S = 0.05
_COPIES = 199  # of 15 m
_QUERIES = 20
_RIGHT_M = 0.1
_HEADER = [
    *("Map (m)", "File (MB)", "Tracking (ms a frame)", "All work (ms a frame)", "Peak memory (MB)"),
    *("Relocalised rightly", "A search, median and longest (s)"),
]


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
    plans_s = []
    lengths = []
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
        lengths.append(router.lay_out(here, stretches, place).length_m)
        plans_s.append(time.perf_counter() - began)
    print(
        f"In {network.length_m / 1e3:.1f} km with {len(network.junctions)} junctions, a way of up to "
        f"{max(lengths):.0f} m is planned in {1e3 * np.median(plans_s):.0f} ms in the median, "
        f"and {1e3 * max(plans_s):.0f} ms at most.\n"
        f"Building and relaxing that site takes {written - started:.0f} s, and opening it {opened - written:.0f} s.\n"
    )


def repeat_in(folder: Path, name: str) -> tuple[float, float, float]:
    """Tracking and all work, in ms a frame, and the peak of the robot's own process in MB."""
    line = command(folder, "repeat", "--fast", "--map", name, *IMPERFECT)
    with subprocess.Popen(line, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        # The peak that `wait4` gives begins as this process's own.
        while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{run.pid}/status").read_text()):
            peak_mb = int(found[1]) / 1e3
            time.sleep(_POLL_S)
        summary = json.load(run.stdout)
    if summary["outcome"] != "arrived":
        raise SystemExit(f"{name}: {summary['reason']}")
    return summary["frame_ms"], 1e3 * summary["cpu_s"] / summary["frames"], peak_mb


def search_in(path: Path, teach: Path, keyframes: int) -> tuple[str, str]:
    """Relocalises from views of the teach, whose are the map's first `keyframes`: how often rightly, and how soon."""
    info, site = read_map(path)
    simulation = simulation_of(teach)
    simulation.sensor = info.sensor
    frontend = FeatureFrontend(info.sensor, simulation.calibration, Config().tracker.features)
    relocaliser = Relocaliser(site)
    truth = np.loadtxt(teach / "truth.tum")
    seconds = []
    right = 0
    for keyframe in site.keyframes[keyframes - _QUERIES : keyframes]:
        _, x, y, *_, qz, qw = truth[np.abs(truth[:, 0] - keyframe.stamp).argmin()]
        world_from_camera = from_planar(x, y, 2 * math.atan2(qz, qw)) @ info.mount.base_from_camera(keyframe.angles)
        features = frontend.features(simulation.photograph(0.0, 0, world_from_camera, np.zeros(2)))
        started = time.perf_counter()
        found = relocaliser.search(features, frontend.lens)
        seconds.append(time.perf_counter() - started)
        if found:
            right += separation(found[0].fix.estimate.map_from_camera, keyframe.map_from_camera)[0] < _RIGHT_M
    return f"{right} of {_QUERIES}", f"{np.median(seconds):.2f} and {max(seconds):.2f}"


def time_repeats(folder: Path) -> None:
    teach = gazeway(folder, "teach", "--fast", "--map", "small", "--out", folder / "teach", *IMPERFECT)
    paths = {name: folder / f"maps/{name}.gazeway" for name in ("small", "large")}
    shutil.copyfile(paths["small"], paths["large"])
    add_copies(paths["large"], _COPIES)
    # By turns, as the computer's speed wanders.
    medians = np.median([[repeat_in(folder, name) for name in paths] for _ in range(_ROUNDS)], axis=0)
    warm_kernels()
    rows = [
        [
            f"{MapReader(path).totals.length_m:.0f}",
            f"{path.stat().st_size / 1e6:.0f}",
            *(f"{each:.3g}" for each in figures),
            *search_in(path, folder / "teach", teach["keyframes"]),
        ]
        for path, figures in zip(paths.values(), medians, strict=True)
    ]
    print_table(_HEADER, rows)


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
