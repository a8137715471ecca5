"""Resample images to ideal pinhole cameras: a fisheye alone, or a stereo pair so that its rows align."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Image, Transform
from vision.lens import Lens

_DISPARITY_SIGMA_PX = 0.5  # more than its scatter, as the same patch errs the same way in every frame
_FISHEYE_VIEW = math.radians(110)


class Warp(NamedTuple):
    """A resampling of an image into an ideal pinhole's."""

    maps: tuple[cv2.typing.MatLike, cv2.typing.MatLike] | None = None  # None if the image is ideal as it is

    def apply(self, image: Image) -> Image:
        if self.maps is None:
            return image
        return np.asarray(cv2.remap(image, *self.maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.uint8)


class Rectified(NamedTuple):
    """The ideal camera that raw images are warped into."""

    lens: Lens
    ideal_from_left: FloatMatrix  # a rotation
    left: Warp = Warp()
    right: Warp = Warp()
    baseline_m: float = 0.0


def rectify_single(lens: Lens) -> Rectified:
    """An ordinary lens keeps its image, because undistorting its features is cheaper and loses nothing."""
    if not lens.fisheye:
        return Rectified(lens, np.eye(3))
    focal = _fisheye_focal(lens)
    ideal = Lens(lens.width, lens.height, focal, focal, lens.cx, lens.cy)
    return Rectified(ideal, np.eye(3), _warp(lens, np.eye(3), ideal))


def rectify_pair(left: Lens, right: Lens, left_from_right: Transform) -> Rectified:
    size = (left.width, left.height)
    baseline = float(np.linalg.norm(left_from_right[:3, 3]))
    plain = not (left.fisheye or any(left.distortion) or any(right.distortion))
    if (
        plain
        and np.allclose(left.matrix, right.matrix)
        and np.allclose(left_from_right[:3], np.c_[np.eye(3), [baseline, 0, 0]])
    ):
        sigma = _DISPARITY_SIGMA_PX / (left.fx * baseline)
        return Rectified(Lens(*size, left.fx, left.fy, left.cx, left.cy, (), sigma), np.eye(3), baseline_m=baseline)

    right_from_left = np.linalg.inv(left_from_right)
    bends = [np.zeros(4) if lens.fisheye else _coefficients(lens) for lens in (left, right)]
    pose = right_from_left[:3, :3].copy(), right_from_left[:3, 3:].copy()
    turn_left, turn_right, projection, *_ = cv2.stereoRectify(
        left.matrix, bends[0], right.matrix, bends[1], size, *pose, alpha=0
    )
    focal = _fisheye_focal(left) if left.fisheye else float(projection[0, 0])
    ideal = Lens(
        *size,
        focal,
        focal,
        float(projection[0, 2]),
        float(projection[1, 2]),
        (),
        _DISPARITY_SIGMA_PX / (focal * baseline),
    )
    turns = np.asarray(turn_left, float), np.asarray(turn_right, float)
    return Rectified(ideal, turns[0], _warp(left, turns[0], ideal), _warp(right, turns[1], ideal), baseline)


def _fisheye_focal(lens: Lens) -> float:
    return max(lens.width / 2 / math.tan(_FISHEYE_VIEW / 2), 0.8 * lens.fx)


def _coefficients(lens: Lens) -> FloatMatrix:
    return np.array(lens.distortion or (0.0,) * 4)


def _warp(lens: Lens, ideal_from_lens: FloatMatrix, ideal: Lens) -> Warp:
    make = cv2.fisheye.initUndistortRectifyMap if lens.fisheye else cv2.initUndistortRectifyMap
    return Warp(
        make(lens.matrix, _coefficients(lens), ideal_from_lens, ideal.matrix, (ideal.width, ideal.height), cv2.CV_32FC1)
    )
