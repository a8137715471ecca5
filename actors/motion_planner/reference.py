"""Which pose of the route the robot is at."""

import math
from typing import NamedTuple

import numpy as np

from maps.route import CLOSED_M, SPACING_M, Route, gaps_between
from vision.arrays import Ints, Planar
from vision.poses import wrap

_SAME_SPOT_M = 0.3
_NEAR_LAST_M = 1.0


class Offset(NamedTuple):
    """The robot's pose in the frame of a route pose."""

    ahead: float
    left: float
    heading: float


def join(route: Route, pose: Planar, nearby_keyframes: Ints, last: int) -> int:
    """Search all that was taught near the local map. Of passes over one spot, take the one nearest to `last`."""
    taught_here = np.flatnonzero(np.isin(route.keyframes, nearby_keyframes))
    rows = np.arange(taught_here[0], taught_here[-1] + 1) if len(taught_here) else np.arange(len(route.poses))
    rows = np.union1d(rows, _around(route, last, _NEAR_LAST_M))  # a closed route's start is at its end, too
    gaps = gaps_between(route.poses[rows], pose)
    padded = np.concatenate([[np.inf], gaps, [np.inf]])
    passes = rows[(gaps <= padded[:-2]) & (gaps <= padded[2:]) & (gaps <= gaps.min() + _SAME_SPOT_M)]
    return int(passes[np.abs(passes - last).argmin()])


def prefer_next_lap(route: Route, pose: Planar, row: int) -> int:
    """On a closed route, the row of the first lap that is at the same spot as `row`, if there is one.

    A teach may end a little short of its start, or run on beyond it.
    """
    closing = route.closing_row()
    overlap = 0 if closing is None or row <= closing else row - closing
    rows = np.arange(min(overlap + math.ceil(_NEAR_LAST_M / SPACING_M), row + 1))
    gaps = gaps_between(route.poses[rows], pose)
    return int(rows[gaps.argmin()]) if gaps.min() <= CLOSED_M + _SAME_SPOT_M and row > 2 * rows[-1] else row


def advance(route: Route, pose: Planar, last: int, window_m: float) -> int:
    """Search only near the last reference, and within its leg, so that a route may cross or retrace itself."""
    rows = _around(route, last, window_m)
    return int(rows[gaps_between(route.poses[rows], pose).argmin()])


def offset_from(route: Route, row: int, pose: Planar) -> Offset:
    x, y, heading = route.poses[row].tolist()
    dx = pose[0] - x
    dy = pose[1] - y
    cos = math.cos(heading)
    sin = math.sin(heading)
    return Offset(dx * cos + dy * sin, dy * cos - dx * sin, wrap(pose[2] - heading))


def _around(route: Route, row: int, window_m: float) -> Ints:
    half = math.ceil(window_m / 2 / SPACING_M)
    leg = route.leg_at(row)
    return np.arange(max(row - half, leg.start), min(row + half + 1, leg.stop))
