"""The obstacle grid, looked up from where the base is now."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from actors.command_odometry import relative_pose
from actors.grids import Grid, Sight
from drivers.devices import sectors_of
from vision.arrays import Bools, Floats, IntMatrix, Planar, Points2D
from vision.footprint import Footprint
from vision.paths import distances_along
from vision.points import as_points, as_rows, placed_at, seen_from

_UNDERFOOT_M = 0.15
_BEHIND = np.radians(np.arange(155, 206, 5))
_SPOT_STEP_M = 0.1
_TOO_NEAR_M = 0.35  # for a depth camera, at its own height
_ACROSS = np.linspace(-1, 1, 5)


class SurveyedWay(NamedTuple):
    """Spots on the floor that the base will pass over, in rows across its way, and how well depth has seen each."""

    ahead_m: Floats  # of each row, beyond the base's outline
    spots: Points2D
    low: IntMatrix  # a `Sight` for each spot: just above the floor,
    high: IntMatrix  # and at the top of the robot


class LocalCostmap:
    """Answers what is around the base, and how well that is known. Points are in the base's frame."""

    def __init__(self, grid: Grid, cmd_odom: Planar) -> None:
        self.grid = grid
        self._pose = relative_pose(grid.cmd_odom, cmd_odom)

    @cached_property
    def obstacles(self) -> Points2D:
        return np.concatenate([seen_from(self._pose, as_points(self.grid.hits)), self.beyond_scan])

    @cached_property
    def beyond_scan(self) -> Points2D:
        """The obstacles that the newest scan does not show."""
        return np.concatenate([seen_from(self._pose, as_points(self.grid.remembered)), self.depth_obstacles])

    @cached_property
    def depth_obstacles(self) -> Points2D:
        return seen_from(self._pose, as_points(self.grid.depth_obstacles))

    @cached_property
    def movers(self) -> Points2D:
        return seen_from(self._pose, as_points(self.grid.movers))

    @property
    def sees_behind(self) -> bool:
        ranges = self.grid.free_ranges
        return bool(ranges[sectors_of(_BEHIND, len(ranges))].all())

    def clearances(self, points: Points2D) -> Floats:
        """To the nearest obstacle, good to about a cell."""
        cells = placed_at(self._pose, points) / self.grid.cell_m
        half = len(self.grid.clearances) // 2
        rows, columns = (np.rint(axis).astype(int).clip(-half, half) + half for axis in (cells.real, cells.imag))
        return np.asarray(self.grid.clearances[rows, columns], float)

    def is_known(self, points: Points2D) -> Bools:
        then = placed_at(self._pose, points)
        ranges = self.grid.free_ranges
        in_view = np.abs(then) < ranges[sectors_of(np.angle(then), len(ranges))]
        return np.asarray(in_view | (np.abs(points) < _UNDERFOOT_M))

    def survey_along(self, way: Points2D, footprint: Footprint) -> SurveyedWay:
        """`way` is where the base's centre will go. Without a survey, nothing has been seen."""
        marks = distances_along(as_rows(way))
        along_m = np.arange(footprint.outer_radius_m + _SPOT_STEP_M, marks[-1], _SPOT_STEP_M)
        centres = np.interp(along_m, marks, way)
        headings = np.angle(centres - np.interp(along_m - _SPOT_STEP_M, marks, way))
        spots = centres[:, None] + 1j * np.exp(1j * headings)[:, None] * footprint.half_width_m * _ACROSS
        ahead_m = along_m - footprint.outer_radius_m
        survey = self.grid.survey
        if survey is None:
            unseen = np.full(spots.shape, Sight.UNSEEN)
            return SurveyedWay(ahead_m, spots, unseen, unseen)
        cells = placed_at(survey.base, placed_at(self._pose, spots)) / survey.cell_m
        rows, columns = (np.rint(axis).astype(int).clip(0, len(survey.low) - 1) for axis in (cells.real, cells.imag))
        high = np.where(ahead_m[:, None] < _TOO_NEAR_M, Sight.SEEN, survey.high[rows, columns])
        return SurveyedWay(ahead_m, spots, survey.low[rows, columns].astype(int), high)
