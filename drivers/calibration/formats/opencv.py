"""Files that scripts write around OpenCV, ROS or librealsense, which have no fixed keys.

A camera matrix is known by its shape. Where there are several, the words in which their keys differ name the cameras,
and every other key belongs to the camera whose words it has.
"""

import logging
import re
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import FORMATS, Document, flattened, numbers
from drivers.calibration.parts import (
    FISHEYE_COEFFICIENTS,
    NO_SIZE,
    is_camera_matrix,
    is_fisheye,
    is_lens_model,
    make_lens,
    pinhole_of,
    rigid,
    unsupported,
)
from drivers.formats.limits import MIN_IMAGE_PX
from drivers.formats.names import plain, words_of
from vision.arrays import Floats
from vision.calibration import Calibration
from vision.lens import Lens
from vision.poses import invert

_log = logging.getLogger("gazeway.calibration")

_DERIVED = re.compile(
    r"new|optimal|undist|(?<!di)(?<!cor)rect|proj(?!ection_?model)|scaled|homography|std|error|board|roi(?![a-z])"
)
_DISTORTION = re.compile(r"dist(?!ance)|coef|^(radial|tangential)$|^(d|kc)([012lr]|left|right)?$|^(left|right)d$")
_COEFFICIENT = re.compile(r"[kp]\d")
_LIKE_COEFFICIENTS = re.compile(r".*(distortion|coeff(icient)?s?|radial|tangential)|k|(cam|camera|dist\w*)?[dkpst]\d")
_DECIMAL = re.compile(r"-?\d*\.\d+(?:e[-+]?\d+)?", re.IGNORECASE)
_ROUNDING = 1e-3  # by which a coefficient that is written twice may differ
_SIDE_SUFFIX = re.compile(r"([kmd]|cameramatrix|mtx|dist|distcoeffs)([lr])")
_SIDES = {"l": "left", "r": "right"}
_PAIRS = [("left", "right"), ("1", "2"), ("0", "1"), ("", "2"), ("", "right")]
_PINHOLE_KEYS = ("fx|flx", "fy|fly", "cx|ppx", "cy|ppy")
_MODEL_KEY = re.compile(r".*(model|type)|distortion")
_LENS_MODEL_KEY = re.compile(r"(distortion|camera|cam|lens|projection)model|(distortion|camera|lens|model)type")
_REALSENSE_MODEL_KEYS = ("model", "distortion", "distortionmodel", "distortiontype")
_REALSENSE_MODELS = dict(
    enumerate(["none", "modified_brown_conrady", "inverse_brown_conrady", "ftheta", "brown_conrady", "kannala_brandt4"])
)


class _Entry(NamedTuple):
    """One key, with its value."""

    key: str
    words: list[str]  # of the whole path to it
    name: str  # its last part, plain
    value: Any
    numbers: Floats


def read_opencv(document: Document) -> Cameras:
    entries = [_entry(key, value) for key, value in flattened(document).items() if not _DERIVED.search(key.lower())]
    anchors = _anchors(entries)
    if not anchors:
        raise ValueError(f"it holds no camera matrix, and is in none of the supported formats: {FORMATS}")
    labels = _labels(anchors)
    entries = _with_sides_renamed(entries, labels)
    lenses = {
        "_".join(label): partial(_lens, anchor, _entries_of(label, labels, entries))
        for anchor, label in zip(anchors, labels, strict=True)
    }
    if len(lenses) < len(anchors):
        raise ValueError(f"{anchors[0].key} and {anchors[1].key} are different camera matrices; keep one")

    def single(name: str) -> Calibration:
        return Calibration(lenses[name]())

    def pair(left: str, right: str) -> Calibration:
        right_from_left = rigid(rotation, translation, "R and T")
        return Calibration(lenses[left](), lenses[right](), invert(right_from_left))

    cameras = {name or "camera": partial(single, name) for name in lenses}
    rotation = _numbers_of(entries, "r|rot|rotation(matrix)?", 9, 3)
    translation = _numbers_of(entries, "t|trans|translation(vector)?", 3)
    for left, right in _PAIRS:
        if lenses.keys() == {left, right} and len(rotation) and len(translation):
            return Cameras(cameras | {left or "camera": partial(pair, left, right)}, default=left or "camera")
    return Cameras(cameras, default="left" if lenses.keys() == {"left", "right"} else None)


def _entry(key: str, value: Any) -> _Entry:
    parent, _, last = key.rpartition(".")
    name = plain(last)
    if isinstance(value, str) and _DISTORTION.search(name) and len(_DECIMAL.findall(value)) > 1:
        value = value.strip("[]() ").replace(",", " ").split()  # a list that was printed
    found = numbers(value)
    if len(found) == 1 and _COEFFICIENT.fullmatch(name):  # the 1 of k1 names no camera, unlike that of a matrix K1
        own_words = [name]
    elif sided := _SIDE_SUFFIX.fullmatch(name):
        own_words = list(sided.groups())
    else:
        own_words = words_of(re.sub("^(left|right)|(left|right)$", r" \g<0> ", last))
    words = [_SIDES.get(word, word) for word in words_of(parent) + own_words]
    return _Entry(key, words, name, value, found)


