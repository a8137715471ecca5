"""How much room the body will have at each station ahead: on the path itself, and as it will really be steered."""

from functools import cached_property

import numpy as np

from actors.collision import CollisionModel
from actors.motion_planner.reference_path import ReferencePath
from actors.motion_planner.steering import SUBSTEPS, station_poses, steered_poses, subdivided
from vision.arrays import Bools, FloatMatrix, Floats, Points2D

_SPARE_M = 0.003  # over the least gap, so that the gate never refuses what was planned
_STEERING_SLACK_M = 0.02  # how much of the path's own room the steering may give away
_AMPLE_M = 0.02  # over the margin


class Outlook:
    """Its arrays have an entry for each station."""

    def __init__(self, path: ReferencePath, obstacles: Points2D, model: CollisionModel, settle_m: float) -> None:
        self.path = path
        self.stations = station_poses(path)
        self._obstacles = obstacles
        self._model = model
        self._settle_m = settle_m
        self._tight_m = model.least_gap_m + _SPARE_M

    @cached_property
    def is_cramped(self) -> Bools:
        """The path is inside the margin, so a way round is to be preferred."""
        return self._are_below(self._gaps, self._model.margin_m)

    @cached_property
    def is_blocked(self) -> Bools:
        """The path is too narrow even for a creep."""
        return self._are_below(self._gaps, self._tight_m)

    @cached_property
    def is_impassable(self) -> Bools:
        """The base cannot simply be steered along the path from here."""
        wanted_m = max(min(self._gaps.min() - _STEERING_SLACK_M, self._model.margin_m), self._tight_m)
        return self._are_below(self._steered_gaps, wanted_m)

    def is_ample_up_to(self, station: int) -> bool:
        return bool(self._steered_gaps[: station + 1].min() >= self._model.margin_m + _AMPLE_M)

    @cached_property
    def _gaps(self) -> Floats:
        return self._gaps_along(self.stations)

    @cached_property
    def _steered_gaps(self) -> Floats:
        if not self.path.steering:
            return self._gaps
        return self._gaps_along(steered_poses(self.stations, self.path.spacing_m, self._settle_m))

    def _are_below(self, gaps: Floats, wanted_m: float) -> Bools:
        if gaps.min() < wanted_m:
            wanted_m = self._model.attainable_gap_m(wanted_m, self._obstacles)
        return gaps < wanted_m

    def _gaps_along(self, poses: FloatMatrix) -> Floats:
        """On the way to each pose from the one before."""
        within_m = self._model.margin_m + 2 * _AMPLE_M
        gaps = self._model.footprint.gaps(subdivided(poses), self._obstacles, within_m)
        return np.concatenate([[within_m], gaps.reshape(-1, SUBSTEPS).min(axis=1)])
