"""Lenses from CameraInfo messages, in a bag or live."""

from typing import Any

import numpy as np

from drivers.calibration.parts import (
    baseline_of_projection,
    is_fisheye,
    make_lens,
    pinhole_of,
    pinhole_of_projection,
    raw_pair,
    rectified_pair,
)
from drivers.formats.names import words_of
from vision.arrays import Floats, Transform
from vision.lens import Lens


def lens_of(info: Any, image_topic: str) -> Lens | None:
    """None for a camera that was never calibrated, whose driver publishes zeros."""
    size = (info.width, info.height)
    projection = _field(info, "P")
    if _is_rectified(image_topic) and projection[0]:
        return make_lens(size, pinhole_of_projection(projection), (), fisheye=False)
    if not _field(info, "K")[0]:
        return None
    return make_lens(size, pinhole_of(_field(info, "K")), _field(info, "D"), is_fisheye(info.distortion_model))


def stereo_pose(left: Any, right: Any, image_topic: str) -> Transform | None:
    """left_from_right, from the baseline that ROS keeps in the right camera's projection."""
    baseline_m = baseline_of_projection(_field(right, "P"))
    if not baseline_m:
        return None
    if _is_rectified(image_topic):
        return rectified_pair(baseline_m)
    return raw_pair(_field(left, "R"), _field(right, "R"), baseline_m)


def _is_rectified(topic: str) -> bool:
    return bool({"rect", "rectified"} & set(words_of(topic)))


def _field(info: Any, name: str) -> Floats:
    """ROS 1 names the matrices in capitals, ROS 2 does not."""
    return np.asarray(getattr(info, name if hasattr(info, name) else name.lower()), float)
