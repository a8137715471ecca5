"""Where the base will be over the next few seconds, and what each view will be worth there."""

import math
from typing import NamedTuple

import numpy as np

from actors.messages import PREDICTION_STEP_S
from actors.view_planner.horizon.memory import MatchRateGrid
from actors.view_planner.horizon.schedule import REACH
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrices, FloatMatrix
from vision.panorama import AREAS, CELL, Views, expected_matches
from vision.poses import to_planar, wrap

_STATIONS = 10
_CELL_MATCHES = 40  # as many as one cell can give; more landmarks there are duplicates, and fix the pose no better
_MAX_LANDMARKS = 2000
# The chance of matching a landmark, before any has been tried.
_MATCH_RATE = 0.3
_MATCH_RATE_A_SIGHTING = 0.06
_BEST_MATCH_RATE = 0.9
# Of the view angle. In a teach the mapper renews landmarks as the view changes, so they stand for their texture.
_REPEAT_TOLERANCE = math.radians(24)
_TEACH_TOLERANCE = math.radians(70)
_GUESSED_STEP_M = 0.25
_GUESSED_TURN = math.radians(10)
_GUESSED_TURNING_STEPS = 4


class Forecast(NamedTuple):
    """The well-spread matches to expect."""

    matches: FloatMatrices  # for each station, pan and tilt
    proven: FloatMatrix  # for each pan and tilt from here, on texture that has lately been matched


class MatchPredictor:
    """Predicts the matches of every view, at stations along the way ahead."""

    def __init__(self) -> None:
        self._match_rates = MatchRateGrid()
        self._last_stamp = -math.inf
        self._last_pose = (0.0, 0.0, 0.0)
        self._stride = (_GUESSED_STEP_M, 0.0)

    def forecast(self, situation: Situation, views: Views) -> Forecast:
        way = self._way_ahead(situation)
        tolerance = _TEACH_TOLERANCE if situation.teaching else _REPEAT_TOLERANCE
        stride = len(situation.landmarks) // _MAX_LANDMARKS + 1
        rows = np.flatnonzero(situation.landmarks.ids % stride == 0)
        prior = np.clip(_MATCH_RATE + _MATCH_RATE_A_SIGHTING * situation.sightings, 0, _BEST_MATCH_RATE)
        weights = stride * self._match_rates.weigh(situation, prior, tolerance)
        forward, left, _ = situation.mount.pan_axis
        cameras = way[:, 0] + 1j * way[:, 1] + (forward + 1j * left) * np.exp(1j * way[:, 2])
        stations = np.column_stack(
            [cameras.real, cameras.imag, np.full(len(way), situation.map_from_camera[2, 3]), way[:, 2]]
        )
        landmarks = situation.landmarks.take(rows)
        weights = weights[rows]
        proven = expected_matches(
            landmarks, weights * self._match_rates.has_proof(landmarks.positions), stations[:1], tolerance
        )
        panoramas = np.vstack([expected_matches(landmarks, weights, stations, tolerance), proven])
        room = (_CELL_MATCHES * AREAS).astype(np.float32)
        totals = views.totals(room * np.tanh(panoramas / room))
        return Forecast(totals[:-1], totals[-1])

    def _way_ahead(self, situation: Situation) -> FloatMatrix:
        """The base's pose at each station. They are as far apart in time as the head needs for one step."""
        here = to_planar(situation.map_from_base)
        last = self._last_pose
        last_stamp = self._last_stamp
        self._last_stamp = situation.stamp
        self._last_pose = here
        step_s = REACH * CELL / situation.head_rate
        if situation.route is not None:
            rows = np.rint(np.arange(1, _STATIONS) * step_s / PREDICTION_STEP_S).astype(int)
            return np.vstack([here, situation.route[rows.clip(max=len(situation.route) - 1)]])
        # Nobody knows where an operator will go. Suppose at full pace, and that a turn goes on for a while.
        ahead = (here[0] - last[0]) * math.cos(here[2]) + (here[1] - last[1]) * math.sin(here[2])
        turn = wrap(here[2] - last[2])
        share = max(abs(ahead) / _GUESSED_STEP_M, abs(turn) / _GUESSED_TURN)
        if share > 0.1 and situation.stamp - last_stamp < 1:  # a robot that stands will go on as it came
            self._stride = ahead / share, turn / share
        ahead, turn = self._stride
        turning = np.arange(_STATIONS) <= _GUESSED_TURNING_STEPS
        steps = np.where(turning, ahead, math.copysign(_GUESSED_STEP_M, ahead + 0.05)) * (np.arange(_STATIONS) > 0)
        headings = here[2] + turn * np.minimum(np.arange(_STATIONS), _GUESSED_TURNING_STEPS)
        x, y = np.cumsum(steps * np.array([np.cos(headings), np.sin(headings)]), axis=1)
        return np.column_stack([here[0] + x, here[1] + y, headings])
