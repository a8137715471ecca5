"""KITTI's calib.txt: a projection matrix for each of four rectified cameras."""

import re
from pathlib import Path

import numpy as np

from drivers.calibration.parts import make_lens
from drivers.errors import InputError
from drivers.formats.files import read_text
from vision.arrays import Floats
from vision.calibration import Calibration
from vision.poses import from_planar


def read_kitti_calibration(path: Path, left_camera: int = 0) -> Calibration:
    lines = read_text(path).split("\n")
    left, right = (_projection(path, lines, f"P{camera}") for camera in (left_camera, left_camera + 1))
    try:
        lens = make_lens((0, 0), left[[0, 5, 2, 6]], (), fisheye=False)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return Calibration(lens, lens, from_planar((left[3] - right[3]) / lens.fx, 0, 0))


def _projection(path: Path, lines: list[str], name: str) -> Floats:
    for number, line in enumerate(lines, 1):
        cells = re.findall(r'[^\s;:"]+' if "." not in line else r'[^\s,;:"]+', line)
        if cells[:1] == [name]:
            try:
                return np.array([float(cell.replace(",", ".")) for cell in cells[1:]]).reshape(12)
            except ValueError:
                raise InputError(f"{path} line {number}: {name} must be 12 numbers") from None
    raise InputError(f"{path} has no line for {name}")
