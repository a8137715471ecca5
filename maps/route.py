"""The taught path of the base, evenly resampled for following."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrix, Floats, FrozenStruct, Ints
from vision.paths import distances_along, smoothed

# Progress counts a turn as the path of a point this far from the centre, so turns in place have length.
TURN_LEVER_M = 0.3
SPACING_M = 0.02
CLOSED_M = 0.5
END_SLACK_M = 0.5  # by which a place that a person names may lie beyond the end
CLOSED_RAD = math.radians(30)
_LEVER = np.array([1, 1, TURN_LEVER_M])
_SMOOTHING_M = 0.08
_MIN_LEG_M = 0.08  # going back by less is the jitter of the pose
_CUSP_COSINE = -0.5


class Leg(NamedTuple):
    """Evenly spaced poses, along which the base does not double back."""

    poses: FloatMatrix
    keyframes: Ints

    def part(self, rows: slice) -> "Leg":
        return Leg(self.poses[rows], self.keyframes[rows])


class Route(FrozenStruct, frozen=True):
    """Poses `SPACING_M` of progress apart."""

    poses: FloatMatrix  # x, y, and a heading that does not wrap
    advances: Floats  # metres forward for each metre of progress
    turns: Floats  # radians for each metre of progress
    distances: Floats  # metres driven since the start
    keyframes: Ints  # the keyframe that each pose was taught against
    legs: Ints  # the row at which each leg begins, and then the number of rows; between legs the base stops

    @classmethod
    def of(cls, legs: Sequence[Leg]) -> "Route":
        """Each has two poses or more."""
        poses, keyframes = map(np.concatenate, zip(*legs, strict=True))
        dx, dy, turns = np.concatenate([np.gradient(leg.poses, SPACING_M, axis=0) for leg in legs]).T
        advances = dx * np.cos(poses[:, 2]) + dy * np.sin(poses[:, 2])
        starts = np.cumsum([0, *(len(leg.poses) for leg in legs)])
        return cls(poses, advances, turns, distances_along(poses[:, :2]), keyframes, starts)

    @property
    def length_m(self) -> float:
        return float(self.distances[-1])

    def leg_at(self, row: int) -> range:
        after = np.searchsorted(self.legs, row, "right")
        return range(self.legs[after - 1], self.legs[after])

    def legs_between(self, first: int, last: int) -> list[Leg]:
        """From one row to another, which may be an earlier one."""
        low, high = sorted((first, last))
        cuts = [low, *self.legs[(self.legs > low) & (self.legs <= high)].tolist(), high + 1]
        legs = [Leg(self.poses[start:stop], self.keyframes[start:stop]) for start, stop in pairwise(cuts)]
        return legs if first <= last else [leg.part(slice(None, None, -1)) for leg in reversed(legs)]

    def backward(self) -> "Route":
        """The same poses, from the last to the first."""
        poses = self.poses[::-1]
        advances = -self.advances[::-1]
        turns = -self.turns[::-1]
        distances = self.length_m - self.distances[::-1]
        legs = len(poses) - self.legs[::-1]
        return Route(poses, advances, turns, distances, self.keyframes[::-1], legs)

    def closing_row(self) -> int | None:
        """Where it comes back to its first pose, if it does."""
        late = len(self.poses) * 2 // 3
        gaps = np.linalg.norm(self.poses[late:, :2] - self.poses[0, :2], axis=1)
        gaps[np.cos(self.poses[late:, 2] - self.poses[0, 2]) < math.cos(CLOSED_RAD)] = np.inf
        return late + int(gaps.argmin()) if gaps.min() < CLOSED_M and self.length_m > 4 * CLOSED_M else None

    def lapped(self, laps: int) -> "Route | None":
        """None unless it is closed."""
        if (closing := self.closing_row()) is None:
            return None
        rows = np.concatenate([*[np.arange(closing - 2)] * (laps - 1), np.arange(len(self.poses))])
        return resample(self.poses[rows], self.keyframes[rows])


def gaps_between(poses: FloatMatrix, others: ArrayLike) -> Floats:
    """In metres of progress. The arrays end in x, y and heading, and broadcast against each other."""
    dx, dy, turn = np.moveaxis(poses - np.asarray(others), -1, 0)
    return np.asarray(np.sqrt(dx**2 + dy**2 + (2 * TURN_LEVER_M * np.sin(turn / 2)) ** 2))


def route_of(trajectory: TaughtTrajectory) -> Route | None:
    """None if the base was not seen to move."""
    headings = np.arctan2(trajectory.poses[:, 1, 0], trajectory.poses[:, 0, 0])
    return resample(np.column_stack([trajectory.poses[:, :2, 3], headings]), trajectory.keyframes)


def resample(poses: FloatMatrix, keyframes: Ints) -> Route | None:
    """A route through noisy x, y and heading samples."""
    legs = even_legs(poses, keyframes)
    return Route.of(legs) if legs else None


def even_legs(poses: FloatMatrix, keyframes: Ints) -> list[Leg]:
    if len(poses) < 2:
        return []
    points = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])]) * _LEVER
    pieces = (
        _evened(points[start : stop + 1], keyframes[start : stop + 1]) for start, stop in pairwise(_cusps(points))
    )
    return [Leg(piece[0] / _LEVER, piece[1]) for piece in pieces if piece]


def _cusps(points: FloatMatrix) -> list[int]:
    """The first row, those at which the path doubles back, and the last."""
    marks = [0]
    listed = points.tolist()
    for row, point in enumerate(listed):
        if math.dist(point, listed[marks[-1]]) >= _MIN_LEG_M:
            marks.append(row)
    chords = np.diff(points[marks], axis=0)
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    cusps = [0]
    for chord in np.flatnonzero((chords[:-1] * chords[1:]).sum(axis=1) < _CUSP_COSINE):
        start = max(marks[chord], cusps[-1] + 1)
        stop = marks[chord + 2] + 1
        cusps.append(start + int((points[start:stop] @ chords[chord]).argmax()))
    return [*cusps, len(points) - 1]


def _evened(points: FloatMatrix, keyframes: Ints) -> tuple[FloatMatrix, Ints] | None:
    for sigma in _SMOOTHING_M, SPACING_M:  # noise adds length, so the second pass evens out what the first left
        progress = distances_along(points)
        if progress[-1] < 3 * SPACING_M:
            return None
        even = np.linspace(0, progress[-1], round(progress[-1] / SPACING_M) + 1)
        keyframes = keyframes[np.searchsorted(progress, even)]
        points = smoothed(
            np.column_stack([np.interp(even, progress, column) for column in points.T]), sigma / SPACING_M
        )
    return points, keyframes
