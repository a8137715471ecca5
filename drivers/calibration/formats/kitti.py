"""KITTI's calib.txt: a projection matrix for each of four rectified cameras."""

import re
from functools import partial

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.parts import NO_SIZE, baseline_of_projection, make_lens, pinhole_of_projection, rectified_pair
from vision.arrays import Floats
from vision.calibration import Calibration


def is_kitti(text: str) -> bool:
    """An OpenCV file may have a P1 too, but not with bare numbers after it."""
    return bool(re.search(r'^[ "]*P[02][ \t,;:"]+-?\d[^\s,;]*[ \t,;"]+-?\d', text, re.MULTILINE))


def read_kitti(text: str) -> Cameras:
    return Cameras({f"image_{camera}": partial(kitti_pair, text, camera) for camera in (0, 2)}, default="image_0")


def kitti_pair(text: str, left_camera: int) -> Calibration:
    left = _projection(text, f"P{left_camera}")
    right = _projection(text, f"P{left_camera + 1}")
    lens = make_lens(NO_SIZE, pinhole_of_projection(left), (), fisheye=False)
    return Calibration(lens, lens, rectified_pair(baseline_of_projection(right) - baseline_of_projection(left)))


def _projection(text: str, name: str) -> Floats:
    for number, line in enumerate(text.split("\n"), 1):
        has_decimal_commas = "." not in line
        cells = re.findall(r'[^\s;:"]+' if has_decimal_commas else r'[^\s,;:"]+', line)
        if cells[:1] == [name]:
            try:
                return np.array([float(cell.replace(",", ".")) for cell in cells[1:]]).reshape(12)
            except ValueError:
                raise ValueError(f"line {number}: {name} must be 12 numbers") from None
    raise ValueError(f"it has no line for {name}")
