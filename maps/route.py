"""The taught path of the base, evenly resampled for following."""

import numpy as np

from maps.trail import Trail
from vision.arrays import Floats, Floats2, Ints, Record
from vision.paths import distances_along, smoothed
from vision.poses import to_planar

# Progress counts a turn as the path of a point this far from the centre, so turns in place have length.
TURN_LEVER_M = 0.3
SPACING_M = 0.02
_SMOOTHING_M = 0.08


class Route(Record, frozen=True):
    """Poses `SPACING_M` of progress apart."""

    poses: Floats2  # x, y, and a heading that does not wrap
    advances: Floats  # metres forward for each metre of progress
    turns: Floats  # radians for each metre of progress
    distances: Floats  # metres driven since the start
    keyframes: Ints  # the keyframe that each pose was taught against

    @property
    def length_m(self) -> float:
        return float(self.distances[-1])


def route_of(trail: Trail) -> Route | None:
    """None if the base was not seen to move."""
    return resample(np.reshape([to_planar(pose) for pose in trail.poses], (-1, 3)), trail.keyframes)


def resample(poses: Floats2, keyframes: Ints) -> Route | None:
    """A route through noisy x, y and heading samples."""
    if len(poses) < 2:
        return None
    lever = np.array([1, 1, TURN_LEVER_M])
    points = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])]) * lever
    for sigma in _SMOOTHING_M, SPACING_M:  # noise adds length, so the second pass evens out what the first left
        progress = distances_along(points)
        if progress[-1] < 3 * SPACING_M:
            return None
        even = np.linspace(0, progress[-1], round(progress[-1] / SPACING_M) + 1)
        keyframes = keyframes[np.searchsorted(progress, even)]
        points = smoothed(
            np.column_stack([np.interp(even, progress, column) for column in points.T]), sigma / SPACING_M
        )
    poses = points / lever
    dx, dy, turns = np.gradient(poses, SPACING_M, axis=0).T
    advances = dx * np.cos(poses[:, 2]) + dy * np.sin(poses[:, 2])
    return Route(poses, advances, turns, distances_along(poses[:, :2]), keyframes)
