"""The obstacle grid, looked up from where the base is now."""

import cmath

import numpy as np

from actors.command_odometry import Planar
from actors.messages import Grid
from drivers.devices import sectors_of
from vision.arrays import Bools, Floats, Points2D

_UNDERFOOT_M = 0.15


class LocalCostmap:
    """Answers how clear, and how well known, points in the base's frame are."""

    def __init__(self, grid: Grid, cmd_odom: Planar) -> None:
        self._grid = grid
        then = cmath.rect(1, grid.cmd_odom[2])
        self._origin = (complex(*cmd_odom[:2]) - complex(*grid.cmd_odom[:2])) / then
        self._facing = cmath.rect(1, cmd_odom[2]) / then
        self.movers: Points2D = (grid.movers @ np.array([1, 1j]) - self._origin) / self._facing
        self.own_clearance = float(self.clearances(np.zeros(1, complex))[0])

    def clearances(self, points: Points2D) -> Floats:
        cells = (self._origin + self._facing * points) / self._grid.cell_m
        half = len(self._grid.clearances) // 2
        rows, columns = (np.rint(axis).astype(int).clip(-half, half) + half for axis in (cells.real, cells.imag))
        return np.asarray(self._grid.clearances[rows, columns], float)

    def touches(self, points: Points2D, keep_out_m: float) -> Bools:
        """A robot that is too near to something already may go anywhere that is no nearer."""
        return self.clearances(points) < min(keep_out_m, self.own_clearance)

    def is_known(self, points: Points2D) -> Bools:
        then = self._origin + self._facing * points
        ranges = self._grid.free_ranges
        in_view = np.abs(then) < ranges[sectors_of(np.angle(then), len(ranges))]
        return np.asarray(in_view | (np.abs(points) < _UNDERFOOT_M))
