"""Notices images that are black or frozen."""

import math

import numpy as np

from actors.command_odometry import travel_between
from drivers.devices import Frame
from vision.arrays import Image, Planar

_STRIDE_PX = 8
_BLACK_LEVEL = 12
_BLACK_SHARE = 0.999  # of the pixels
_FLAT_LEVELS = 8  # from the darkest to the brightest; a blank wall may well look the same twice
_PATIENCE_S = 0.15
_PATIENCE_M = 0.04
_BLACK_AT_REST_S = 3.0


class CameraCheck:
    """Only motion proves that an image should have changed, and a camera that has just started may be dark."""

    def __init__(self) -> None:
        self._thumbnail: Image = np.empty((0, 0), np.uint8)
        self._stamp = math.nan
        self._last_good: tuple[float, Planar] | None = None  # when, and where by the commands
        self._trouble = ""

    def step(self, frame: Frame | None, commanded: Planar) -> str:
        """The trouble, if there is any."""
        if frame is None or frame.stamp == self._stamp:
            return self._trouble
        before = self._thumbnail
        self._thumbnail = frame.image[::_STRIDE_PX, ::_STRIDE_PX]
        self._stamp = frame.stamp

        is_black = np.mean(self._thumbnail <= _BLACK_LEVEL) > _BLACK_SHARE
        is_frozen = np.array_equal(before, self._thumbnail) and np.ptp(before) > _FLAT_LEVELS
        if not (is_black or is_frozen):
            self._last_good = frame.stamp, commanded
            self._trouble = ""
        elif self._last_good:
            good_at, good_from = self._last_good
            bad_s = frame.stamp - good_at
            has_moved = bad_s > _PATIENCE_S and travel_between(good_from, commanded) > _PATIENCE_M
            if has_moved or (is_black and bad_s > _BLACK_AT_REST_S):
                self._trouble = "its images are black" if is_black else "it is frozen on one image"
        return self._trouble
