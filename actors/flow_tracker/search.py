"""Which keyframe an image shows, when nothing says how far the camera has gone."""

import math
from collections.abc import Iterable

import numpy as np

from actors.command_odometry import Planar
from actors.flow_tracker.estimate import FlowEstimate
from actors.messages import Tracking
from drivers.devices import Frame
from maps.flow_map import MIN_MATCHES, FlowMap
from vision.flow import Flow, Points, measure_flow

_GLANCE_POINTS = 300
_SHORTLIST = 6
# Keyframes, in a local search.
_BEHIND = 2
_AHEAD = 6
_ZOOM_SIGMA = 0.2
_FAR_ODDS = 0.7  # of a place outside the local search, against one inside
_FADED_SHARE = 0.7


class Search:
    """One image against the chain. No keyframe is measured twice."""

    def __init__(self, flow_map: FlowMap, points: Points) -> None:
        self._flow_map = flow_map
        self._points = points
        self.flows: dict[int, Flow] = {}

    def flow(self, keyframe: int) -> Flow:
        if keyframe not in self.flows:
            self.flows[keyframe] = measure_flow(self._flow_map.points_of(keyframe), self._points)
        return self.flows[keyframe]

    def worth(self, keyframe: int) -> float:
        """A keyframe further along the same street has many matches too, but shows things larger."""
        flow = self.flow(keyframe)
        return flow.matches * math.exp(-0.5 * (flow.zoom / _ZOOM_SIGMA) ** 2)

    def best_of(self, keyframes: Iterable[int]) -> int:
        """And from there on along the chain, for as long as it gets better."""
        count = len(self._flow_map.links)
        best = max((keyframe for keyframe in keyframes if 0 <= keyframe < count), key=self.worth)
        while (better := max(best, *range(max(best - 1, 0), min(best + 2, count)), key=self.worth)) != best:
            best = better
        return best

    def best_anywhere(self, keyframes: Iterable[int]) -> int:
        """A glance at each, with a part of the points, decides which deserve a full look."""
        glanced = _glance(self._points)
        matches = {each: measure_flow(_glance(self._flow_map.points_of(each)), glanced).matches for each in keyframes}
        return self.best_of(sorted(matches, key=lambda keyframe: -matches[keyframe])[:_SHORTLIST])

    def window(self, keyframe: int, direction: int = 1) -> tuple[Flow, ...]:
        following = keyframe + direction
        matches = 0 <= following < len(self._flow_map.links) and self.flow(following).matches >= MIN_MATCHES
        return (self.flow(keyframe), self.flow(following)) if matches else (self.flow(keyframe),)


def _glance(points: Points) -> Points:
    """Learnt points come best first, and ORB's coarsest last; either kind is the most repeatable."""
    rows = np.arange(len(points))
    return points.take(rows[-_GLANCE_POINTS:] if points.descriptors.dtype == np.uint64 else rows[:_GLANCE_POINTS])


class FlowLocaliser:
    """Places a recording's frames, which may start anywhere and skip any distance."""

    def __init__(self, flow_map: FlowMap) -> None:
        self._flow_map = flow_map
        self._poses = flow_map.poses()
        self._last = 0
        self._usual_worth = math.inf

    def step(self, frame: Frame, points: Points, cmd_odom: Planar | None) -> FlowEstimate:
        search = Search(self._flow_map, points)
        count = len(self._flow_map.links)
        best = search.best_of(range(self._last - _BEHIND, self._last + _AHEAD + 1))
        if search.worth(best) < max(_FADED_SHARE * self._usual_worth, 2 * MIN_MATCHES):
            anywhere = search.best_anywhere(range(count))
            odds = _FAR_ODDS if math.isfinite(self._usual_worth) else 1.0
            best = anywhere if odds * search.worth(anywhere) > search.worth(best) else best
        if search.flow(best).matches < MIN_MATCHES:
            return FlowEstimate(Tracking.SEARCHING, tuple(self._poses[self._last]))
        usual = self._usual_worth if math.isfinite(self._usual_worth) else search.worth(best)
        self._last = best
        self._usual_worth = max(0.8 * usual + 0.2 * search.worth(best), search.worth(best))
        x, y, heading = self._poses[best].tolist()
        flow = search.flow(best)
        return FlowEstimate(Tracking.TRACKING, (x, y, heading - flow.turn), flow.rows, None, best, search.window(best))
