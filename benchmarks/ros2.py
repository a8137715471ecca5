"""A real-time teach and repeat through rclpy, against the simulator as a ROS 2 node. The target is 5 cm RMS."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.provenance import ROOT, print_commit
from benchmarks.rigs import Rehearsal, emulating, teach_and_repeat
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
            repeated, rms_m = teach_and_repeat(Rehearsal(emulation, Path(scratch)))
    collisions = emulation.simulation.body.collisions
    print(f"{collisions} collisions")
    if repeated["outcome"] != "arrived" or collisions or not rms_m <= _MAX_RMS_M:
        sys.exit(f"The repeat must arrive within {100 * _MAX_RMS_M:.0f} cm RMS, with no collision.")


if __name__ == "__main__":
    main()
