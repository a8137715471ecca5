"""The time for one update of the obstacle grid and one motion plan, on the real scans of a CARMEN log."""

import argparse
import gzip
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from actors.messages import Pose, Tracking
from actors.motion_planner.follower import Follower
from actors.motion_planner.planner import MotionPlanner
from benchmarks.provenance import print_commit
from drivers.devices import Scan, Velocity
from maps.keyframes import LocalMap
from maps.route import resample
from runtime.config import Config
from runtime.graph.start import collision_model, grid_maker
from vision.jit import warm_kernels
from vision.mount import Angles
from vision.poses import from_planar

_RANGE_M = 50.0


def read_scans(path: Path) -> Iterator[tuple[Scan, tuple[float, float, float]]]:
    """Each covers the front half, and comes with the pose at which it was taken."""
    lines = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines()]
    front = np.cos((np.arange(360) + 0.5) * np.pi / 180) > 0
    for number, (_, count, *words) in enumerate(line for line in lines if line[:1] == ["FLASER"]):
        *ranges, x, y, heading = map(float, words[: int(count) + 3])
        hits = ranges * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, len(ranges)))
        hits = hits[np.abs(hits) < _RANGE_M]
        yield Scan(number / 10, np.column_stack([hits.real, hits.imag]), _RANGE_M, front), (x, y, heading)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="such as intel.log.gz")
    scans = list(read_scans(parser.parse_args().log))
    print_commit()
    config = Config()
    drive = config.drive
    warm_kernels()
    maker = grid_maker(config, config.ptu.mount)
    milliseconds = []
    detours = 0
    # Straight ahead from every pose, which often runs into a wall or a desk and so makes the planner work.
    ahead = resample(np.outer(np.linspace(0, 6, 50), (1, 0, 0)), np.zeros(50, int))
    assert ahead is not None
    for scan, cmd_odom in scans:
        planner = MotionPlanner(Follower(ahead, drive), drive, collision_model(config))
        pose = Pose(scan.stamp, 0, Tracking.TRACKING, np.eye(4), from_planar(0, 0, 0), Angles(), np.empty((0, 2), "f"))
        started = time.perf_counter()
        command = planner.step(pose, LocalMap.empty(), maker.step(scan, cmd_odom), Velocity(0.3), cmd_odom)
        milliseconds.append(1e3 * (time.perf_counter() - started))
        detours += len(command.trajectory) > 0
    typical, slow = np.percentile(milliseconds, [50, 99])
    print(f"{len(scans)} scans, {detours} detours: {typical:.2f} ms in the median, {slow:.2f} at the 99th percentile")


if __name__ == "__main__":
    main()
