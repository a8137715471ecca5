"""Take the safest path through the views ahead. Where there is none, stop the base and look around."""

import functools

import numpy as np

from actors.messages import ViewScores
from actors.view_planner.horizon.memory import Novelty, track_worth
from actors.view_planner.horizon.prediction import MatchPredictor
from actors.view_planner.horizon.schedule import ViewIndex, schedule
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrices, FloatMatrix
from vision.mount import Angles
from vision.panorama import RAYS, Views

# From station to station.
_REPEAT_DISCOUNT = 0.92
_TEACH_DISCOUNT = 0.75
# Expected matches; tracking is lost below 30.
_AMPLE = 130
_SAFE = 90
_STEEP_DROP = 0.8  # of the matches, in one step of the head
_WAIT_COST = 0.25
_BLIND_WAIT_COST = 0.8
_CURIOSITY = 0.5
_URGENCY = 2.0
# That known texture lasts for, when a search begins and when it ends.
_STOP_STATIONS = 4
_GO_STATIONS = 6
# The share of a view that is unknown.
_WORTH_A_STOP = 0.2
_WORTH_A_LOOK = 0.1
# Texture ahead lasts longest, and a floor that has any is known already.
_PROMISE_ABEAM = 0.55
_PROMISE_AHEAD = 0.45  # on top of that
_FLOOR_SINES = [-0.4, -0.1]
_FLOOR_PROMISES = [0.15, 1]
_PROMISE = np.clip(_PROMISE_ABEAM + _PROMISE_AHEAD * RAYS[:, 0], 0, 1) * np.interp(
    RAYS[:, 2], _FLOOR_SINES, _FLOOR_PROMISES
)
_FORBIDDEN = 1000  # times the cost of waiting, where the base cannot be slowed
_CRAWL = 0.25  # the pace with no known texture ahead
_PACE_STEP = 0.35  # the most that it rises from one plan to the next
_RISK_MATCHES = 120
_RISK_FLOOR = 20
_LOOK_STEPS = 8  # a view this many steps away promises half as much
_NEARBY_STEPS = 2
_MATCHES_A_STEP = 10

_views_of = functools.lru_cache(maxsize=1)(Views)


class Horizon:
    """The default planner. It plans the head's path over the next few seconds, and may slow the base for it."""

    needs = ("landmarks", "matches", "tracks", "route", "scan")
    scores: ViewScores | None = None

    def __init__(self) -> None:
        self.pace = 1.0
        self._predictor = MatchPredictor()
        self._novelty = Novelty()
        self._aimed: ViewIndex | None = None
        self._is_searching = False

    def plan(self, situation: Situation) -> Angles:
        views = _views_of(situation.lens, situation.mount.lowest, situation.mount.highest)
        now = views.nearest(situation.angles)
        (matches, proven) = self._predictor.forecast(situation, views)
        self.scores = ViewScores(views.pans, views.tilts, matches[0])
        may_stop = situation.settings.min_pace == 0
        risks = _risk(matches)
        waiting = _WAIT_COST + (np.minimum(risks, _BLIND_WAIT_COST) if may_stop else risks)
        if situation.settings.min_pace == 1:
            waiting *= _FORBIDDEN
        risks[1:] = np.maximum(risks[1:], _risk(2 * matches[:-1]))  # a view must hold on the way to its station, too
        discounts = (_TEACH_DISCOUNT if situation.teaching else _REPEAT_DISCOUNT) ** np.arange(len(risks))
        lasting = int(np.cumprod(matches.max(axis=(1, 2)) > _AMPLE).sum())
        if situation.teaching:
            novelty = views.totals((self._novelty.panorama(situation) * _PROMISE)[None])[0] / views.areas
            risks -= (_CURIOSITY + _URGENCY * (1 - lasting / len(risks))) * novelty
            self._is_searching = may_stop and self._should_search(lasting, novelty)

        if self._is_searching:
            path = [_most_promising(novelty, now)]
        else:
            path = schedule(
                risks * discounts[:, None, None], waiting * discounts[:, None, None], now, self._aimed or now
            )
        goes_blind = may_stop and (
            any(matches[0][view] < _SAFE for view in path[:-1]) or _loses_texture(situation, proven, now, path[0])
        )
        if self._is_searching or goes_blind:
            self.pace = 0.0
            if not situation.standing:  # the pose holds only if it was seen after the base came to rest
                path = [_best_nearby(matches[0], now)]
        else:
            self.pace = min(1 / len(path), _CRAWL + lasting / _GO_STATIONS, self.pace + _PACE_STEP)
        self._aimed = path[0]
        return Angles(float(views.pans[path[0][0]]), float(views.tilts[path[0][1]]))

    def _should_search(self, lasting: int, novelty: FloatMatrix) -> bool:
        stations, worth = (_GO_STATIONS, _WORTH_A_LOOK) if self._is_searching else (_STOP_STATIONS, _WORTH_A_STOP)
        return bool(lasting < stations and novelty.max() > worth)


def _risk(matches: FloatMatrices) -> FloatMatrices:
    """Steep, so that a sum of risks is ruled by its worst moment."""
    return np.asarray(np.square(_RISK_MATCHES / (matches + _RISK_FLOOR)))


def _loses_texture(situation: Situation, proven: FloatMatrix, now: ViewIndex, then: ViewIndex) -> bool:
    """Whether the head's next step leaves the texture that it holds, or has yet to find any.

    What the map promises further on does not count: it may have been taken down.
    """
    halfway = (now[0] + then[0]) // 2, (now[1] + then[1]) // 2
    # A standing robot asks for more, so that it does not set off again at the brink.
    enough = min(2 * _SAFE if situation.standing else _SAFE, _STEEP_DROP * proven[now])
    has_few_inliers = situation.standing and situation.inlier_ids is not None and _held(situation) < _SAFE
    return then != now and bool(has_few_inliers or min(proven[halfway], proven[then]) < enough)


def _held(situation: Situation) -> float:
    """The matches of the present image, or what its tracked patches are worth if that is more."""
    assert situation.inlier_ids is not None
    tracks = 0 if situation.tracked_points is None else len(situation.tracked_points)
    return max(len(situation.inlier_ids), track_worth(situation) * tracks)


def _steps_from(view: ViewIndex, table: FloatMatrix) -> FloatMatrix:
    rows, columns = np.indices(table.shape)
    return np.asarray(np.maximum(np.abs(rows - view[0]), np.abs(columns - view[1])))


def _most_promising(novelty: FloatMatrix, now: ViewIndex) -> ViewIndex:
    return _peak_of(novelty / (_LOOK_STEPS + _steps_from(now, novelty)))


def _best_nearby(matches: FloatMatrix, now: ViewIndex) -> ViewIndex:
    """The present view, unless it is poor."""
    worth = np.minimum(matches, 2 * _AMPLE) - _MATCHES_A_STEP * _steps_from(now, matches)
    return _peak_of(np.where(_steps_from(now, matches) <= _NEARBY_STEPS, worth, -np.inf))


def _peak_of(table: FloatMatrix) -> ViewIndex:
    row, column = np.unravel_index(table.argmax(), table.shape)
    return int(row), int(column)
