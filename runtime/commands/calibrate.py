"""calibrate --show."""

from argparse import Namespace

import numpy as np

from drivers.calibration.reading import read_calibration
from runtime.commands import Result


def show(args: Namespace) -> Result:
    calibration = read_calibration(args.show)
    lens, pair = calibration.lens, calibration.left_from_right
    facts = {
        "model": "fisheye" if lens.fisheye else "radial-tangential",
        **{key: getattr(lens, key) for key in ("fx", "fy", "cx", "cy")},
        "distortion": list(lens.distortion),
        "width": lens.width or None,
        "height": lens.height or None,
        "baseline_m": None if pair is None else round(float(np.linalg.norm(pair[:3, 3])), 6),
        "imu": calibration.imu is not None,
    }
    return Result(facts, "\n".join(f"{key:12}{value}" for key, value in facts.items() if value is not None))
