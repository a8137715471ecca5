"""Which keyframe an image shows, when nothing says how far the camera has gone."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from actors.flow_tracker.estimate import FlowEstimate
from actors.flow_tracker.static_mask import static_mask_of
from actors.messages import Tracking
from drivers.devices import Frame
from maps.flow_map import MIN_MATCHES, STRONG_SHARE, FlowMap
from vision.arrays import Planar
from vision.flow import Flow, Points, StaticMask, measure_flow

_GLANCE_POINTS = 300
_SHORTLIST = 6
_ZOOM_SIGMA = 0.2
_VALLEY_SAMPLES = 6
_VALLEY_SHARE = 0.7  # of a rival's worth, under which the chain must fall between it and the best
_CHANCE_SAMPLES = 8
_OWN_KEYFRAMES = 3  # to either side, which share too much of a keyframe's view to tell of chance
# Keyframes, in a recording's local search.
_BEHIND = 2
_AHEAD = 6
_FAR_ODDS = 0.7  # of a place outside the local search, against one inside
_FADED_SHARE = 0.7
_WORTH_MEMORY = 0.8  # the share of the usual worth that outlasts a frame
_RIVAL_SHARE = 0.8
_MAX_FRAMES_IN_DOUBT = 3
# Matches, as a multiple of those by chance.
_NEAR_MARGIN = 1.5
_FAR_MARGIN = 2.0


class Search:
    """One image against the chain. No keyframe is measured twice."""

    def __init__(self, flow_map: FlowMap, points: Points, mask: StaticMask | None) -> None:
        self._flow_map = flow_map
        self._points = points
        self._mask = mask
        self.flows: dict[int, Flow] = {}

    def flow(self, keyframe: int) -> Flow:
        if keyframe not in self.flows:
            self.flows[keyframe] = measure_flow(self._flow_map.points_of(keyframe), self._points, self._mask)
        return self.flows[keyframe]

    def worth(self, keyframe: int) -> float:
        return _worth(self.flow(keyframe))

    def best_of(self, keyframes: Iterable[int]) -> int:
        """And from there on along the chain, for as long as it gets better."""
        count = len(self._flow_map.links)
        best = max((keyframe for keyframe in keyframes if 0 <= keyframe < count), key=self.worth)
        while (better := max(best, *range(max(best - 1, 0), min(best + 2, count)), key=self.worth)) != best:
            best = better
        return best

    def glances(self, keyframes: Iterable[int]) -> dict[int, float]:
        """A rough worth of each, from a part of the points."""
        glanced = _glance(self._points)
        return {
            keyframe: _worth(measure_flow(_glance(self._flow_map.points_of(keyframe)), glanced, self._mask))
            for keyframe in keyframes
        }

    def places(self, glances: Mapping[int, float], *also: int) -> list[int]:
        """The keyframes that are better than their neighbours and deserve a full look, best first."""
        peaks = [each for each in glances if glances[each] >= max(glances.get(each - 1, 0), glances.get(each + 1, 0))]
        shortlist = sorted(peaks, key=lambda keyframe: -glances[keyframe])[:_SHORTLIST]
        return sorted({self.best_of([keyframe]) for keyframe in (*shortlist, *also)}, key=self.worth, reverse=True)

    def is_rival(self, other: int, best: int, share: float) -> bool:
        """Whether it has that share of the best's worth and is another place: between them the view fits worse."""
        if self.worth(other) < share * self.worth(best):
            return False
        between = np.linspace(other, best, _VALLEY_SAMPLES + 2).round().astype(int).tolist()
        return any(self.worth(keyframe) < _VALLEY_SHARE * self.worth(other) for keyframe in between)

    def beats_chance(self, keyframe: int, margin: float) -> bool:
        """Chance is what this image gets from a usual keyframe elsewhere, as it differs by feature and by scene."""
        matches = self.flow(keyframe).matches
        if matches >= STRONG_SHARE * len(self._points):
            return True
        samples = np.linspace(0, len(self._flow_map.links) - 1, _CHANCE_SAMPLES).round().astype(int).tolist()
        elsewhere = [self.flow(each).matches for each in samples if abs(each - keyframe) > _OWN_KEYFRAMES]
        return not elsewhere or bool(matches >= margin * np.median(elsewhere))

    def window(self, keyframe: int, direction: int = 1) -> tuple[Flow, ...]:
        following = keyframe + direction
        matches = 0 <= following < len(self._flow_map.links) and self.flow(following).matches >= MIN_MATCHES
        return (self.flow(keyframe), self.flow(following)) if matches else (self.flow(keyframe),)


