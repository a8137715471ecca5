"""Which keyframe an image shows, when nothing says how far the camera has gone."""

import math
from collections.abc import Iterable

import numpy as np

from actors.flow_tracker.verdict import Judgement
from actors.messages import Tracking
from actors.reckoning import Planar
from drivers.devices import Frame
from maps.chain import MIN_MATCHES, Chain
from vision.flow import Flow, Points, measure_flow

_GLANCE_POINTS, _SHORTLIST = 300, 6
_BEHIND, _AHEAD = 2, 6  # keyframes, in a local search
_ZOOM_SIGMA = 0.2
_FAR_ODDS = 0.7  # of a place outside the local search, against one inside
_FADED_SHARE = 0.7


class Search:
    """One image against the chain. No keyframe is measured twice."""

    def __init__(self, chain: Chain, points: Points) -> None:
        self._chain, self._points = chain, points
        self.flows: dict[int, Flow] = {}

    def flow(self, keyframe: int) -> Flow:
        if keyframe not in self.flows:
            self.flows[keyframe] = measure_flow(self._chain.points_of(keyframe), self._points)
        return self.flows[keyframe]

    def worth(self, keyframe: int) -> float:
        """A keyframe further along the same street has many matches too, but shows things larger."""
        flow = self.flow(keyframe)
        return flow.matches * math.exp(-0.5 * (flow.zoom / _ZOOM_SIGMA) ** 2)

    def best_of(self, keyframes: Iterable[int]) -> int:
        """And from there on along the chain, for as long as it gets better."""
        count = len(self._chain.links)
        best = max((keyframe for keyframe in keyframes if 0 <= keyframe < count), key=self.worth)
        while (better := max(best, *range(max(best - 1, 0), min(best + 2, count)), key=self.worth)) != best:
            best = better
        return best

    def best_anywhere(self, keyframes: Iterable[int]) -> int:
        """A glance at each, with a part of the points, decides which deserve a full look."""
        glanced = _glance(self._points)
        matches = {each: measure_flow(_glance(self._chain.points_of(each)), glanced).matches for each in keyframes}
        return self.best_of(sorted(matches, key=lambda keyframe: -matches[keyframe])[:_SHORTLIST])

    def window(self, keyframe: int, direction: int = 1) -> tuple[Flow, ...]:
        following = keyframe + direction
        matches = 0 <= following < len(self._chain.links) and self.flow(following).matches >= MIN_MATCHES
        return (self.flow(keyframe), self.flow(following)) if matches else (self.flow(keyframe),)


def _glance(points: Points) -> Points:
    """Learnt points come best first, and ORB's coarsest last; either kind is the most repeatable."""
    rows = np.arange(len(points))
    return points.take(rows[-_GLANCE_POINTS:] if points.descriptors.dtype == np.uint64 else rows[:_GLANCE_POINTS])


class Placer:
    """Places a recording's frames, which may start anywhere and skip any distance."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._poses = chain, chain.poses()
        self._last, self._usual_worth = 0, math.inf

    def step(self, frame: Frame, points: Points, reckoned: Planar | None) -> Judgement:
        search, count = Search(self._chain, points), len(self._chain.links)
        best = search.best_of(range(self._last - _BEHIND, self._last + _AHEAD + 1))
        if search.worth(best) < max(_FADED_SHARE * self._usual_worth, 2 * MIN_MATCHES):
            anywhere = search.best_anywhere(range(count))
            odds = _FAR_ODDS if math.isfinite(self._usual_worth) else 1.0
            best = anywhere if odds * search.worth(anywhere) > search.worth(best) else best
        if search.flow(best).matches < MIN_MATCHES:
            return Judgement(Tracking.SEARCHING, tuple(self._poses[self._last]))
        usual = self._usual_worth if math.isfinite(self._usual_worth) else search.worth(best)
        self._last, self._usual_worth = best, max(0.8 * usual + 0.2 * search.worth(best), search.worth(best))
        x, y, heading = self._poses[best].tolist()
        flow = search.flow(best)
        return Judgement(Tracking.TRACKING, (x, y, heading - flow.turn), flow.rows, None, best, search.window(best))
