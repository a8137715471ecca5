"""The ost.txt of ROS's camera calibrator: names on lines of their own, each with its numbers below."""

import logging
import re
from functools import partial

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import Document, need, scalars
from drivers.calibration.parts import (
    DISTORTION_COUNTS,
    FISHEYE_COEFFICIENTS,
    baseline_of_projection,
    make_lens,
    pinhole_of,
    raw_pair,
)
from vision.calibration import Calibration
from vision.lens import Lens

_log = logging.getLogger("gazeway.calibration")


def is_ost(text: str) -> bool:
    return "[image]" in text and bool(re.search(r"^\s*camera matrix\s*$", text, re.MULTILINE))


def read_ost(text: str) -> Cameras:
    blocks = [_parse_block(block) for block in text.split("[image]")[1:]]
    if len(blocks) == 2:
        left, right = sorted(blocks, key=_baseline_m)
        if _baseline_m(right):
            return Cameras({"left": partial(_pair, left, right), "right": partial(_single, right)}, default="left")
    return Cameras({str(number): partial(_single, block) for number, block in enumerate(blocks, 1)})


def _parse_block(text: str) -> Document:
    block: dict[str, list[str]] = {}
    values: list[str] = []
    for line in text.split("\n"):
        line = line.partition("#")[0].strip()
        if line[:1].isalpha():
            values = block.setdefault(line.lower(), [])
        elif not line.startswith("["):
            values += line.split()
    return block


def _baseline_m(block: Document) -> float:
    return baseline_of_projection(need(block, "projection", 12)) if "projection" in block else 0.0


def _single(block: Document) -> Calibration:
    return Calibration(_lens(block))


def _pair(left: Document, right: Document) -> Calibration:
    left_from_right = raw_pair(need(left, "rectification", 9), need(right, "rectification", 9), _baseline_m(right))
    return Calibration(_lens(left), _lens(right), left_from_right)


def _lens(block: Document) -> Lens:
    distortion = need(block, "distortion", *DISTORTION_COUNTS)
    # The calibrator writes 5 or more for any other lens.
    fisheye = len(distortion) == FISHEYE_COEFFICIENTS and bool(distortion.any())
    if fisheye:
        _log.warning("An ost.txt with 4 distortion coefficients is taken as a fisheye; if it is none, add a fifth: 0.")
    return make_lens(scalars(block, "width height"), pinhole_of(need(block, "camera matrix", 9)), distortion, fisheye)
