"""What a series of lidar scans says that one cannot: what moves, and what has gone out of view."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from drivers.devices import Scan, sectors_of
from vision.arrays import Bools, Floats, Planar, Points2D
from vision.points import nearest_distances, seen_from, thinned

SECTORS = 180
BEARINGS = (np.arange(SECTORS) + 0.5) * math.tau / SECTORS
_SAME_SURFACE_M = 0.15

_MEMORY_S = 4.0
# Close by, where the outline may swing into it.
_CLOSE_M = 0.6
_BLIND_SPOT_MEMORY_S = 20.0
_THIN_THING_MEMORY_S = 1.5  # the edge of a door slips between the beams
_SAME_HIT_M = 0.06
_MEMORY_CELL_M = 0.02

_MOTION_GAP_S = 0.45
_MOVER_MEMORY_S = 0.8
_MIN_MOVED_HITS = 3
_MAX_MOVED_HITS = 100  # of each sweep
_MOVER_SIZE_M = 0.3
_MIN_MOVER_WIDTH_M = 0.08  # across the beams; a wall that is seen edge-on comes and goes too


class Sweep(NamedTuple):
    """One scan, with its hits in the frame of the command odometry."""

    stamp: float
    pose: Planar
    hits: Points2D
    free_ranges: Floats

    def free_range_toward(self, points: Points2D) -> Floats:
        return np.asarray(self.free_ranges[sectors_of(np.angle(seen_from(self.pose, points)), SECTORS)])

    def ranges_of(self, points: Points2D) -> Floats:
        return np.asarray(np.abs(points - complex(*self.pose[:2])))

    def shows_free(self, points: Points2D, margin_m: float) -> Bools:
        return np.asarray(self.ranges_of(points) < self.free_range_toward(points) - margin_m)


def nearest_in_sectors(hits: Points2D, range_m: float) -> Floats:
    nearest = np.full(SECTORS, float(range_m))
    np.minimum.at(nearest, sectors_of(np.angle(hits), SECTORS), np.abs(hits))
    return nearest


def with_neighbours(ranges: Floats) -> tuple[Floats, Floats, Floats]:
    """Each sector's range, and those to its right and left."""
    ring = np.concatenate([ranges[-1:], ranges, ranges[:1]])
    return ranges, ring[:-2], ring[2:]


def free_ranges_of(scan: Scan, nearest: Floats) -> Floats:
    """A beam may be missed, so each sector is only as free as its neighbours."""
    return np.asarray(np.minimum.reduce(with_neighbours(nearest * scan.sees(BEARINGS))))


class HitMemory:
    """Keeps the hits that later sweeps neither show nor contradict."""

    def __init__(self, radius_m: float) -> None:
        self._close_m = radius_m + _CLOSE_M
        self._points: Points2D = np.empty(0, complex)
        self._seen_at: Floats = np.empty(0)

    def update(self, sweep: Sweep, movers: Points2D) -> Points2D:
        """Those that this sweep does not show."""
        points = self._points
        ranges = sweep.ranges_of(points)
        free_ranges = sweep.free_range_toward(points)
        is_close = ranges < self._close_m
        lasts_s = np.where(ranges >= free_ranges + _SAME_SURFACE_M, _MEMORY_S, 0.0)
        lasts_s[is_close & (free_ranges == 0)] = _BLIND_SPOT_MEMORY_S

        in_view = np.flatnonzero(is_close & (lasts_s == 0))
        is_missed = nearest_distances(points[in_view], sweep.hits) > _SAME_HIT_M
        has_left = nearest_distances(points[in_view], movers) < _MOVER_SIZE_M
        lasts_s[in_view[is_missed & ~has_left]] = _THIN_THING_MEMORY_S

        kept = np.flatnonzero(sweep.stamp - self._seen_at < lasts_s)
        kept = kept[thinned(points[kept], _MEMORY_CELL_M)]
        self._points = np.concatenate([sweep.hits, points[kept]])
        self._seen_at = np.concatenate([np.full(len(sweep.hits), sweep.stamp), self._seen_at[kept]])
        return np.asarray(points[kept])


class MotionDetector:
    """Finds hits where it was free a moment ago, and the other way round."""

    def __init__(self) -> None:
        self._sweeps: deque[Sweep] = deque()
        self._moved: deque[tuple[float, Points2D]] = deque()

    def update(self, sweep: Sweep) -> Points2D:
        """Where something has moved lately."""
        self._sweeps.append(sweep)
        while len(self._sweeps) > 1 and sweep.stamp - self._sweeps[1].stamp >= _MOTION_GAP_S:
            self._sweeps.popleft()
        earlier = self._sweeps[0]
        pairs = (sweep, earlier), (earlier, sweep)
        moved = np.concatenate(
            [one.hits[other.shows_free(one.hits, _SAME_SURFACE_M)][:_MAX_MOVED_HITS] for one, other in pairs]
        )
        self._moved.append((sweep.stamp, _of_some_size(moved, complex(*sweep.pose[:2]))[::2]))
        while sweep.stamp - self._moved[0][0] > _MOVER_MEMORY_S:
            self._moved.popleft()
        return np.concatenate([points for _, points in self._moved])


def _of_some_size(moved: Points2D, origin: complex) -> Points2D:
    """Those that have company, across the beams from `origin`."""
    if len(moved) < _MIN_MOVED_HITS:
        return moved[:0]
    apart = moved[:, None] - moved
    is_beside = np.abs(apart) < _MOVER_SIZE_M
    beams = np.exp(1j * np.angle(moved - origin))
    is_wide = (is_beside & (np.abs((apart / beams[:, None]).imag) > _MIN_MOVER_WIDTH_M)).any(axis=1)
    return np.asarray(moved[is_wide & (is_beside.sum(axis=1) >= _MIN_MOVED_HITS)])
