"""Whether a base that is commanded straight ahead goes there.

A miswired base's odometry can be wrong in the same way as its motors, so the camera is asked as well.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from drivers.devices import Odometry
from vision.arrays import FloatMatrix, Floats
from vision.features import Features
from vision.lens import Lens
from vision.matching import match_nearby
from vision.triangulation import bearings

_STEP_M = 0.015  # commanded between two images that are compared
_WINDOW_M = 0.2  # of commanded travel, over which the evidence is summed
_MAX_TURN = math.radians(15)
_MAX_BACKWARD_M = 0.04
_MIN_GAIN = 0.4  # odometry over command
_MAX_GAIN = 1.5
_SLACK_M = 0.05
_MAX_SHRINKING = 0.01  # of the view
_FARTHEST_SCENE_M = 40.0  # a view that grows more slowly than this one would is not being approached
_SEARCH_PX = 90.0
_MIN_MATCHES = 20
_MIN_SPAN = 0.2  # radians between two features whose spacing is measured
_TRIMMED = 0.2  # at each end of a list of measurements, as wrong matches

_CHECK_MOTORS = "check base.motor_signs and the motors' wiring"


class _Step(NamedTuple):
    """A short stretch, as each witness has it."""

    commanded_m: float
    wheels_m: float
    wheels_turn: float
    view_growth: float  # as a share of its size
    view_turn: float


class _Sample(NamedTuple):
    """Where a step begins or ends."""

    commanded_m: float
    odometry: Odometry
    features: Features


class TravelCheck:
    """Compares the last stretch of commanded travel with odometry and with the images of a camera that faces ahead."""

    def __init__(self, lens: Lens, trusts_odometry: bool) -> None:
        self._lens = lens
        self._trusts_odometry = trusts_odometry
        self._last: _Sample | None = None
        self._steps: deque[_Step] = deque()

    def interrupt(self) -> None:
        """During a pause the scene may change, and the robot may be pushed."""
        self._last = None

    def objection(self, commanded_m: float, odometry: Odometry, features: Features) -> str | None:
        """What is wrong and its likely cause, if anything is. `commanded_m` counts from the start."""
        sample = _Sample(commanded_m, odometry, features)
        last = self._last = self._last or sample
        if commanded_m - last.commanded_m < _STEP_M:
            return None
        self._last = sample
        self._steps.append(self._step_between(last, sample))
        while sum(step.commanded_m for step in self._steps) - self._steps[0].commanded_m >= _WINDOW_M:
            self._steps.popleft()
        total = _Step(*map(sum, zip(*self._steps, strict=True)))
        if self._trusts_odometry and (objection := _objection_of_wheels(total)):
            return objection
        return _objection_of_camera(total)

    def _step_between(self, start: _Sample, end: _Sample) -> _Step:
        before = start.odometry
        after = end.odometry
        forward = (after.x - before.x) * math.cos(before.heading) + (after.y - before.y) * math.sin(before.heading)
        turn = math.remainder(after.heading - before.heading, math.tau)
        view_growth, view_turn = _view_change(start.features, end.features, self._lens)
        return _Step(end.commanded_m - start.commanded_m, forward, turn, view_growth, view_turn)


def _objection_of_wheels(total: _Step) -> str | None:
    if total.wheels_m < -_MAX_BACKWARD_M:
        return f"odometry shows the base going backward when commanded forward; {_CHECK_MOTORS}"
    if abs(total.wheels_turn) > _MAX_TURN:
        return f"odometry shows the base turning when commanded straight; {_CHECK_MOTORS}"
    is_too_far = total.wheels_m > _MAX_GAIN * total.commanded_m + _SLACK_M
    is_too_short = total.commanded_m >= _WINDOW_M and total.wheels_m < _MIN_GAIN * total.commanded_m
    if is_too_far or is_too_short:
        return (
            f"odometry shows {total.wheels_m:.2f} m where {total.commanded_m:.2f} m was commanded; "
            "check the motors' power, the encoders and the wheel sizes under [base]"
        )
    return None


def _objection_of_camera(total: _Step) -> str | None:
    if abs(total.view_turn) > _MAX_TURN:
        return f"the camera shows the base turning when commanded straight; {_CHECK_MOTORS}"
    if total.view_growth < -_MAX_SHRINKING:
        return "the robot went backward from what the camera faces; check base.motor_signs and ptu.zero_deg"
    if total.commanded_m >= _WINDOW_M and total.view_growth < total.commanded_m / _FARTHEST_SCENE_M:
        return (
            "the camera does not show the base going forward; check base.motor_signs, that the wheels grip, "
            "and that it faces a textured scene 2 to 5 m away"
        )
    return None


def _view_change(first: Features, second: Features, lens: Lens) -> tuple[float, float]:
    """How much the view grew, and how far it turned. Both are zero if too little of it can be followed."""
    matches = match_nearby(first, first.pixels, second, lens, _SEARCH_PX)
    if len(matches.features) < _MIN_MATCHES:
        return 0.0, 0.0
    before = bearings(first.take(matches.landmarks), lens)
    after = bearings(second.take(matches.features), lens)
    turn = _trimmed_mean(_azimuths(after) - _azimuths(before))
    # The angle between two features grows as they are approached, and no rotation changes it.
    partners = np.roll(np.arange(len(before)), len(before) // 2)
    spans_before = np.linalg.norm(before - before[partners], axis=1)
    spans_after = np.linalg.norm(after - after[partners], axis=1)
    wide = spans_before > _MIN_SPAN
    if not wide.any():
        return 0.0, turn
    return _trimmed_mean(spans_after[wide] / spans_before[wide]) - 1, turn


def _azimuths(rays: FloatMatrix) -> Floats:
    return np.asarray(np.arctan2(rays[:, 0], rays[:, 2]))


def _trimmed_mean(values: Floats) -> float:
    cut = int(_TRIMMED * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())
