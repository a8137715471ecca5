"""Tallies in the space around the robot, which fade with time."""

import math

import numpy as np

from vision.arrays import FloatMatrix, Ints
from vision.jit import kernel

# The lattice repeats, at a distance where it no longer matters. Its sizes are powers of two.
_VOXEL_M = 0.45
_VOXELS = (32, 32, 8)
VOXEL_COUNT = math.prod(_VOXELS)


class FadingVoxels:
    """Layers of values, one for each voxel."""

    def __init__(self, layers: int, memory_s: float) -> None:
        self.values = np.zeros((layers, VOXEL_COUNT), np.float32)
        self._memory_s = memory_s
        self._stamp = -math.inf

    def fade_to(self, stamp: float) -> None:
        self.values *= math.exp(-abs(stamp - self._stamp) / self._memory_s)
        self.values *= self.values > 1e-3  # arithmetic on denormal numbers is slow
        self._stamp = stamp


@kernel
def voxels_of(points: FloatMatrix) -> Ints:
    voxels = np.zeros(len(points), np.int64)
    for row in range(len(points)):
        for axis, size in enumerate(_VOXELS):
            voxels[row] = voxels[row] * size + (math.floor(points[row, axis] / _VOXEL_M) & (size - 1))
    return voxels
