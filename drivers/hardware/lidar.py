"""What all lidars share: gathering a spinning one's samples into scans, and placing scans on the base."""

import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import numpy as np

from drivers.clock import Clock, Rate
from drivers.devices import Lidar, Scan, sectors_of
from drivers.hardware.serial_link import SerialLink
from drivers.hardware.settings import LidarSettings
from vision.arrays import Bools, FloatMatrix, Floats, Ints

Sample = tuple[float, float]  # degrees clockwise, and metres or 0 for no return

_PERIOD_S = 0.07
_MAX_TURN_S = 0.3
_SECTORS = 12  # each must have been sampled, or the scan would show a gap as free
_RING = np.radians(np.arange(2.5, 360, 5))  # the middles of the sectors that coverage is given for
_MIN_VALID_SHARE = 0.25  # of a sector's beams, for it to count as covered
_ALONG_BEAM = np.linspace(0, 1, 64)
RANGE_M = 6.0  # what these lidars reach on dark surfaces


def scan_of(stamp: float, bearings: Floats, ranges: Floats, range_m: float, min_range_m: float) -> Scan:
    """In the lidar's own frame. Bearings are anticlockwise. A range of 0 or +inf is no return, and NaN is invalid."""
    is_hit = (ranges > 0) & np.isfinite(ranges)
    hits = np.column_stack([np.cos(bearings[is_hit]), np.sin(bearings[is_hit])]) * ranges[is_hit, None]
    valid_beams = _counts(bearings[~np.isnan(ranges)])
    blind = (valid_beams == 0) | (valid_beams < _MIN_VALID_SHARE * _counts(bearings))
    return Scan(stamp, hits, range_m, ~_without_slivers(blind), min_range_m)


def _counts(bearings: Floats) -> Ints:
    return np.bincount(sectors_of(bearings[np.isfinite(bearings)], len(_RING)), minlength=len(_RING))


def _marked(bearings: Floats) -> Bools:
    return _counts(bearings) > 0


def _without_slivers(blind: Bools) -> Bools:
    """Nothing that matters can hide behind a thin post for long, so a blind wedge under 15 degrees does not count."""
    core = blind & np.roll(blind, 1) & np.roll(blind, -1)
    return np.asarray(core | np.roll(core, 1) | np.roll(core, -1))


class SpinningLidar:
    """Gives the last whole turn several times a turn, so that a slow rotor does not make scans stale."""

    def __init__(
        self, link: SerialLink, parse: Callable[[bytes], list[Sample]], min_range_m: float, clock: Clock
    ) -> None:
        self._min_range_m = min_range_m
        self._link = link
        self._parse = parse
        self._clock = clock
        self._window: deque[tuple[float, float, float]] = deque()  # stamp, degrees since the start, metres
        self._swept = 0.0
        self._given_at = -math.inf

    async def read(self) -> Scan:
        while True:
            data = await self._link.read()
            now = self._clock.now()
            for degrees, metres in self._parse(data):
                self._swept += (degrees - self._swept + 20) % 360 - 20  # samples may come slightly out of order
                self._window.append((now, self._swept, metres))
            while self._window and (self._swept - self._window[0][1] > 360 or now - self._window[0][0] > _MAX_TURN_S):
                self._window.popleft()
            if self._window and now - self._given_at >= _PERIOD_S:
                stamps, angles, ranges = np.array(self._window).T
                if len(np.unique(angles % 360 // (360 / _SECTORS))) == _SECTORS and np.ptp(angles) > 350:
                    self._given_at = now
                    return scan_of(float(stamps.mean()), -np.radians(angles), ranges, RANGE_M, self._min_range_m)


class MountedLidar:
    """Places a lidar's scans on the base, without the robot's own parts."""

    def __init__(self, lidar: Lidar, settings: LidarSettings) -> None:
        self._lidar = lidar
        self._settings = settings
        cos, sin = math.cos(math.radians(settings.yaw_deg)), math.sin(math.radians(settings.yaw_deg))
        self._turn = np.array([[cos, -sin], [sin, cos]]) * (1, -1 if settings.upside_down else 1)

    async def read(self) -> Scan:
        scan = await self._lidar.read()
        hits = np.reshape(scan.hits, (-1, 2)) @ self._turn.T + self._settings.position_m
        own = self._own_parts(hits, scan.min_range_m)
        bearings = np.arctan2(*(hits - self._settings.position_m).T[::-1])
        in_own_frame = np.arctan2(*(np.column_stack([np.cos(_RING), np.sin(_RING)]) @ self._turn).T[::-1])
        hidden = _marked(bearings[own]) & ~_marked(bearings[~own])
        covered = scan.sees(in_own_frame) & self._settings.covers(_RING) & ~_without_slivers(hidden)
        min_range_m = max(scan.min_range_m, self._settings.min_range_m)
        return Scan(scan.stamp, hits[~own & self._settings.covers(bearings)], scan.range_m, covered, min_range_m)

    def _own_parts(self, hits: FloatMatrix, min_range_m: float) -> Bools:
        """A hit at the minimum range may stand for anything along its beam, such as a masked mast."""
        origin = np.array(self._settings.position_m)
        is_too_near = np.isclose(np.hypot(*(hits - origin).T), min_range_m)
        beams = origin + (hits[is_too_near] - origin)[:, None] * _ALONG_BEAM[:, None]
        own = np.zeros(len(hits), bool)
        for box in self._settings.mask_m:
            own |= _inside(hits, box)
            if not _inside(origin, box):  # or it would hide whatever comes too near, all around
                own[is_too_near] |= _inside(beams, box).any(axis=1)
        return own


def _inside(points: Floats, box: tuple[float, float, float, float]) -> Bools:
    low, high = np.sort(np.reshape(box, (2, 2))).T
    return np.asarray(((points >= low) & (points <= high)).all(axis=-1))


class NoLidar:
    """Gives empty scans with no range, so that the gate knows that there is none."""

    notes = (
        "there is none, so nothing stops the robot for obstacles that no depth camera sees; "
        "where none sees the way it keeps to safety.blind_speed_mps",
    )

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rate = Rate(clock, 10)

    async def read(self) -> Scan:
        await self._rate.beat()
        return Scan(self._clock.now(), np.empty((0, 2)), 0.0)


@asynccontextmanager
async def open_no_lidar(settings: LidarSettings, clock: Clock) -> AsyncIterator[Lidar]:
    yield NoLidar(clock)
