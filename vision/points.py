"""Sets of points on the floor."""

import cmath
import math

import numpy as np

from vision.arrays import FloatMatrix, Floats, Ints, Points2D
from vision.jit import kernel

_SURFACE_NEIGHBOURS = 3  # to each side
_SURFACE_REACH_M = 0.06


def as_points(rows: FloatMatrix) -> Points2D:
    """From the first two columns, which are x and y."""
    return np.asarray(rows[:, 0] + 1j * rows[:, 1])


def as_rows(points: Points2D) -> FloatMatrix:
    return np.ascontiguousarray(points, complex).view(float).reshape(-1, 2)


def seen_from(pose: tuple[float, float, float], points: Points2D) -> Points2D:
    """In the frame of a base at that x, y and heading."""
    return (points - complex(pose[0], pose[1])) * cmath.rect(1, -pose[2])


def placed_at(pose: tuple[float, float, float], points: Points2D) -> Points2D:
    """The inverse of `seen_from`."""
    return points * cmath.rect(1, pose[2]) + complex(pose[0], pose[1])


def nearest_distances(points: Points2D, others: Points2D) -> Floats:
    """From each point to the nearest of the others; infinite if there are none."""
    return _nearest_distances(as_rows(points), others.real, others.imag)


def thinned(points: Points2D, cell_m: float) -> Ints:
    """The row of the first point in each square cell, in their order."""
    return _first_in_each_cell(as_rows(points), cell_m)


def smoothed_surfaces(hits: Points2D) -> Points2D:
    """A scan's hits, averaged along dense surfaces, whose noisiest hit would otherwise decide the gap to them.

    Neighbours count in pairs only, so ends and thin things stay where they are.
    """
    return as_points(_smoothed_surfaces(as_rows(hits)))


@kernel
def _nearest_distances(points: FloatMatrix, xs: Floats, ys: Floats) -> Floats:
    distances = np.empty(len(points))
    for row in range(len(points)):
        least = np.inf
        for other in range(len(xs)):
            squared = (xs[other] - points[row, 0]) ** 2 + (ys[other] - points[row, 1]) ** 2
            if squared < least:
                least = squared
        distances[row] = math.sqrt(least)
    return distances


@kernel
def _first_in_each_cell(points: FloatMatrix, cell_m: float) -> Ints:
    """By a hash table with open addressing, as sorting the cells would take ten times as long."""
    size = 1
    while size < 2 * len(points):
        size *= 2
    is_taken = np.zeros(size, np.bool_)
    cells = np.empty((size, 2), np.int64)
    firsts = np.empty(len(points), np.int64)
    count = 0
    for row in range(len(points)):
        i = math.floor(points[row, 0] / cell_m)
        j = math.floor(points[row, 1] / cell_m)
        slot = (i * 73856093 ^ j * 19349663) & (size - 1)
        while is_taken[slot] and (cells[slot, 0] != i or cells[slot, 1] != j):
            slot = (slot + 1) & (size - 1)
        if not is_taken[slot]:
            is_taken[slot] = True
            cells[slot, 0] = i
            cells[slot, 1] = j
            firsts[count] = row
            count += 1
    return firsts[:count]


@kernel
def _smoothed_surfaces(hits: FloatMatrix) -> FloatMatrix:
    smoothed = hits.copy()
    for row in range(len(hits)):
        count = 1
        for step in range(1, min(_SURFACE_NEIGHBOURS, (len(hits) - 1) // 2) + 1):
            before = row - step
            after = (row + step) % len(hits)
            before_m = math.hypot(hits[before, 0] - hits[row, 0], hits[before, 1] - hits[row, 1])
            after_m = math.hypot(hits[after, 0] - hits[row, 0], hits[after, 1] - hits[row, 1])
            if max(before_m, after_m) < _SURFACE_REACH_M:
                smoothed[row, 0] += hits[before, 0] + hits[after, 0]
                smoothed[row, 1] += hits[before, 1] + hits[after, 1]
                count += 2
        smoothed[row, 0] /= count
        smoothed[row, 1] /= count
    return smoothed