def _anchors(entries: list[_Entry]) -> list[_Entry]:
    """A key for each camera: its matrix, or else its fx."""
    matrices = [entry for entry in entries if is_camera_matrix(entry.numbers) and "inv" not in entry.name]
    if not matrices:
        return [entry for entry in entries if len(entry.numbers) <= 1 and _is_named(entry, _PINHOLE_KEYS[0])]
    sides = {word for pair in _PAIRS for word in pair}
    are_copies = all(np.array_equal(entry.numbers, matrices[0].numbers) for entry in matrices)
    is_one_table = len({entry.key.rpartition(".")[0] for entry in matrices}) == 1
    if are_copies and is_one_table and not any(sides & set(entry.words) for entry in matrices):
        return matrices[:1]
    return matrices


def _labels(anchors: list[_Entry]) -> list[list[str]]:
    """The words that tell each camera from the others."""
    sides = [[word for word in anchor.words if word in _SIDES.values()] for anchor in anchors]
    if sorted(sides) == [["left"], ["right"]]:
        return sides
    shared = set.intersection(*(set(anchor.words) for anchor in anchors))
    return [[word for word in anchor.words if word not in shared] for anchor in anchors]


def _with_sides_renamed(entries: list[_Entry], labels: list[list[str]]) -> list[_Entry]:
    """A pair whose matrices are numbered may still have a left and a right distortion."""
    names = tuple(sorted("_".join(label) for label in labels))
    if names not in _PAIRS:
        return entries
    renamed = dict(zip(_SIDES.values(), names, strict=True))
    return [entry._replace(words=[renamed.get(word, word) for word in entry.words]) for entry in entries]


def _entries_of(label: list[str], labels: list[list[str]], entries: list[_Entry]) -> list[_Entry]:
    """A camera's own keys, without its name in them, and then those that belong to no camera."""
    own = []
    common = []
    for entry in entries:
        owners = [each for each in labels if each and set(each) <= set(entry.words)]
        if not owners:
            common.append(entry)
        elif max(owners, key=len) == label:
            unlabelled = [word for word in words_of(entry.key.rpartition(".")[2]) if word not in label]
            is_coefficient = _COEFFICIENT.fullmatch(entry.words[-1])
            own.append(entry if is_coefficient else entry._replace(name="".join(unlabelled)))
    if any(map(_is_distortion, own)):
        common = [entry for entry in common if not _is_distortion(entry)]
    return own + common


def _lens(anchor: _Entry, entries: list[_Entry]) -> Lens:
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


def _pinhole(anchor: _Entry, entries: list[_Entry]) -> Floats:
    if len(anchor.numbers) > 1:
        return pinhole_of(anchor.numbers)
    prefix = re.sub(f"({_PINHOLE_KEYS[0]})$", "", anchor.name)
    found = [_numbers_of(entries, f"({prefix})?({pattern})", 1) for pattern in _PINHOLE_KEYS]
    if not all(map(len, found)):
        raise ValueError(f"{anchor.key} must be a finite number, with fy, cx and cy beside it")
    return np.concatenate(found)


def _size(entries: list[_Entry]) -> Sequence[float]:
    size = _numbers_of(entries, "(image|img|frame|camera)?(size|resolution|dim|dims)", 2)
    if len(size):
        return list(size)
    large = [entry for entry in entries if (entry.numbers >= MIN_IMAGE_PX).all()]  # so not a quaternion's w
    width = _numbers_of(large, "(image|img|frame|camera|resolution)?width|w", 1)
    height = _numbers_of(large, "(image|img|frame|camera|resolution)?height|h", 1)
    return (width[0], height[0]) if len(width) and len(height) else NO_SIZE


def _says_fisheye(entries: list[_Entry]) -> bool | None:
    """None if the file names no model."""
    if _numbers_of(entries, "xi", 1).any():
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


def _must_be_model(entry: _Entry) -> bool:
    """A `type`, or a bare `model` within a table, may be the product's."""
    return bool(_LENS_MODEL_KEY.fullmatch(entry.name)) or entry.key.lower() == "model"


def _is_distortion(entry: _Entry) -> bool:
    is_list = isinstance(entry.value, list | dict) and len(entry.value) > 0
    is_named = _DISTORTION.search(entry.name) or "distortion" in entry.words
    return bool(is_list and is_named and "model" not in entry.name)


def _listed_distortion(entries: list[_Entry]) -> Floats:
    listed = [entry for entry in entries if _is_distortion(entry)]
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


def _loose_distortion(entries: list[_Entry], fisheye: bool | None) -> Floats:
    """From a key for each coefficient."""
    given = {}
    for entry in reversed(entries):
        if _COEFFICIENT.fullmatch(entry.name) and not isinstance(entry.value, list | dict):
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


def _refuse_unread_distortion(entries: list[_Entry], distortion: Floats) -> None:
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


def _is_named(entry: _Entry, pattern: str) -> bool:
    """By its whole name, or by one word of it, as in `depth_fx`."""
    return any(re.fullmatch(pattern, word) for word in (entry.name, *entry.words))


def _numbers_of(entries: list[_Entry], pattern: str, *counts: int) -> Floats:
    """Of the first key with such a name and count; none if there is no such key."""
    named = (entry.numbers for entry in entries if re.fullmatch(pattern, entry.name))
    return next((found for found in named if len(found) in counts and np.isfinite(found).all()), np.empty(0))
