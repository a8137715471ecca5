"""The obstacle grid's step: from a scan and a depth image to obstacles, clearances, and what is known to be free."""

import math

import cv2
import numpy as np

from actors.grids import Grid
from actors.messages import NO_POINTS_3D
from actors.near_field import NearFieldMemory
from actors.obstacle_grid.depth_layer import DepthLayer, Shot
from actors.obstacle_grid.sweeps import (
    BEARINGS,
    HitMemory,
    MotionDetector,
    Sweep,
    free_ranges_of,
    nearest_in_sectors,
    with_neighbours,
)
from drivers.devices import Scan
from vision.arrays import Float32Matrix, Floats, Planar, Points2D
from vision.points import as_points, as_rows, placed_at, seen_from, smoothed_surfaces

_FINEST_CELL_M = 0.04
_MAX_HALF_CELLS = 90
_IS_BEHIND = np.cos(BEARINGS) < 0
_IS_STRAIGHT_BEHIND = np.cos(BEARINGS) < -math.cos(math.radians(30))


class GridMaker:
    """Makes a grid from each scan, and remembers obstacles that have gone out of view."""

    def __init__(
        self,
        reach_m: float,
        radius_m: float,
        trusts_behind: bool = False,
        lidar_position: complex = 0j,
        depth: DepthLayer | None = None,
    ) -> None:
        """`radius_m` is the robot's. With `trusts_behind`, what the lidar does not cover there counts as free."""
        self._cell_m = max(_FINEST_CELL_M, reach_m / _MAX_HALF_CELLS)
        self._half = round(reach_m / self._cell_m)
        self._trusts_behind = trusts_behind
        self._near_field = NearFieldMemory(lidar_position)
        self._memory = HitMemory(radius_m)
        self._motion = MotionDetector()
        self._depth = depth

    @property
    def uses_depth(self) -> bool:
        return self._depth is not None

    def step(self, scan: Scan, cmd_odom: Planar = (0.0, 0.0, 0.0), shot: Shot | None = None) -> Grid:
        hits = as_points(scan.hits)
        hits = np.concatenate([smoothed_surfaces(hits[np.isfinite(hits)]), self._near_field.update(scan, cmd_odom)])
        nearest = nearest_in_sectors(hits, scan.range_m)
        hits = hits[np.abs(hits) < self._half * self._cell_m]
        sweep = Sweep(scan.stamp, cmd_odom, placed_at(cmd_odom, hits), free_ranges_of(scan, nearest))
        movers = self._motion.update(sweep)
        remembered = seen_from(cmd_odom, self._memory.update(sweep, movers))

        depth_obstacles, survey = NO_POINTS_3D, None
        if self._depth:
            shadows = np.maximum.reduce(with_neighbours(np.where(nearest < scan.range_m, nearest, np.inf)))
            depth_obstacles, survey = self._depth.step(shot, cmd_odom, hits, shadows)
        return Grid(
            stamp=scan.stamp,
            clearances=self._clearances(np.concatenate([hits, remembered, as_points(depth_obstacles)])),
            cell_m=self._cell_m,
            free_ranges=self._assumed_free_ranges(scan, sweep),
            movers=as_rows(seen_from(cmd_odom, movers)),
            cmd_odom=cmd_odom,
            hits=as_rows(hits),
            remembered=as_rows(remembered),
            depth_obstacles=depth_obstacles,
            survey=survey,
        )

    def _assumed_free_ranges(self, scan: Scan, sweep: Sweep) -> Floats:
        """As the gate has it: with no lidar the robot may drive on, but backs only where that is trusted."""
        if scan.range_m == 0:
            return np.where(_IS_STRAIGHT_BEHIND & (not self._trusts_behind), 0.0, np.inf)
        return np.where(_IS_BEHIND & ~scan.sees(BEARINGS) & self._trusts_behind, np.inf, sweep.free_ranges)

    def _clearances(self, obstacles: Points2D) -> Float32Matrix:
        cells = np.rint(np.array([obstacles.real, obstacles.imag]) / self._cell_m).astype(int)
        rows, columns = cells[:, (np.abs(cells) <= self._half).all(axis=0)] + self._half
        free = np.ones((2 * self._half + 1,) * 2, np.uint8)
        free[rows, columns] = 0
        distances = cv2.distanceTransform(free, cv2.DIST_L2, cv2.DIST_MASK_5)
        return np.minimum(distances, 2 * self._half, dtype=np.float32) * np.float32(self._cell_m)
