"""Take the safest path through the views ahead. Where there is none, stop the base and look around."""

import functools

import numpy as np

from actors.messages import ViewScores
from actors.view_planner.horizon.foresight import Foresight
from actors.view_planner.horizon.memory import Novelty
from actors.view_planner.horizon.schedule import View, schedule
from actors.view_planner.interface import Situation
from vision.arrays import Floats2, Floats3
from vision.mount import Angles
from vision.panorama import RAYS, Views

_REPEAT_DISCOUNT, _TEACH_DISCOUNT = 0.92, 0.75  # from station to station
_AMPLE, _SAFE = 130, 90  # expected matches; tracking is lost below 30
_STEEP_DROP = 0.8  # of the matches, in one step of the head
_WAIT_COST, _BLIND_WAIT_COST = 0.25, 0.8
_CURIOSITY, _URGENCY = 0.5, 2.0
_STOP_STATIONS, _GO_STATIONS = 4, 6  # that known texture lasts for, when a search begins and when it ends
_WORTH_A_STOP, _WORTH_A_LOOK = 0.2, 0.1  # the share of a view that is unknown
# Texture ahead lasts longest, and a floor that has any is known already.
_PROMISE = np.clip(0.55 + 0.45 * RAYS[:, 0], 0, 1) * np.interp(RAYS[:, 2], [-0.4, -0.1], [0.15, 1])

_views_of = functools.lru_cache(maxsize=1)(Views)


class Horizon:
    needs = ("landmarks", "matches", "route", "scan")
    scores: ViewScores | None = None

    def __init__(self) -> None:
        self.pace = 1.0
        self._foresight, self._novelty = Foresight(), Novelty()
        self._aimed: View | None = None
        self._is_searching = False

    def plan(self, situation: Situation) -> Angles:
        views = _views_of(situation.lens, situation.mount.lowest, situation.mount.highest)
        now, (matches, proven) = views.nearest(situation.angles), self._foresight.forecast(situation, views)
        self.scores = ViewScores(views.pans, views.tilts, matches[0])
        may_stop, risks = situation.settings.min_pace == 0, _risk(matches)
        waiting = _WAIT_COST + (np.minimum(risks, _BLIND_WAIT_COST) if may_stop else risks)
        waiting *= 1 if situation.settings.min_pace < 1 else 1000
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
            any(matches[0][view] < _SAFE for view in path[:-1]) or _lets_go(situation, proven, now, path[0])
        )
        if self._is_searching or goes_blind:
            self.pace = 0.0
            if not situation.standing:  # the pose holds only if it was seen after the base came to rest
                path = [_best_nearby(matches[0], now)]
        else:
            self.pace = min(1 / len(path), 0.25 + lasting / _GO_STATIONS, self.pace + 0.35)
        self._aimed = path[0]
        return Angles(float(views.pans[path[0][0]]), float(views.tilts[path[0][1]]))

    def _should_search(self, lasting: int, novelty: Floats2) -> bool:
        stations, worth = (_GO_STATIONS, _WORTH_A_LOOK) if self._is_searching else (_STOP_STATIONS, _WORTH_A_STOP)
        return bool(lasting < stations and novelty.max() > worth)


def _risk(matches: Floats3) -> Floats3:
    """Steep, so that a sum of risks is ruled by its worst moment."""
    return np.asarray(np.square(120 / (matches + 20)))


def _lets_go(situation: Situation, proven: Floats2, now: View, then: View) -> bool:
    """Whether the head's next step leaves the texture that it holds, or has yet to find any.

    What the map promises further on does not count: it may have been taken down.
    """
    halfway = (now[0] + then[0]) // 2, (now[1] + then[1]) // 2
    # A standing robot asks for more, so that it does not set off again at the brink.
    enough = min(_SAFE * (1 + situation.standing), _STEEP_DROP * proven[now])
    is_groping = situation.standing and situation.inlier_ids is not None and len(situation.inlier_ids) < _SAFE
    return then != now and bool(is_groping or min(proven[halfway], proven[then]) < enough)


def _steps_from(view: View, table: Floats2) -> Floats2:
    rows, columns = np.indices(table.shape)
    return np.asarray(np.maximum(np.abs(rows - view[0]), np.abs(columns - view[1])))


def _most_promising(novelty: Floats2, now: View) -> View:
    return _peak_of(novelty / (8 + _steps_from(now, novelty)))


def _best_nearby(matches: Floats2, now: View) -> View:
    """The present view, unless it is poor."""
    worth = np.minimum(matches, 2 * _AMPLE) - 10 * _steps_from(now, matches)
    return _peak_of(np.where(_steps_from(now, matches) <= 2, worth, -np.inf))


def _peak_of(table: Floats2) -> View:
    row, column = np.unravel_index(table.argmax(), table.shape)
    return int(row), int(column)
