"""The `calibrate` command, and its `--show`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from drivers.calibration.reading import read_calibration_file
from runtime.cli.commands import Result
from runtime.cli.commands.calibrate_lens import calibrate_lens, print_board
from runtime.cli.commands.calibrate_mount import calibrate_mount
from runtime.config import load_config


def calibrate(args: Namespace) -> Result:
    if args.show:
        return _show(args.show)
    if args.print_board:
        return print_board(args.print_board)
    config = load_config(args.config, args.set)
    return calibrate_mount(args, config) if args.mount else calibrate_lens(args, config)


def _show(path: Path) -> Result:
    file = read_calibration_file(path)
    calibration = file.calibration
    lens = calibration.lens
    pair = calibration.left_from_right
    facts = {
        "model": "fisheye" if lens.fisheye else "radial-tangential",
        **{key: getattr(lens, key) for key in ("fx", "fy", "cx", "cy")},
        "distortion": list(lens.distortion),
        "width": lens.width or None,
        "height": lens.height or None,
        "baseline_m": None if pair is None else round(float(np.linalg.norm(pair[:3, 3])), 6),
        "imu": calibration.imu is not None,
        "depth_unit_m": file.depth_unit_m,
        "format": file.format,
    }
    return Result(facts, "\n".join(f"{key:14}{value}" for key, value in facts.items() if value is not None))
