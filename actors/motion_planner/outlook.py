"""How much room the body will have at each station ahead: on the path itself, and as it will really be steered."""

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
        self.gaps = self._gaps_along(self.stations)
        self._steered_gaps = self.gaps
        if path.steering:
            self._steered_gaps = self._gaps_along(steered_poses(self.stations, path.spacing_m, settle_m))

        tight_m = model.least_gap_m + _SPARE_M
        wanted_m = np.clip(self.gaps.min() - _STEERING_SLACK_M, tight_m, max(model.margin_m, tight_m))
        # The path is inside the margin, so a way round is to be preferred.
        self.is_cramped: Bools = self.gaps < model.attainable_gap_m(model.margin_m, obstacles)
        # The path is too narrow even for a creep.
        self.is_blocked: Bools = self.gaps < model.attainable_gap_m(tight_m, obstacles)
        # The base cannot simply be steered along it from here.
        self.is_impassable: Bools = self._steered_gaps < model.attainable_gap_m(wanted_m, obstacles)

    def is_ample_up_to(self, station: int) -> bool:
        return bool(self._steered_gaps[: station + 1].min() >= self._model.margin_m + _AMPLE_M)

    def _gaps_along(self, poses: FloatMatrix) -> Floats:
        """On the way to each pose from the one before."""
        within_m = self._model.margin_m + 2 * _AMPLE_M
        gaps = self._model.footprint.gaps(subdivided(poses), self._obstacles, within_m)
        return np.concatenate([[within_m], gaps.reshape(-1, SUBSTEPS).min(axis=1)])
