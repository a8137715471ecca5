"""Finds a driven robot's place along the chain. Where two places look alike it names neither."""

import math

import numpy as np

from actors.flow_tracker.search import Search
from drivers.errors import InputError
from maps.flow_map import FlowMap
from vision.paths import distances_along

_MIN_RECOGNISED = 40  # matches
_LOCAL_SEARCH = 4  # keyframes
_GLANCES_A_FRAME = 100
_SAME_PLACE_M = 0.8
_DRIFT = 0.1  # of the chain, as a share of the way between two keyframes
_MAX_DRIFT_M = 4.0
_RIVAL_SHARE = 0.5  # a wrong start is driven to a wrong end, so it takes little to refuse one


class Recogniser:
    """A long chain is gone through over several frames, while the robot stands."""

    def __init__(self, flow_map: FlowMap) -> None:
        self._positions = flow_map.poses()[:, :2]
        self._along = distances_along(self._positions)
        self._batches = math.ceil(len(self._positions) / _GLANCES_A_FRAME)
        self._searches = 0
        self._glances: dict[int, float] = {}

    def keyframe_at(self, along_m: float, backward: bool) -> int:
        """Of those of a turn in place, the one that the robot comes to first."""
        if not 0 <= along_m <= self._along[-1] + _SAME_PLACE_M:
            raise InputError(f"a repeat cannot start {along_m:g} m along a route of {self._along[-1]:.1f} m")
        gaps = np.abs(self._along - along_m)
        return int(np.flatnonzero(gaps == gaps.min())[-1 if backward else 0])

    def step(self, search: Search, expected: int, is_known: bool) -> int | None:
        """The keyframe that the robot is at. `expected` is a mere guess, unless it `is_known` to be near there."""
        count = len(self._positions)
        self._glances |= search.glances(range(self._searches % self._batches, count, self._batches))
        self._searches += 1
        near = self._best_near(search, expected)
        places = search.places(self._glances, near)
        found: int | None = None
        if is_known and search.worth(near) >= _RIVAL_SHARE * search.worth(places[0]):
            found = near
        elif len(self._glances) == count:
            found = self._only_place(search, places, expected)
        if found is None or search.worth(found) < _MIN_RECOGNISED:
            return None
        self._glances = {}
        return found

    def _best_near(self, search: Search, expected: int) -> int:
        keyframes = np.arange(len(self._along))
        is_near = (abs(keyframes - expected) <= _LOCAL_SEARCH) & (
            abs(self._along - self._along[expected]) <= _SAME_PLACE_M
        )
        return int(max(keyframes[is_near], key=search.worth))

    def _only_place(self, search: Search, places: list[int], expected: int) -> int | None:
        """A route that passes one spot twice, as a loop does, is joined at the pass nearest to the expected one."""
        best = places[0]
        rivals = [place for place in places if search.is_rival(place, best, _RIVAL_SHARE)]
        if not all(self._is_same_spot(rival, best) for rival in rivals):
            return None
        return min([best, *rivals], key=lambda keyframe: abs(keyframe - expected))

    def _is_same_spot(self, one: int, other: int) -> bool:
        drift_m = min(_DRIFT * abs(self._along[one] - self._along[other]), _MAX_DRIFT_M)
        return bool(math.dist(self._positions[one], self._positions[other]) < _SAME_PLACE_M + drift_m)
