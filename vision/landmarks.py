"""Landmarks as columns, and the test of whether one can be recognised from a viewpoint."""

import math

import numpy as np
from msgspec.structs import replace

from vision.arrays import Descriptors, FloatMatrices, FloatMatrix, Floats, Ints, Table
from vision.features import LEVEL_RATIO, LEVELS
from vision.jit import kernel

# The distance band, in units of a landmark's reach: the image pyramid, with a fifth to spare at each end.
NEAREST = 0.8 / LEVEL_RATIO ** (LEVELS - 1)
FARTHEST = 1.2
MIN_VIEW_COSINE = math.cos(math.radians(60))


class Landmarks(Table, frozen=True):
    """Points of the map that can be recognised, a row each."""

    ids: Ints
    positions: FloatMatrix  # in the map
    covariances: FloatMatrices  # of the positions
    descriptors: Descriptors
    view_directions: FloatMatrix  # the mean unit vector from the cameras that saw it
    reaches: Floats  # the distance at which it would be a corner on the finest pyramid level

    def seen_from(self, viewpoint: Floats) -> tuple[FloatMatrix, Floats, Floats]:
        """Unit bearings, distances, and how identifiable each landmark is from a point in the map.

        That is the cosine of the angle to its mean view direction, or 0 beyond 60 degrees
        or outside its distance band.
        """
        return _seen_from(self.positions, self.view_directions, self.reaches, viewpoint)

    def moved(self, changes: FloatMatrices) -> "Landmarks":
        """Each by a rigid transform of its own."""
        turns = changes[:, :3, :3]
        return replace(
            self,
            positions=np.einsum("nij,nj->ni", turns, self.positions) + changes[:, :3, 3],
            covariances=turns @ self.covariances @ turns.transpose(0, 2, 1),
            view_directions=np.einsum("nij,nj->ni", turns, self.view_directions),
        )


class DepthSeeds(Table, frozen=True):
    """Pixels of one image whose depth the map knows."""

    raw_pixels: FloatMatrix
    inverse_depths: Floats
    sigmas: Floats

    @classmethod
    def of(cls, raw_pixels: FloatMatrix, depths: Floats, variances: Floats) -> "DepthSeeds":
        return cls(raw_pixels, 1 / depths, np.sqrt(variances) / depths**2)

    @classmethod
    def none(cls) -> "DepthSeeds":
        return cls(np.empty((0, 2)), np.empty(0), np.empty(0))


def blank_landmarks(count: int) -> tuple[Ints, FloatMatrix, FloatMatrices, Descriptors, FloatMatrix, Floats]:
    """Zeroed columns in the order of `Landmarks`."""
    ids = np.zeros(count, np.int64)
    descriptors = np.zeros((count, 4), np.uint64)
    return ids, np.zeros((count, 3)), np.zeros((count, 3, 3)), descriptors, np.zeros((count, 3)), np.zeros(count)


@kernel
def _seen_from(
    positions: FloatMatrix, directions: FloatMatrix, reaches: Floats, viewpoint: Floats
) -> tuple[FloatMatrix, Floats, Floats]:
    bearings = np.empty((len(positions), 3))
    distances = np.empty(len(positions))
    weights = np.zeros(len(positions))
    for row in range(len(positions)):
        x, y, z = positions[row, 0] - viewpoint[0], positions[row, 1] - viewpoint[1], positions[row, 2] - viewpoint[2]
        distance = distances[row] = max(math.sqrt(x * x + y * y + z * z), 1e-9)
        x, y, z = x / distance, y / distance, z / distance
        bearings[row, 0], bearings[row, 1], bearings[row, 2] = x, y, z
        cosine = x * directions[row, 0] + y * directions[row, 1] + z * directions[row, 2]
        if cosine >= MIN_VIEW_COSINE and NEAREST * reaches[row] <= distance <= FARTHEST * reaches[row]:
            weights[row] = cosine
    return bearings, distances, weights


@kernel
def majority_descriptors(descriptors: Descriptors, owners: Ints, count: int) -> Descriptors:
    """For each of `count` owners, the bits that most of its descriptors share. Its first breaks ties."""
    votes = np.zeros((count, 256), np.int16)
    for row, owner in enumerate(owners):
        weight = 3 if votes[owner, 0] == 0 else 2  # an odd start keeps every tally off zero
        for word in range(4):
            bits = descriptors[row, word]
            tally = votes[owner, 64 * word :]
            for bit in range(64):
                tally[bit] += weight if bits >> np.uint64(bit) & np.uint64(1) else -weight
    majority = np.zeros((count, 4), np.uint64)
    for owner in range(count):
        for word in range(4):
            bits = np.uint64(0)
            tally = votes[owner, 64 * word :]
            for bit in range(64):
                bits |= np.uint64(tally[bit] > 0) << np.uint64(bit)
            majority[owner, word] = bits
    return majority
