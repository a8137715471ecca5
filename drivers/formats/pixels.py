"""Pixels of more than 8 bits, as the grey and depth images that tracking takes."""

from typing import Any

import numpy as np

from drivers.errors import InputError
from vision.arrays import DepthImage, Image

MILLIMETRE = 0.001
NO_DEPTH = np.iinfo(np.uint16).max  # some cameras write this, and not 0, where they measured nothing
_GREY_BITS = 8
_BRIGHTEST_PERCENTILE = 99.9  # which leaves out hot pixels


class GreyScale:
    """Scales 16-bit images by the bits that they use: cameras put 10 or 12 at the low end.

    The range only grows, so that one surface keeps its grey from frame to frame.
    """

    def __init__(self) -> None:
        self.bits = _GREY_BITS

    def widen_for(self, image: Any) -> None:
        if image.dtype.kind == "u" and image.dtype.itemsize == 2:
            brightest = int(np.percentile(image[::2, ::2], _BRIGHTEST_PERCENTILE, method="lower"))
            self.bits = max(self.bits, brightest.bit_length())

    def to_8_bits(self, image: Any) -> Image:
        if image.dtype == np.uint8:
            return np.ascontiguousarray(image)
        if image.dtype.kind != "u" or image.dtype.itemsize != 2:
            raise InputError(f"images of {image.dtype} are not supported; save them with 8 or 16 bits")
        self.widen_for(image)
        return np.asarray(np.minimum(image >> (self.bits - _GREY_BITS), np.iinfo(np.uint8).max), np.uint8)


def to_millimetres(depth_m: Any) -> DepthImage:
    """Whatever is not a number, or is too far for 16 bits, counts as not measured."""
    is_measured = (depth_m > 0) & (depth_m < NO_DEPTH * MILLIMETRE)
    return np.asarray(np.rint(np.where(is_measured, depth_m, 0) / MILLIMETRE), np.uint16)
