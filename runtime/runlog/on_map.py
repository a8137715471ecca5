"""The share of a run's distance that was driven on the map."""

import math

from actors.messages import ON_MAP_M, Pose
from vision.arrays import Floats

_STEP_M = 0.05  # shorter steps would add up the jitter of the pose
_JUMP_M = 3.0  # a longer one is a relocalisation


class OnMapOdometer:
    """Counts the distance driven, and the part of it that lay within `ON_MAP_M` of travel after a map fix."""

    def __init__(self) -> None:
        self._position: Floats | None = None
        self._driven_m = 0.0
        self._on_map_m = 0.0
        self._is_on_map = False

    @property
    def share(self) -> float:
        """For a robot that has not moved, whether it stands on the map."""
        if not self._driven_m:
            return 1.0 if self._is_on_map else 0.0
        return round(self._on_map_m / self._driven_m, 4)

    def note(self, pose: Pose) -> None:
        if not pose.tracking.is_trusted:
            self._position = None
            return
        self._is_on_map = pose.off_map_m <= ON_MAP_M
        position = pose.map_from_base[:3, 3]
        step_m = math.inf if self._position is None else math.dist(position, self._position)
        if step_m < _STEP_M:
            return
        self._position = position
        if step_m < _JUMP_M:
            self._driven_m += step_m
            if self._is_on_map:
                self._on_map_m += step_m
