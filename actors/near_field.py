"""Remembers obstacles that have vanished into the lidar's minimum range, where they look like free floor."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from drivers.devices import Scan
from vision.arrays import Bools, Planar, Points2D
from vision.points import nearest_distances

_LARGEST_MIN_RANGE_M = 0.6  # assumed of a lidar that does not state its own, until it returns something nearer
_RANGE_NOISE_M = 0.03
_APPROACH_PER_SCAN_M = 0.2  # of someone who walks up to the robot
_SAME_OBJECT_M = 0.25
_SAME_BEARING = math.radians(2)
_MAX_POINTS = 400


class NearFieldMemory:
    """A hit near the lidar is kept while its bearing gives no return, until the robot has moved away from it."""

    def __init__(self, lidar_position: complex = 0j) -> None:
        self._lidar = lidar_position
        self._nearest_return_m = _LARGEST_MIN_RANGE_M
        # Both in the odometry frame.
        self._last_hits: Points2D = np.empty(0, complex)
        self._vanished: Points2D = np.empty(0, complex)

    def update(self, scan: Scan, odometry: Planar) -> Points2D:
        """The obstacles that this scan cannot show, in the base's frame. `odometry` is the base's pose at the scan."""
        facing = cmath.rect(1, odometry[2])
        origin = complex(*odometry[:2]) + facing * self._lidar
        hits = scan.hits @ np.array([1, 1j]) - self._lidar
        self._nearest_return_m = float(np.abs(hits).min(initial=self._nearest_return_m))
        min_range_m = scan.min_range_m or self._nearest_return_m

        known = _within((self._vanished - origin) / facing, min_range_m + _APPROACH_PER_SCAN_M)
        last_hits = _within((self._last_hits - origin) / facing, min_range_m + _APPROACH_PER_SCAN_M)
        vanished = known
        if len(known) or len(last_hits):
            newly_vanished = _newly_vanished(last_hits, hits, min_range_m)
            vanished = np.concatenate([known[~_has_return(known, hits)], newly_vanished])
            vanished = vanished[scan.sees(np.angle(vanished))][:_MAX_POINTS]

        self._vanished = origin + facing * vanished
        self._last_hits = origin + facing * hits
        return vanished + self._lidar


def _within(points: Points2D, range_m: float) -> Points2D:
    return np.asarray(points[np.abs(points) < range_m])


def _has_return(points: Points2D, hits: Points2D) -> Bools:
    """Whether the lidar sees each point, or past it."""
    return nearest_distances(np.exp(1j * np.angle(points)), np.exp(1j * np.angle(hits))) < _SAME_BEARING


def _newly_vanished(last_hits: Points2D, hits: Points2D, min_range_m: float) -> Points2D:
    """Those that give no return, unless their object has left for where nothing lies in range behind it."""
    has_return = _has_return(last_hits, hits)
    silent = last_hits[~has_return]
    if not len(silent):
        return np.asarray(silent)
    is_still_seen = nearest_distances(last_hits, hits) < _SAME_OBJECT_M
    is_seen_through = has_return & ~is_still_seen
    same_object = _are_near(silent, last_hits)
    was_taken_away = 2 * (same_object & is_seen_through).sum(axis=1) > same_object.sum(axis=1)

    # An object that comes too near goes missing in its middle, and one that steps aside at one end.
    is_beside = _are_near(silent, hits)
    is_left = np.angle(hits * silent[:, None].conj()) > 0
    has_stepped_aside = (is_beside & is_left).any(axis=1) != (is_beside & ~is_left).any(axis=1)
    is_too_near = np.abs(silent) < min_range_m + _RANGE_NOISE_M
    vanished = silent[~was_taken_away & (is_too_near | ~has_stepped_aside)]
    # Wherever they were last seen, they are inside the minimum range by now.
    inside_m = np.minimum(np.abs(vanished), max(min_range_m - _RANGE_NOISE_M, _RANGE_NOISE_M))
    return np.asarray(inside_m * np.exp(1j * np.angle(vanished)))


def _are_near(points: Points2D, others: Points2D) -> NDArray[np.bool_]:
    return np.asarray(np.abs(points[:, None] - others) < _SAME_OBJECT_M)
