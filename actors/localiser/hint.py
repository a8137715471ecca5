"""What a person has said of where the robot is."""

from typing import NamedTuple

import numpy as np

from actors.localiser.hypotheses import Hypothesis
from actors.messages import LocationHint
from maps.trajectory import TaughtTrajectory
from vision.arrays import Floats, Ints

_LEEWAY_M = 0.9
_KEYFRAME_REACH_M = 2.0


class _Whereabouts(NamedTuple):
    """A spot, and the keyframes that were taught around it."""

    position: Floats
    keyframe: int
    nearby_keyframes: Ints


class RouteHint:
    """Rules out the places that are elsewhere in the map. With no hint, it only suggests the first route's start."""

    def __init__(self, taught: TaughtTrajectory) -> None:
        self._taught = taught
        self._distances = taught.distances
        self._told: _Whereabouts | None = None

    def set(self, hint: LocationHint) -> None:
        if place := hint.place:
            self._told = _Whereabouts(np.array(place.pose[:2]), place.keyframe, np.array([place.keyframe]))
        elif len(self._distances):
            row = np.abs(self._distances - hint.distance_m).argmin()
            keyframes = self._taught.keyframes
            nearby = keyframes[np.abs(self._distances - self._distances[row]) < _KEYFRAME_REACH_M]
            self._told = _Whereabouts(self._taught.poses[row, :2, 3], int(keyframes[row]), nearby)

    def clear(self) -> None:
        self._told = None

    def likely_keyframes(self) -> list[int]:
        """Worth matching in full, even if the map's index finds nothing there."""
        return [self._told.keyframe] if self._told else self._taught.keyframes[:1].tolist()

    def allows(self, hypothesis: Hypothesis) -> bool:
        if self._told is None:
            return True
        offset = hypothesis.belief.map_from_camera[:2, 3] - self._told.position
        is_same_part = np.isin(self._told.nearby_keyframes, hypothesis.local_map.keyframe_ids).any()
        return bool(np.hypot(*offset) < _LEEWAY_M and is_same_part)
