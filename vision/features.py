"""An image reduced to ORB features, each with its depth where the sensor gave one."""

from collections.abc import Callable
from typing import ClassVar

import cv2
import numpy as np

from vision.arrays import Bools, DepthImage, Descriptors, FloatMatrix, Floats, Image, Ints, Table
from vision.corners import find_corners
from vision.descriptors import PATCH_RADIUS, describe
from vision.jit import kernel
from vision.lens import Lens

LEVELS = 8
LEVEL_RATIO = 1.2
LEVEL_SCALES = LEVEL_RATIO ** np.arange(LEVELS)
PIXEL_SIGMA = 0.7  # of a corner on the finest level
_CELL_OFFSET = 1000  # undistorted pixels may be negative
_CELLS_A_ROW = 200
_BORDER = PATCH_RADIUS + 3  # refining moves a corner by up to 2 pixels
_MAX_DEPTH_STEP = 0.08  # relative; more within a corner's own pixels means an occluding edge


class Features(Table, frozen=True):
    """The features of one image, a row each."""

    # Differing bits of a match, where geometry vouches for it as well, and where not.
    max_distance_guided: ClassVar[int] = 70
    max_distance_blind: ClassVar[int] = 55
    max_distance_distinct: ClassVar[int] = 70  # of a match that a wrong pose would seldom find by chance
    level_tolerance: ClassVar[float] = 1.6  # between where a landmark should be in the pyramid and where it is

    pixels: FloatMatrix  # undistorted
    levels: Ints  # of the image pyramid
    descriptors: Descriptors
    inverse_depths: Floats  # 0 where unknown

    @classmethod
    def at(cls, pixels: FloatMatrix) -> "Features":
        """Points that were matched by other means, and so have no descriptors."""
        count = len(pixels)
        return cls(pixels, np.zeros(count, np.int64), np.zeros((count, 4), np.uint64), np.zeros(count))

    def measurements(self, lens: Lens) -> FloatMatrix:
        """What the solvers compare with a projection: x, y and inverse depth."""
        return np.column_stack([self.pixels, self.inverse_depths + lens.inverse_depth_offset])

    def sigmas(self, lens: Lens) -> FloatMatrix:
        """The standard deviation of each measurement; infinite where there is none."""
        pixel = PIXEL_SIGMA * LEVEL_SCALES[self.levels]
        return np.column_stack([pixel, pixel, np.where(self.inverse_depths > 0, lens.inverse_depth_sigma, np.inf)])

    def near(self, rows: Ints, cell_px: int) -> Bools:
        """Which features share a square of the image with one of `rows`."""
        x, y = (self.pixels / cell_px + _CELL_OFFSET).astype(np.int64).T
        return np.isin(x + _CELLS_A_ROW * y, x[rows] + _CELLS_A_ROW * y[rows], kind="table")

    def points(self, lens: Lens) -> FloatMatrix:
        """Positions in the camera's frame. Every feature must have a depth; infinity is brought a little nearer."""
        inverse_depths = np.maximum(self.inverse_depths + lens.inverse_depth_offset, lens.inverse_depth_sigma / 2)
        return lens.rays(self.pixels) / inverse_depths[:, None]


def extract_features(
    image: Image, lens: Lens, wanted: int, inverse_depths_at: Callable[[FloatMatrix], Floats] | None = None
) -> Features:
    """Up to `wanted` features of a grey image. `inverse_depths_at` is asked about its pixels as they are."""
    size = np.array(image.shape[::-1])
    pixels = []
    levels = []
    descriptors = []
    for level, scale in enumerate(LEVEL_SCALES):
        width, height = np.rint(size / scale).astype(int).tolist()
        if level:
            image = np.asarray(cv2.resize(image, (width, height), interpolation=cv2.INTER_LINEAR), np.uint8)
        # What finer levels left unused, in a blurred image for one, goes to the coarser.
        share = (1 / scale) / np.sum(1 / LEVEL_SCALES[level:])
        corners = find_corners(image, round(wanted * share), _BORDER)
        wanted -= len(corners)
        pixels.append((corners + 0.5) * size / (width, height) - 0.5)
        levels.append(np.full(len(corners), level))
        descriptors.append(describe(image, corners))
    raw = np.concatenate(pixels)
    inverse_depths = inverse_depths_at(raw) if inverse_depths_at else np.zeros(len(raw))
    return Features(lens.undistort(raw), np.concatenate(levels), np.concatenate(descriptors), inverse_depths)


@kernel
def sample_depth(depth: DepthImage, unit_m: float, pixels: FloatMatrix) -> Floats:
    """The mean inverse depth around each pixel, or 0 where the surface is mostly unmeasured or has a step."""
    inverse_depths = np.zeros(len(pixels))
    for index in range(len(pixels)):
        x, y = round(pixels[index, 0]), round(pixels[index, 1])
        total = 0.0
        count = 0
        nearest = np.inf
        farthest = 0.0
        for row in range(y - 2, y + 3, 2):
            for column in range(x - 2, x + 3, 2):
                metres = depth[row, column] * unit_m
                if metres > 0:
                    total = total + 1 / metres
                    count = count + 1
                    nearest = min(nearest, metres)
                    farthest = max(farthest, metres)
        if count >= 5 and farthest < nearest * (1 + _MAX_DEPTH_STEP):
            inverse_depths[index] = total / count
    return inverse_depths