def _worth(flow: Flow) -> float:
    """A keyframe further along the same street has many matches too, but shows things larger."""
    return flow.matches * math.exp(-0.5 * (flow.zoom / _ZOOM_SIGMA) ** 2)


def _glance(points: Points) -> Points:
    """Learnt points come best first, and ORB's coarsest last; either kind is the most repeatable."""
    rows = np.arange(len(points))
    return points.take(rows[-_GLANCE_POINTS:] if points.descriptors.dtype == np.uint64 else rows[:_GLANCE_POINTS])


class FlowLocaliser:
    """Places a recording's frames, which may start anywhere and skip any distance. It leaves out those in doubt."""

    def __init__(self, flow_map: FlowMap) -> None:
        self._flow_map = flow_map
        self._poses = flow_map.poses()
        self._mask = static_mask_of(flow_map)
        self._last = 0
        self._usual_worth = 0.0
        self._frames_in_doubt = math.inf  # since the last match that was clearly above chance

    def step(self, frame: Frame, points: Points, cmd_odom: Planar | None) -> FlowEstimate:
        search = Search(self._flow_map, points, self._mask)
        best = self._choose(search)
        if best is None or not self._is_believed(search, best):
            self._frames_in_doubt += 1
            return FlowEstimate(Tracking.SEARCHING, tuple(self._poses[self._last]))
        self._frames_in_doubt = 0 if search.beats_chance(best, _NEAR_MARGIN) else self._frames_in_doubt + 1
        self._last = best
        worth = search.worth(best)
        self._usual_worth = max(_WORTH_MEMORY * self._usual_worth + (1 - _WORTH_MEMORY) * worth, worth)
        x, y, heading = self._poses[best].tolist()
        flow = search.flow(best)
        return FlowEstimate(Tracking.TRACKING, (x, y, heading - flow.turn), flow.rows, None, best, search.window(best))

    @property
    def _nearby(self) -> range:
        return range(self._last - _BEHIND, self._last + _AHEAD + 1)

    @property
    def _is_following(self) -> bool:
        return self._frames_in_doubt <= _MAX_FRAMES_IN_DOUBT

    def _choose(self, search: Search) -> int | None:
        """The frames before vouch for a place near their own. Any other has to stand out from the whole chain."""
        near = search.best_of(self._nearby)
        if self._is_following and search.worth(near) >= max(_FADED_SHARE * self._usual_worth, 2 * MIN_MATCHES):
            return near
        places = search.places(search.glances(range(len(self._poses))), near)
        best = places[0]
        if self._is_following and best in self._nearby:
            return best
        if self._is_following and search.worth(near) >= _FAR_ODDS * search.worth(best):
            return near
        return None if any(search.is_rival(place, best, _RIVAL_SHARE) for place in places) else best

    def _is_believed(self, search: Search, keyframe: int) -> bool:
        """The less a place was expected, the further above chance its matches have to be."""
        if search.flow(keyframe).matches < MIN_MATCHES:
            return False
        if self._frames_in_doubt == 0 and keyframe in (self._last, self._last + 1):
            return True
        is_expected = self._is_following and keyframe in self._nearby
        return search.beats_chance(keyframe, _NEAR_MARGIN if is_expected else _FAR_MARGIN)
