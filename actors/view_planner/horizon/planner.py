"""Foresee the matches in every view at stations along the way, and take the safest path through them."""

import functools
import math

import numpy as np

from actors.messages import OUTLOOK_STEP_S, ViewScores
from actors.view_planner.horizon.memory import Novelty, Trust
from actors.view_planner.horizon.schedule import REACH, schedule
from actors.view_planner.interface import Situation
from vision.arrays import Floats, Floats2, Floats3
from vision.mount import Angles
from vision.panorama import AREAS, CELL, RAYS, Views, expected_matches
from vision.poses import to_planar, wrap

_STATIONS = 10
_CELL_MATCHES = 25  # as many as one cell can give; more landmarks there are duplicates, and fix the pose no better
_MAX_LANDMARKS = 3000
_REPEAT_DISCOUNT, _TEACH_DISCOUNT, _NOVELTY_DISCOUNT = 0.92, 0.75, 0.75  # from station to station
_GUESSED_STEP_M, _GUESSED_TURN, _GUESSED_TURNING_STEPS = 0.25, math.radians(10), 4
_AMPLE, _BARELY_SAFE = 150, 70  # matches
_CURIOSITY, _URGENCY = 0.25, 1.0
_PACE_CHANGE = 0.25  # from plan to plan
# Texture ahead lasts longest, and a floor that has any is known already.
_PROMISE = (0.65 + 0.35 * RAYS[:, 0]) * np.interp(RAYS[:, 2], [-0.4, -0.1], [0.15, 1])

_views_of = functools.lru_cache(maxsize=1)(Views)


class Horizon:
    needs = ("landmarks", "matches", "route", "scan")
    scores: ViewScores | None = None

    def __init__(self) -> None:
        self.pace = 1.0
        self._trust, self._novelty = Trust(), Novelty()
        self._aimed: tuple[int, int] | None = None
        self._last_pose = (0.0, 0.0, 0.0)

    def plan(self, situation: Situation) -> Angles | None:
        views = _views_of(situation.lens, situation.mount.lowest, situation.mount.highest)
        way = self._way_ahead(situation)
        matches = self._foresee(situation, way, views)
        discounts = (_TEACH_DISCOUNT if situation.teaching else _REPEAT_DISCOUNT) ** np.arange(len(way))
        costs, pace = _risk(matches) * discounts[:, None, None], 1.0
        if situation.teaching:
            rewards, pace = self._explore(situation, matches, views)
            costs -= rewards

        now = _nearest(views.pans, situation.angles.pan), _nearest(views.tilts, situation.angles.tilt)
        chosen = schedule(costs, now, self._aimed or now)
        self._aimed, self.scores = chosen.view, ViewScores(views.pans, views.tilts, matches[0])
        pace = min(pace, 1 / (1 + chosen.waits))
        self.pace = min(max(pace, self.pace - 2 * _PACE_CHANGE), self.pace + _PACE_CHANGE)
        return Angles(float(views.pans[chosen.view[0]]), float(views.tilts[chosen.view[1]]))

    def _way_ahead(self, situation: Situation) -> Floats2:
        """The base's pose at each station. They are as far apart in time as the head needs for one step."""
        here, last = to_planar(situation.map_from_base), self._last_pose
        self._last_pose, step_s = here, REACH * CELL / situation.head_rate
        if situation.route is not None:
            rows = np.rint(np.arange(1, _STATIONS) * step_s / OUTLOOK_STEP_S).astype(int)
            return np.vstack([here, situation.route[rows.clip(max=len(situation.route) - 1)]])
        # Nobody knows where an operator will go. Suppose at full pace, and that a turn goes on for a while.
        ahead = (here[0] - last[0]) * math.cos(here[2]) + (here[1] - last[1]) * math.sin(here[2])
        turn = wrap(here[2] - last[2])
        share = max(abs(ahead) / _GUESSED_STEP_M, abs(turn) / _GUESSED_TURN)
        ahead, turn = (ahead / share, turn / share) if share > 0.03 else (_GUESSED_STEP_M, 0.0)
        turning = np.arange(_STATIONS) <= _GUESSED_TURNING_STEPS
        steps = np.where(turning, ahead, math.copysign(_GUESSED_STEP_M, ahead + 0.05)) * (np.arange(_STATIONS) > 0)
        headings = here[2] + turn * np.minimum(np.arange(_STATIONS), _GUESSED_TURNING_STEPS)
        x, y = np.cumsum(steps * np.array([np.cos(headings), np.sin(headings)]), axis=1)
        return np.column_stack([here[0] + x, here[1] + y, headings])

    def _foresee(self, situation: Situation, way: Floats2, views: Views) -> Floats3:
        """The well-spread matches to expect, for each station, pan and tilt."""
        stride = len(situation.landmarks) // _MAX_LANDMARKS + 1
        rows = np.flatnonzero(situation.landmarks.ids % stride == 0)
        weights = stride * self._trust.weigh(situation, np.where(situation.sightings > 1, 0.6, 0.4))
        forward, left, _ = situation.mount.pan_axis
        eyes = way[:, 0] + 1j * way[:, 1] + (forward + 1j * left) * np.exp(1j * way[:, 2])
        stations = np.column_stack([eyes.real, eyes.imag, np.full(len(way), situation.map_from_camera[2, 3]), way[:, 2]])
        panoramas = expected_matches(situation.landmarks.take(rows), weights[rows], stations)
        room = (_CELL_MATCHES * AREAS).astype(np.float32)
        return views.totals(room * np.tanh(panoramas / room))

    def _explore(self, situation: Situation, matches: Floats3, views: Views) -> tuple[Floats3, float]:
        """The reward for looking at what is unknown, and a pace that leaves time to, if known texture is running out."""
        panoramas = np.array([self._novelty.panorama(situation) * _PROMISE, AREAS], np.float32)
        novel, whole = views.totals(panoramas)
        novelty, best = novel / whole, matches.max(axis=(1, 2))
        urgency = min(float(_risk(best).mean()), 2.0)
        discounts = _NOVELTY_DISCOUNT ** np.arange(len(matches))
        rewards = (_CURIOSITY + _URGENCY * urgency) * novelty * discounts[:, None, None]
        ample_steps = int(np.cumprod(best > _AMPLE).sum())
        can_learn = novelty[matches[0] > _BARELY_SAFE].max(initial=0) > 0.08
        return rewards, (ample_steps / len(best)) ** 2 if can_learn else max(ample_steps / len(best), 0.5)


def _risk(matches: Floats3) -> Floats3:
    """Steep, so that a sum of risks is ruled by its worst moment."""
    return np.asarray(np.square(120 / (matches + 20)))


def _nearest(lattice: Floats, angle: float) -> int:
    return int(np.abs(lattice - angle).argmin())
