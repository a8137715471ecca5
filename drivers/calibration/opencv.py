"""OpenCV and ROS files. Every script names the keys its own way, so matrices are known by their shape."""

import re
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from drivers.calibration.parsing import numbers
from drivers.calibration.parts import is_fisheye, make_lens, pinhole_of, plain, rigid
from vision.arrays import Floats
from vision.calibration import Calibration
from vision.poses import invert

_DERIVED = re.compile(r"new|optimal|undist|rect|proj|std|error")
_DISTORTION = re.compile(r"dist|coef|(^|/)(d|kc)([012lr]|left|right)?$")
_RIGHT = re.compile(r"right|2$|(^|/)([kmd]|cameramatrix|mtx|dist|distcoeffs)r$")


def read_opencv(document: dict[str, Any]) -> Calibration:
    values = dict(_flattened(document, ""))
    found = {name: numbers(value) for name, value in values.items() if not _DERIVED.search(name)}
    in_order = sorted(found, key=lambda name: bool(_RIGHT.search(name)))
    pinholes = [pinhole_of(found[name]) for name in in_order if _is_camera_matrix(found[name])]
    if not pinholes and len(loose := [_first(found, f"(camera)?{key}", 1) for key in ("fx", "fy", "cx", "cy")]) == sum(
        map(len, loose)
    ):
        pinholes = [np.concatenate(loose)]
    if not pinholes:
        raise ValueError("it holds no camera matrix")

    for name in in_order:
        is_list = isinstance(values[name], list | dict) and len(values[name]) > 0
        if _DISTORTION.search(name) and is_list and "model" not in name and not len(found[name]):
            raise ValueError(f"{name} must be numbers")
    bends = [found[name] for name in in_order if _DISTORTION.search(name) and len(found[name]) > 1]
    if not bends and any(len(_first(found, key, 1)) for key in ("k1", "k2")):
        bends = [np.array([_first(found, key, 1).sum() for key in ("k1", "k2", "p1", "p2", "k3")])]
    size = _first(found, "(image|img|frame|camera)?(size|resolution|dim|dims)", 2)
    if not len(size):
        size = np.array(
            [_first(found, f"(image|img|frame|camera|resolution/)?{side}", 1).sum() for side in ("width", "height")]
        )
    fisheye = any(
        plain(value) in ("1", "true") if "fisheye" in name else is_fisheye(value)
        for name, value in values.items()
        if re.search(r"fisheye|(distortion|camera|lens)(model|type)$|^model$", name)
    )
    lenses = [
        make_lens(size, pinhole, bends[index] if index < len(bends) else (), fisheye)
        for index, pinhole in enumerate(pinholes[:2])
    ]

    turn = _first(found, "r|rot|rotation(matrix)?", 9, 3)
    shift = _first(found, "t|trans|translation(vector)?", 3)
    if len(lenses) < 2 or not (len(turn) and len(shift)):
        return Calibration(lenses[0])
    rotation = turn.reshape(3, 3) if len(turn) == 9 else cv2.Rodrigues(turn)[0]
    return Calibration(lenses[0], lenses[1], invert(rigid(np.column_stack([rotation, shift]), "R and T")))


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and "data" not in value and prefix.count("/") < 3:
            yield from _flattened(value, f"{prefix}{plain(key)}/")
        else:
            yield prefix + plain(key), value


def _first(found: dict[str, Floats], pattern: str, *counts: int) -> Floats:
    named = (values for name, values in found.items() if re.fullmatch(f"((?!.*(board|roi)).*/)?({pattern})", name))
    return next((values for values in named if len(values) in counts and np.isfinite(values).all()), np.empty(0))


def _is_camera_matrix(values: Floats) -> bool:
    return bool(
        len(values) == 9
        and values[8] == 1
        and values[0] != 1
        and not (values[[3, 6, 7]].any() and values[[1, 2, 5]].any())
    )
