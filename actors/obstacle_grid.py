"""Turns lidar scans into a grid of clearances around the base, with what is known to be free and what moves."""

import cmath
import math
from collections import deque
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from actors.command_odometry import Planar, cmd_odom_at
from actors.messages import GatedCommand, Grid
from actors.near_field import NearFieldMemory
from actors.ports import History, Inbox, Outbox
from drivers.clock import Clock
from drivers.devices import Scan, sectors_of
from vision.arrays import Bools, Float32Matrix, Floats, Points2D

_FINEST_CELL_M = 0.04
_MAX_HALF_CELLS = 90
_SECTORS = 180
_BEARINGS = (np.arange(_SECTORS) + 0.5) * math.tau / _SECTORS
_MEMORY_S = 4.0
_MAX_REMEMBERED = 3000
_SAME_SURFACE_M = 0.15
_MOTION_GAP_S = 0.45
_MOVER_MEMORY_S = 0.8
_MIN_MOVED_HITS = 3
_MAX_MOVED_HITS = 200
_MOVER_SIZE_M = 0.3
_COST_S = 0.002


class _Sweep(NamedTuple):
    """Spots are complex numbers, here in the frame of dead reckoning."""

    stamp: float
    origin: complex
    facing: complex
    hits: Points2D
    free_ranges: Floats

    def shows_free(self, points: Points2D, margin_m: float) -> Bools:
        local = (points - self.origin) / self.facing
        return np.asarray(np.abs(local) < self.free_ranges[sectors_of(np.angle(local), _SECTORS)] - margin_m)


class GridMaker:
    """Makes a grid from each scan, and remembers obstacles that have gone out of view."""

    def __init__(self, reach_m: float, trusts_behind: bool = False, lidar_position: complex = 0j) -> None:
        """With `trusts_behind`, what the lidar does not cover there counts as free."""
        self._cell_m = max(_FINEST_CELL_M, reach_m / _MAX_HALF_CELLS)
        self._half = round(reach_m / self._cell_m)
        self._trusts_behind = trusts_behind
        self._near_field = NearFieldMemory(lidar_position)
        self._sweeps: deque[_Sweep] = deque()
        self._moved: deque[tuple[float, Points2D]] = deque()
        self._remembered = np.empty(0, complex)
        self._seen_at = np.empty(0)

    def step(self, scan: Scan, cmd_odom: Planar = (0.0, 0.0, 0.0)) -> Grid:
        hits = scan.hits @ np.array([1, 1j])
        hits = np.concatenate([hits[np.isfinite(hits)], self._near_field.update(scan, cmd_odom)])
        origin = complex(*cmd_odom[:2])
        facing = cmath.rect(1, cmd_odom[2])
        nearby = origin + facing * hits[np.abs(hits) < self._half * self._cell_m]
        sweep = _Sweep(scan.stamp, origin, facing, nearby, _free_ranges(scan, hits))
        obstacles, movers = ((points - origin) / facing for points in (self._remember(sweep), self._find_movers(sweep)))
        trusted = (np.cos(_BEARINGS) < 0) & ~scan.sees(_BEARINGS) & self._trusts_behind
        free_ranges = np.where(trusted | (scan.range_m == 0), np.inf, sweep.free_ranges)  # no lidar has no range
        flat = np.column_stack([movers.real, movers.imag])
        return Grid(scan.stamp, self._clearances(obstacles), self._cell_m, free_ranges, flat, cmd_odom)

    def _remember(self, sweep: _Sweep) -> Points2D:
        """The new hits, and the recent ones that have gone out of view."""
        kept = (sweep.stamp - self._seen_at < _MEMORY_S) & ~sweep.shows_free(self._remembered, -_SAME_SURFACE_M)
        self._remembered = np.concatenate([self._remembered[kept][-_MAX_REMEMBERED:], sweep.hits])
        self._seen_at = np.concatenate([self._seen_at[kept][-_MAX_REMEMBERED:], np.full(len(sweep.hits), sweep.stamp)])
        return self._remembered

    def _find_movers(self, sweep: _Sweep) -> Points2D:
        """Hits where it was free a moment ago, and the other way round."""
        self._sweeps.append(sweep)
        while len(self._sweeps) > 1 and sweep.stamp - self._sweeps[1].stamp >= _MOTION_GAP_S:
            self._sweeps.popleft()
        earlier = self._sweeps[0]
        pairs = (sweep, earlier), (earlier, sweep)
        moved = np.concatenate([one.hits[other.shows_free(one.hits, _SAME_SURFACE_M)] for one, other in pairs])[
            :_MAX_MOVED_HITS
        ]
        in_company = (np.abs(moved[:, None] - moved) < _MOVER_SIZE_M).sum(axis=1) >= _MIN_MOVED_HITS
        self._moved.append((sweep.stamp, moved[in_company][::2]))
        while sweep.stamp - self._moved[0][0] > _MOVER_MEMORY_S:
            self._moved.popleft()
        return np.concatenate([points for _, points in self._moved])

    def _clearances(self, obstacles: Points2D) -> Float32Matrix:
        cells = np.rint(np.array([obstacles.real, obstacles.imag]) / self._cell_m).astype(int)
        rows, columns = cells[:, (np.abs(cells) <= self._half).all(axis=0)] + self._half
        free = np.ones((2 * self._half + 1,) * 2, np.uint8)
        free[rows, columns] = 0
        distances = cv2.distanceTransform(free, cv2.DIST_L2, cv2.DIST_MASK_5)
        return np.minimum(distances, 2 * self._half, dtype=np.float32) * np.float32(self._cell_m)


def _free_ranges(scan: Scan, hits: Points2D) -> Floats:
    """A beam may be missed, so each sector is only as free as its neighbours."""
    nearest = np.full(_SECTORS, float(scan.range_m))
    np.minimum.at(nearest, sectors_of(np.angle(hits), _SECTORS), np.abs(hits))
    nearest *= scan.sees(_BEARINGS)
    return np.asarray(np.minimum.reduce([np.roll(nearest, shift) for shift in (-1, 0, 1)]))


async def map_obstacles(
    maker: GridMaker, clock: Clock, *, scans: Inbox[Scan], gated_commands: History[GatedCommand], grids: Outbox[Grid]
) -> None:
    """Publish a grid for each scan."""
    async for scan in scans:
        if math.isfinite(scan.stamp):
            cmd_odom = cmd_odom_at(gated_commands.recent, scan.stamp)
            grids.publish(await clock.compute(partial(maker.step, scan, cmd_odom), _COST_S))
