"""A real-time teach and repeat through rclpy, against the simulator as a ROS 2 node. The target is 5 cm RMS."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.provenance import ROOT, print_commit
from benchmarks.rigs import Rehearsal, dropped, emulating, off_the_path
from benchmarks.running import MISSED, print_table
from runtime.config import load_config
from runtime.session.run import warm_up
from runtime.setup.emulation import Emulation

_MAX_RMS_M = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="lab")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="changes the rig")
    args = parser.parse_args()
    if not os.environ.get("GAZEWAY_ROS2_ISOLATED"):
        parser.error("run it through tests/ros2/isolated, after `make ros2`")
    print_commit()
    warm_up()
    config = load_config(ROOT / "examples/ros2_rig.toml", args.set)
    with tempfile.TemporaryDirectory() as scratch:
        emulation = Emulation(config, args.world, Path(scratch))
        with emulating(emulation):
            rehearsal = Rehearsal(emulation, Path(scratch))
            taught, taught_path = rehearsal.end(rehearsal.begin("teach"))
            repeated, path = rehearsal.end(rehearsal.begin("repeat", "--map", "route"))
    collisions = emulation.simulation.body.collisions
    rms_m, worst_m = off_the_path(taught_path, path)
    header = ["Outcome", "Collisions", "Off the path, RMS and worst (cm)", "Frames dropped: teach", "Repeat"]
    distances = f"{100 * rms_m:.1f} and {100 * worst_m:.1f}"
    print_table(header, [[repeated["outcome"], collisions, distances, dropped(taught), dropped(repeated)]])
    if repeated["outcome"] != "arrived" or collisions or not rms_m <= _MAX_RMS_M:
        print(f"\nThe repeat must arrive within {100 * _MAX_RMS_M:.0f} cm RMS, with no collision.")
        sys.exit(MISSED)


if __name__ == "__main__":
    main()
