"""Files that scripts write around OpenCV, ROS or librealsense, which have no fixed keys.

A camera matrix is known by its shape. Where there are several, the words in which their keys differ name the cameras,
and every other key belongs to the camera whose words it has.
"""

import re
from functools import partial

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.formats.opencv.entries import (
    COEFFICIENT,
    SIDES,
    Entry,
    entry_of,
    is_distortion,
    is_named,
    numbers_of,
)
from drivers.calibration.formats.opencv.lens import PINHOLE_KEYS, lens_of
from drivers.calibration.parsing import FORMATS, Document, flattened
from drivers.calibration.parts import is_camera_matrix, rigid
from drivers.formats.names import words_of
from vision.calibration import Calibration
from vision.poses import invert

_DERIVED = re.compile(
    r"new|optimal|undist|(?<!di)(?<!cor)rect|proj(?!ection_?model)|scaled|homography|std|error|board|roi(?![a-z])"
)
_PAIRS = [("left", "right"), ("1", "2"), ("0", "1"), ("", "2"), ("", "right")]


def read_opencv(document: Document) -> Cameras:
    entries = [entry_of(key, value) for key, value in flattened(document).items() if not _DERIVED.search(key.lower())]
    anchors = _anchors(entries)
    if not anchors:
        raise ValueError(f"it holds no camera matrix, and is in none of the supported formats: {FORMATS}")
    labels = _labels(anchors)
    entries = _with_sides_renamed(entries, labels)
    lenses = {
        "_".join(label): partial(lens_of, anchor, _entries_of(label, labels, entries))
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
    rotation = numbers_of(entries, "r|rot|rotation(matrix)?", 9, 3)
    translation = numbers_of(entries, "t|trans|translation(vector)?", 3)
    for left, right in _PAIRS:
        if lenses.keys() == {left, right} and len(rotation) and len(translation):
            return Cameras(cameras | {left or "camera": partial(pair, left, right)}, default=left or "camera")
    return Cameras(cameras, default="left" if lenses.keys() == {"left", "right"} else None)


def _anchors(entries: list[Entry]) -> list[Entry]:
    """A key for each camera: its matrix, or else its fx."""
    matrices = [entry for entry in entries if is_camera_matrix(entry.numbers) and "inv" not in entry.name]
    if not matrices:
        return [entry for entry in entries if len(entry.numbers) <= 1 and is_named(entry, PINHOLE_KEYS[0])]
    sides = {word for pair in _PAIRS for word in pair}
    are_copies = all(np.array_equal(entry.numbers, matrices[0].numbers) for entry in matrices)
    is_one_table = len({entry.key.rpartition(".")[0] for entry in matrices}) == 1
    if are_copies and is_one_table and not any(sides & set(entry.words) for entry in matrices):
        return matrices[:1]
    return matrices


def _labels(anchors: list[Entry]) -> list[list[str]]:
    """The words that tell each camera from the others."""
    sides = [[word for word in anchor.words if word in SIDES.values()] for anchor in anchors]
    if sorted(sides) == [["left"], ["right"]]:
        return sides
    shared = set.intersection(*(set(anchor.words) for anchor in anchors))
    return [[word for word in anchor.words if word not in shared] for anchor in anchors]


def _with_sides_renamed(entries: list[Entry], labels: list[list[str]]) -> list[Entry]:
    """A pair whose matrices are numbered may still have a left and a right distortion."""
    names = tuple(sorted("_".join(label) for label in labels))
    if names not in _PAIRS:
        return entries
    renamed = dict(zip(SIDES.values(), names, strict=True))
    return [entry._replace(words=[renamed.get(word, word) for word in entry.words]) for entry in entries]


def _entries_of(label: list[str], labels: list[list[str]], entries: list[Entry]) -> list[Entry]:
    """A camera's own keys, without its name in them, and then those that belong to no camera."""
    own = []
    common = []
    for entry in entries:
        owners = [each for each in labels if each and set(each) <= set(entry.words)]
        if not owners:
            common.append(entry)
        elif max(owners, key=len) == label:
            unlabelled = [word for word in words_of(entry.key.rpartition(".")[2]) if word not in label]
            is_coefficient = COEFFICIENT.fullmatch(entry.words[-1])
            own.append(entry if is_coefficient else entry._replace(name="".join(unlabelled)))
    if any(map(is_distortion, own)):
        common = [entry for entry in common if not is_distortion(entry)]
    return own + common
