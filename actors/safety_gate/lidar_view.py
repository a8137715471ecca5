"""What the lidar can vouch for: where obstacles are, where it looks, and where it gets no returns."""

import math
import statistics
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from actors.collision import USUAL_SCAN_AGE_S
from actors.command_odometry import relative_pose
from actors.near_field import NearFieldMemory
from drivers.devices import Scan, Velocity
from vision.arrays import Floats, Planar, Points2D
from vision.points import as_points, seen_from, smoothed_surfaces

_USUAL_PERIOD_S = 0.1
_LONGEST_PERIOD_S = 0.2
_TIMED_SCANS = 9
_ROUNDING_M = 1e-3

_BEARING_STEP = math.radians(1)
_SLIVER_STEPS = 10  # nothing can hide for long in a narrower wedge

# The far end of a corridor gives no returns either. So a gap may be wider, the further off the hits beside it are.
_HARMLESS_GAPS = np.radians([15, 45])
_EDGE_SHARES = (0.4, 1.0)  # of the lidar's range, or of _FAR_M if that is less
_FAR_M = 5.0
_HARMLESS_GAP_BEAMS = 3.5  # for a lidar with few beams


class Sector(NamedTuple):
    """Bearings in the base's frame, anticlockwise from `start` to `stop`."""

    start: float
    stop: float

    @property
    def bearings(self) -> Floats:
        return np.arange(self.start, self.stop + _BEARING_STEP / 2, _BEARING_STEP)


def sector_ahead(velocity: Velocity, half_width: float) -> Sector:
    """The bearings around the direction of travel."""
    direction = math.pi if velocity.forward < 0 else 0.0
    return Sector(direction - half_width, direction + half_width)


class LidarView(NamedTuple):
    """One scan as the gate reads it."""

    scan: Scan
    obstacles: Points2D  # in the base's frame: the hits, and what has vanished into the minimum range
    silent_sectors: list[Sector]  # too wide to be taken for distance or for missed beams
    period_s: float  # between scans, as measured
    too_near: Points2D  # those of the obstacles that may be anywhere inside the minimum range
    cmd_odom: Planar  # at the scan

    @property
    def max_age_s(self) -> float:
        """A slow lidar's scans stay valid for longer, and the gate allows for their age."""
        return USUAL_SCAN_AGE_S * float(np.clip(self.period_s, _USUAL_PERIOD_S, _LONGEST_PERIOD_S)) / _USUAL_PERIOD_S

    def obstacles_from(self, cmd_odom: Planar) -> Points2D:
        """For a base that has moved on since the scan."""
        return seen_from(relative_pose(self.cmd_odom, cmd_odom), self.obstacles)

    def is_too_near_in(self, sector: Sector) -> bool:
        return bool(((np.angle(self.too_near) - sector.start) % math.tau <= sector.stop - sector.start).any())

    def covers(self, sector: Sector) -> bool:
        """Whether the lidar looks into all of the sector, slivers apart."""
        blind = ~self.scan.sees(sector.bearings)
        blind_steps = np.convolve(blind, np.ones(_SLIVER_STEPS, int), "valid")
        return bool(blind_steps.max() < _SLIVER_STEPS)

    def is_silent_in(self, sector: Sector) -> bool:
        bearings = sector.bearings
        for start, stop in self.silent_sectors:
            inside = (bearings - start) % math.tau <= stop - start
            if np.count_nonzero(inside) >= _SLIVER_STEPS:
                return True
        return False


class ScanReader:
    """Turns each new scan into a `LidarView`."""

    def __init__(self, lidar_position: complex = 0j) -> None:
        self._lidar = lidar_position
        self._near_field = NearFieldMemory(lidar_position)
        self._stamps: deque[float] = deque(maxlen=_TIMED_SCANS)

    def read(self, scan: Scan, odometry: Planar = (0.0, 0.0, 0.0)) -> LidarView | None:
        """None if the scan is not valid. `odometry` is the base's pose at the scan."""
        if not np.isfinite(scan.hits).all():
            return None
        self._stamps.append(scan.stamp)
        intervals = [later - earlier for earlier, later in pairwise(self._stamps)]
        period_s = statistics.median(intervals) if intervals else _USUAL_PERIOD_S
        hits = as_points(scan.hits)
        vanished = self._near_field.update(scan, odometry)
        obstacles = np.concatenate([smoothed_surfaces(hits), vanished])
        too_near = np.concatenate([hits[np.abs(hits - self._lidar) < scan.min_range_m + _ROUNDING_M], vanished])
        silent_sectors = _silent_sectors(hits - self._lidar, scan.range_m)
        return LidarView(scan, obstacles, silent_sectors, period_s, too_near, odometry)


def _silent_sectors(hits: Points2D, range_m: float) -> list[Sector]:
    """Glass, a black surface or a cover leaves a gap between the hits, which are in the lidar's frame."""
    if len(hits) == 0 or range_m <= 0:
        return [Sector(-math.pi, math.pi)]
    hits = hits[np.argsort(np.angle(hits))]
    starts = np.angle(hits)
    gaps = np.diff(starts, append=starts[0] + math.tau)
    nearer_edges_m = np.minimum(np.abs(hits), np.abs(np.roll(hits, -1)))
    harmless = np.interp(nearer_edges_m / min(range_m, _FAR_M), _EDGE_SHARES, _HARMLESS_GAPS)
    harmless = np.maximum(harmless, min(_HARMLESS_GAP_BEAMS * np.median(gaps), _HARMLESS_GAPS[-1]))
    is_wide = gaps > harmless
    return [Sector(start, start + gap) for start, gap in zip(starts[is_wide], gaps[is_wide], strict=True)]
