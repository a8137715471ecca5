"""Take the safest path through the views ahead. Where there is none, stop the base and look around."""

import functools

import numpy as np

from actors.messages import ViewScores
from actors.view_planner.horizon.costs import costs_of
from actors.view_planner.horizon.evidence import Evidence
from actors.view_planner.horizon.halting import WORTH_A_LOOK, Halting
from actors.view_planner.horizon.novelty import Novelty
from actors.view_planner.horizon.prediction import AMPLE, Forecast, forecast
from actors.view_planner.horizon.schedule import REACH, ViewIndex, schedule
from actors.view_planner.horizon.way import STATIONS, WayAhead
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrix
from vision.mount import Angles
from vision.panorama import CELL, Views

_FORBIDDEN = 1000  # times the cost of waiting, where the base cannot be slowed
_CRAWL = 0.25  # the pace of a teach with no known texture ahead
_FULL_PACE_STATIONS = 6
_PACE_STEP = 0.35  # the most that it rises from one plan to the next
_LOOK_STEPS = 8  # a view this many steps away promises half as much
_STILL_PROMISING = 0.7
_NEARBY_STEPS = 2
_TEXTURE_A_STEP = 0.008

_views_of = functools.lru_cache(maxsize=1)(Views)


class Horizon:
    """The default planner. It plans the head's path over the next few seconds, and may slow the base for it."""

    needs = ("landmarks", "matches", "tracks", "keyframes", "route", "scan")
    scores: ViewScores | None = None

    def __init__(self) -> None:
        self.pace = 1.0
        self._way = WayAhead()
        self._evidence = Evidence()
        self._novelty = Novelty()
        self._halting = Halting()
        self._aimed: ViewIndex | None = None

    def plan(self, situation: Situation) -> Angles:
        views = _views_of(situation.lens, situation.mount.lowest, situation.mount.highest)
        now = views.nearest(situation.angles)
        way = self._way.predict(situation, REACH * CELL / situation.head_rate)
        ahead = forecast(situation, self._evidence.update(situation), way, views)
        novelty = self._novelty_of(views, situation, ahead)
        self.scores = ViewScores(views.pans, views.tilts, ahead.textured[0])

        self._halting.consider_search(situation, ahead, novelty)
        if self._halting.is_searching:
            view, pace = _most_promising(novelty, now, self._aimed or now), 0.0
        else:
            view, pace = self._next_step(situation, ahead, novelty, views, now)
        if pace == 0 and not situation.standing:  # the pose holds only if it was seen after the base came to rest
            view = _best_nearby(ahead.textured[0], now)
        self.pace = min(pace, self.pace + _PACE_STEP)
        self._aimed = view
        return Angles(float(views.pans[view[0]]), float(views.tilts[view[1]]))

    def _novelty_of(self, views: Views, situation: Situation, ahead: Forecast) -> FloatMatrix:
        """The share of each view that is unknown. A repeat cares only when its texture is about to run out."""
        if not situation.teaching and ahead.lasting == STATIONS:
            return np.zeros_like(ahead.proven)
        return np.asarray(views.totals(self._novelty.panorama(situation)[None])[0] / views.areas)

    def _next_step(
        self, situation: Situation, ahead: Forecast, novelty: FloatMatrix, views: Views, now: ViewIndex
    ) -> tuple[ViewIndex, float]:
        """The view, and the pace that it wants. An operator who cannot be held to that is told."""
        may_stop = self._halting.may_stop(situation)
        moving, waiting = costs_of(ahead, novelty, views.pans, teaching=situation.teaching, may_stop=may_stop)
        aimed = self._aimed or now
        path = schedule(moving, waiting, now, aimed)
        if self._halting.must_wait(situation, ahead, now, path):
            return path[0], 0.0
        pace = 1 / len(path)
        if situation.teaching and novelty.max() > WORTH_A_LOOK:  # time lets it find what comes next
            pace = min(pace, _CRAWL + ahead.lasting / _FULL_PACE_STATIONS)
        if situation.settings.min_pace == 1:
            path = schedule(moving, _FORBIDDEN * waiting, now, aimed)
        return path[0], pace


def _steps_from(view: ViewIndex, table: FloatMatrix) -> FloatMatrix:
    rows, columns = np.indices(table.shape)
    return np.asarray(np.maximum(np.abs(rows - view[0]), np.abs(columns - view[1])))


def _most_promising(novelty: FloatMatrix, now: ViewIndex, aimed: ViewIndex) -> ViewIndex:
    """The view that it has set out for, unless another is far better."""
    promise = novelty / (_LOOK_STEPS + _steps_from(now, novelty))
    return aimed if aimed != now and promise[aimed] > _STILL_PROMISING * promise.max() else _peak_of(promise)


def _best_nearby(textured: FloatMatrix, now: ViewIndex) -> ViewIndex:
    """The present view, unless it is poor."""
    steps = _steps_from(now, textured)
    worth = np.minimum(textured, 2 * AMPLE) - _TEXTURE_A_STEP * steps
    return _peak_of(np.where(steps <= _NEARBY_STEPS, worth, -np.inf))


def _peak_of(table: FloatMatrix) -> ViewIndex:
    row, column = np.unravel_index(table.argmax(), table.shape)
    return int(row), int(column)
