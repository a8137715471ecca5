"""What a person has said of where the robot is."""

import numpy as np

from actors.localiser.hypotheses import Hypothesis
from maps.trajectory import TaughtTrajectory

_LEEWAY_M = 0.9
_KEYFRAME_REACH_M = 2.0


class RouteHint:
    """Rules out the places that are elsewhere on the route. With no hint, it only suggests the route's start."""

    def __init__(self, taught: TaughtTrajectory) -> None:
        self._taught = taught
        self._distances = taught.distances
        self._row: int | None = None

    def set(self, distance_m: float) -> None:
        if len(self._distances):
            self._row = int(np.abs(self._distances - distance_m).argmin())

    def clear(self) -> None:
        self._row = None

    def likely_keyframes(self) -> list[int]:
        """Worth matching in full, even if the map's index finds nothing there."""
        if not len(self._distances):
            return []
        return [int(self._taught.keyframes[0 if self._row is None else self._row])]

    def allows(self, hypothesis: Hypothesis) -> bool:
        if self._row is None:
            return True
        offset = hypothesis.belief.map_from_camera[:2, 3] - self._taught.poses[self._row, :2, 3]
        nearby = self._taught.keyframes[np.abs(self._distances - self._distances[self._row]) < _KEYFRAME_REACH_M]
        return bool(np.hypot(*offset) < _LEEWAY_M and np.isin(nearby, hypothesis.local_map.keyframe_ids).any())
