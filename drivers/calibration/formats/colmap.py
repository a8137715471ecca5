"""COLMAP's cameras.txt: a line for each camera, of its number, model, size and parameters."""

import re
from functools import partial

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import optionals, scalars
from drivers.calibration.parts import make_lens, unsupported
from vision.calibration import Calibration

_CAMERA_LINE = re.compile(r"^[ \t]*(\d+)[ \t]+([A-Z_]{3,}\d*)[ \t]+(\d+[ \t]+\d+[ \t].*)$", re.MULTILINE)
_PARAMETERS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
}


def is_colmap(text: str) -> bool:
    return bool(_CAMERA_LINE.search(text))


def read_colmap(text: str) -> Cameras:
    lines = _CAMERA_LINE.findall(text)
    return Cameras({number: partial(_camera, model, values.split()) for number, model, values in lines})


def _camera(model: str, values: list[str]) -> Calibration:
    if model not in _PARAMETERS:
        raise unsupported(model)
    names = ["width", "height", *_PARAMETERS[model].split()]
    if len(values) != len(names):
        raise ValueError(f"a {model} camera needs {' '.join(names)}")
    table = dict(zip(names, values, strict=True))
    pinhole = scalars(table, "f f cx cy" if "f" in table else "fx fy cx cy")
    fisheye = model.endswith("FISHEYE")
    if fisheye:
        distortion = optionals(table, "k1 k2 k3 k4")
    elif "k1" in table:
        distortion = optionals(table, "k1 k2 p1 p2 k3 k4 k5 k6" if "k6" in table else "k1 k2 p1 p2")
    else:
        distortion = []
    return Calibration(make_lens(scalars(table, "width height"), pinhole, distortion, fisheye))
