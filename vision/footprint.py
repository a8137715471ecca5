"""The space that a robot takes up, and how near things come to it. Gate, motion planner and simulator share it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vision.arrays import FloatMatrix, Floats, Points2D
from vision.jit import helper, kernel
from vision.points import as_points, as_rows

_NEARER_M = 1e-4  # coming nearer by less is passing by
_TABLE_HALF_CELLS = 128


class Footprint:
    """A polygon round the base's turning centre, grown by `padding_m`. A circle is one corner, grown by its radius.

    Poses are rows of x, y and heading.
    """

    def __init__(self, corners: Sequence[tuple[float, float]], padding_m: float = 0.0, height_m: float = math.inf):
        self.corners = np.array(corners, float)
        self.padding_m = padding_m
        self.height_m = height_m
        self.swing_m = float(np.abs(as_points(self.corners)).max())  # the lever by which a turn moves the outline
        self.outer_radius_m = self.swing_m + padding_m
        self.inner_radius_m = -float(self.distances(np.zeros(1, complex))[0])
        self.half_width_m = float(np.abs(self.corners[:, 1]).max()) + padding_m

    @classmethod
    def circle(cls, radius_m: float, height_m: float = math.inf) -> "Footprint":
        return cls([(0.0, 0.0)], radius_m, height_m)

    def distances(self, points: Points2D) -> Floats:
        """From the outline to each point in the base's frame; negative inside it."""
        return _distances(self.corners, as_rows(points)) - self.padding_m

    def gaps(self, poses: FloatMatrix, points: Points2D, within_m: float) -> Floats:
        """At each pose, the distance to the nearest point that is nearer than it is now; at most `within_m`."""
        padding_m = self.padding_m
        return _gaps(self.corners, self.swing_m, poses, as_rows(points), within_m + padding_m) - padding_m

    def gap_to_segments(self, starts: Points2D, ends: Points2D) -> float:
        """The distance to the nearest of these, in the base's frame. Below zero, how deep they reach in."""
        corners = as_points(self.corners)
        spans = ends - starts
        offsets = (corners[:, None] - starts) / spans  # along and across each segment, in its lengths
        from_corners = np.abs((offsets - offsets.real.clip(0, 1)) * spans).min(axis=0)
        onward = np.roll(offsets, -1, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing_at = offsets.real + (onward - offsets).real * offsets.imag / (offsets - onward).imag
        is_crossed = ((offsets.imag * onward.imag < 0) & (crossing_at > 0) & (crossing_at < 1)).any(axis=0)
        by_corners = np.where(is_crossed, -from_corners, from_corners) - self.padding_m
        return float(np.concatenate([by_corners, self.distances(np.concatenate([starts, ends]))]).min(initial=math.inf))

    @cached_property
    def table(self) -> tuple[FloatMatrix, float]:
        """`distances` from square cells centred on the base, out to twice the outline, and the size of a cell."""
        cell_m = 2 * self.outer_radius_m / _TABLE_HALF_CELLS
        axis = cell_m * np.arange(-_TABLE_HALF_CELLS, _TABLE_HALF_CELLS + 1)
        return self.distances((axis[:, None] + 1j * axis).ravel()).reshape(len(axis), -1), cell_m


def polygon_problem(corners: Sequence[tuple[float, float]]) -> str:
    """Why these corners are no robot's outline; empty if they are one."""
    if len(corners) < 3:
        return "needs at least three corners, such as [[0.25, 0.2], [0.25, -0.2], [-0.25, -0.2], [-0.25, 0.2]]"
    starts = as_points(np.array(corners, float))
    spans = np.roll(starts, -1) - starts
    if not spans.all():
        return "gives a corner twice in a row"
    sides = [((ends[:, None] - starts) * spans.conj()).imag for ends in (starts, np.roll(starts, -1))]
    straddles = sides[0] * sides[1] < -1e-12
    if (straddles & straddles.T).any():
        return "crosses itself; give the corners in their order round the robot"
    if Footprint(corners).inner_radius_m <= 0:
        return "must surround [0, 0], which is the base's turning centre"
    return ""


@kernel
def _distances(corners: FloatMatrix, points: FloatMatrix) -> Floats:
    distances = np.empty(len(points))
    for row in range(len(points)):
        distances[row] = _signed_distance(corners, points[row, 0], points[row, 1])
    return distances


@kernel
def _gaps(corners: FloatMatrix, swing_m: float, poses: FloatMatrix, points: FloatMatrix, within_m: float) -> Floats:
    gaps = np.full(len(poses), within_m)
    for pose in range(len(poses)):
        cos = math.cos(poses[pose, 2])
        sin = math.sin(poses[pose, 2])
        for row in range(len(points)):
            dx = points[row, 0] - poses[pose, 0]
            dy = points[row, 1] - poses[pose, 1]
            if dx * dx + dy * dy > (swing_m + max(gaps[pose], 0.0)) ** 2:
                continue
            gap = _signed_distance(corners, dx * cos + dy * sin, dy * cos - dx * sin)
            if gap < gaps[pose] and gap < _signed_distance(corners, points[row, 0], points[row, 1]) - _NEARER_M:
                gaps[pose] = gap
    return gaps


@helper
def _signed_distance(corners: FloatMatrix, x: float, y: float) -> float:
    if len(corners) == 1:
        return math.sqrt((x - corners[0, 0]) ** 2 + (y - corners[0, 1]) ** 2)
    least = np.inf
    is_inside = False
    for corner in range(len(corners)):
        span_x = corners[corner - 1, 0] - corners[corner, 0]
        span_y = corners[corner - 1, 1] - corners[corner, 1]
        dx = x - corners[corner, 0]
        dy = y - corners[corner, 1]
        along = min(max((dx * span_x + dy * span_y) / (span_x * span_x + span_y * span_y), 0.0), 1.0)
        least = min(least, (dx - along * span_x) ** 2 + (dy - along * span_y) ** 2)
        if (corners[corner, 1] > y) != (corners[corner - 1, 1] > y) and dx < span_x * dy / span_y:
            is_inside = not is_inside
    return -math.sqrt(least) if is_inside else math.sqrt(least)
