"""One camera's lens, from the keys that belong to it."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from drivers.calibration.formats.opencv.entries import COEFFICIENT, Entry, is_distortion, numbers_of
from drivers.calibration.parts import (
    FISHEYE_COEFFICIENTS,
    NO_SIZE,
    is_camera_matrix,
    is_fisheye,
    is_lens_model,
    make_lens,
    pinhole_of,
    unsupported,
)
from drivers.formats.limits import MIN_IMAGE_PX
from drivers.formats.names import plain
from vision.arrays import Floats
from vision.lens import Lens

_log = logging.getLogger("gazeway.calibration")

_LIKE_COEFFICIENTS = re.compile(r".*(distortion|coeff(icient)?s?|radial|tangential)|k|(cam|camera|dist\w*)?[dkpst]\d")
_ROUNDING = 1e-3  # by which a coefficient that is written twice may differ
PINHOLE_KEYS = ("fx|flx", "fy|fly", "cx|ppx", "cy|ppy")
_MODEL_KEY = re.compile(r".*(model|type)|distortion")
_LENS_MODEL_KEY = re.compile(r"(distortion|camera|cam|lens|projection)model|(distortion|camera|lens|model)type")
_REALSENSE_MODEL_KEYS = ("model", "distortion", "distortionmodel", "distortiontype")
_REALSENSE_MODELS = dict(
    enumerate(["none", "modified_brown_conrady", "inverse_brown_conrady", "ftheta", "brown_conrady", "kannala_brandt4"])
)


def lens_of(anchor: Entry, entries: list[Entry]) -> Lens:
    fisheye = _says_fisheye(entries)
    distortion = _listed_distortion(entries)
    if not len(distortion):
        distortion = _loose_distortion(entries, fisheye)
    elif fisheye is None and len(distortion) == FISHEYE_COEFFICIENTS and distortion[2:].any():
        _log.warning(
            "The calibration has 4 distortion coefficients and names no model, so they are taken as k1, k2, p1, p2; "
            "for a fisheye, add distortion_model: fisheye."
        )
    _refuse_unread_distortion(entries, distortion)
    return make_lens(_size(entries), _pinhole(anchor, entries), distortion, bool(fisheye))


def _pinhole(anchor: Entry, entries: list[Entry]) -> Floats:
    if len(anchor.numbers) > 1:
        return pinhole_of(anchor.numbers)
    prefix = re.sub(f"({PINHOLE_KEYS[0]})$", "", anchor.name)
    found = [numbers_of(entries, f"({prefix})?({pattern})", 1) for pattern in PINHOLE_KEYS]
    if not all(map(len, found)):
        raise ValueError(f"{anchor.key} must be a finite number, with fy, cx and cy beside it")
    return np.concatenate(found)


def _size(entries: list[Entry]) -> Sequence[float]:
    size = numbers_of(entries, "(image|img|frame|camera)?(size|resolution|dim|dims)", 2)
    if len(size):
        return list(size)
    large = [entry for entry in entries if (entry.numbers >= MIN_IMAGE_PX).all()]  # so not a quaternion's w
    width = numbers_of(large, "(image|img|frame|camera|resolution)?width|w", 1)
    height = numbers_of(large, "(image|img|frame|camera|resolution)?height|h", 1)
    return (width[0], height[0]) if len(width) and len(height) else NO_SIZE


def _says_fisheye(entries: list[Entry]) -> bool | None:
    """None if the file names no model."""
    if numbers_of(entries, "xi", 1).any():
        raise unsupported("omnidirectional, with xi")
    is_realsense = any(entry.name == "ppx" for entry in entries)
    answers: list[bool] = []
    for entry in entries:
        if isinstance(entry.value, list | dict):
            continue
        if "fisheye" in entry.name:
            answers.append(plain(entry.value) in ("true", "yes") or bool(entry.numbers.any()))
        elif entry.name in _REALSENSE_MODEL_KEYS and is_realsense and len(entry.numbers):
            answers.append(is_fisheye(_REALSENSE_MODELS.get(entry.numbers[0], entry.value)))
        elif _MODEL_KEY.fullmatch(entry.name) and (_must_be_model(entry) or is_lens_model(entry.value)):
            answers.append(is_fisheye(entry.value))
    return any(answers) if answers else None


def _must_be_model(entry: Entry) -> bool:
    """A `type`, or a bare `model` within a table, may be the product's."""
    return bool(_LENS_MODEL_KEY.fullmatch(entry.name)) or entry.key.lower() == "model"


def _listed_distortion(entries: list[Entry]) -> Floats:
    listed = [entry for entry in entries if is_distortion(entry)]
    for entry in listed:
        if not len(entry.numbers):
            raise ValueError(f"{entry.key} must be numbers")
    radial = next((entry.numbers for entry in listed if "radial" in entry.words), None)
    tangential = next((entry.numbers for entry in listed if "tangential" in entry.words), None)
    if radial is not None and tangential is not None:  # as MATLAB has them
        return np.concatenate([radial[:2], tangential, radial[2:] if len(radial) > 2 else [0]])
    listed = [entry for entry in listed if len(entry.numbers) > 1]
    for other in listed[1:]:
        if not np.array_equal(other.numbers, listed[0].numbers):
            raise ValueError(f"{listed[0].key} and {other.key} could each be the distortion; name it as its matrix is")
    return listed[0].numbers if listed else np.empty(0)


def _loose_distortion(entries: list[Entry], fisheye: bool | None) -> Floats:
    """From a key for each coefficient."""
    given = {}
    for entry in reversed(entries):
        if COEFFICIENT.fullmatch(entry.name) and not isinstance(entry.value, list | dict):
            if not len(entry.numbers):
                raise ValueError(f"{entry.key} must be a number")
            given[entry.name] = entry.numbers[0]
    if fisheye:
        names = "k1 k2 k3 k4"
    elif given.get("k4") and "p1" not in given and "k5" not in given:
        raise ValueError("k1 to k4 without p1 and p2 suggest a fisheye; if it is one, add distortion_model: fisheye")
    elif any(given.get(name) for name in ("k4", "k5", "k6")):
        names = "k1 k2 p1 p2 k3 k4 k5 k6"
    else:
        names = "k1 k2 p1 p2 k3"
    return np.array([given.get(name, 0.0) for name in names.split()] if given else [])


def _refuse_unread_distortion(entries: list[Entry], distortion: Floats) -> None:
    """A lens without its distortion would still track, and be wrong. Whole numbers are flags and counts."""
    for entry in entries:
        is_one_of_a_list = entry.name[-1:].isdigit() and len(entry.numbers) > 1  # such as a stereo pair's P1 or T1
        if _LIKE_COEFFICIENTS.fullmatch(entry.name) and not (is_one_of_a_list or is_camera_matrix(entry.numbers)):
            fractions = entry.numbers[entry.numbers != np.round(entry.numbers)]
            if not np.isclose(fractions[:, None], distortion, atol=_ROUNDING).any(axis=1).all():
                raise ValueError(
                    f"{entry.key} looks like distortion, and is not understood; "
                    "write it as distortion_coefficients: [k1, k2, p1, p2, k3]"
                )
