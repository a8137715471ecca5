"""Where the base will be over the next few seconds: on its route, or wherever an operator is likely to drive it."""

import math

import numpy as np

from actors.messages import PREDICTION_STEP_S
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrix, Floats
from vision.poses import to_planar, wrap

STATIONS = 10
_USUAL_SPEED_MPS = 0.5
_STANDING = 0.1  # of the usual pace
_LONGEST_GAP_S = 1.0  # between two poses that give a velocity
_TURNING = math.radians(6)  # a second
_TURN_LASTS_S = 2.0
# A person who meets a wall turns toward the open side.
_HALF_WIDTH_M = 0.3
_CORNER_M = 1.1  # before the wall
_CORNER_RADIUS_M = 0.8
_OPEN_M = 3.0
_CLEARLY_FURTHER_M = 0.8


class WayAhead:
    """Gives the base's x, y and heading in the map at each station, the present one first."""

    def __init__(self) -> None:
        self._last_stamp = -math.inf
        self._last_pose = (0.0, 0.0, 0.0)
        self._speed = _USUAL_SPEED_MPS
        self._turn_rate = 0.0

    def predict(self, situation: Situation, step_s: float) -> FloatMatrix:
        here = to_planar(situation.map_from_base)
        times = step_s * np.arange(STATIONS, dtype=np.float64)
        if situation.route is not None:
            rows = np.rint(times[1:] / PREDICTION_STEP_S).astype(int)
            return np.vstack([here, situation.route[rows.clip(max=len(situation.route) - 1)]])
        self._watch(situation, here)
        if abs(self._turn_rate) > _TURNING or self._speed < 0 or situation.scan is None:
            steps, turns = self._go_on(times)
        else:
            steps, turns = self._keep_clear(times, situation.scan)
        headings = here[2] + turns
        midway = headings - np.diff(turns, prepend=0) / 2
        x, y = np.cumsum(steps * np.array([np.cos(midway), np.sin(midway)]), axis=1)
        return np.column_stack([here[0] + x, here[1] + y, headings])

    def _watch(self, situation: Situation, here: tuple[float, float, float]) -> None:
        """A robot that stands will go on as it came, and one that the planner has slowed will speed up again."""
        last = self._last_pose
        elapsed_s = situation.stamp - self._last_stamp
        self._last_stamp = situation.stamp
        self._last_pose = here
        if not 0 < elapsed_s < _LONGEST_GAP_S:
            return
        speed = ((here[0] - last[0]) * math.cos(here[2]) + (here[1] - last[1]) * math.sin(here[2])) / elapsed_s
        turn_rate = wrap(here[2] - last[2]) / elapsed_s
        pace = max(abs(speed) / _USUAL_SPEED_MPS, abs(turn_rate) / situation.head_rate)
        if pace > _STANDING:
            self._speed = speed / min(pace, 1)
            self._turn_rate = turn_rate / min(pace, 1)

    def _go_on(self, times: Floats) -> tuple[Floats, Floats]:
        """The metres to each station from the last, and the turn by then. A turn goes on for a while."""
        straight_on = math.copysign(max(_USUAL_SPEED_MPS, abs(self._speed)), self._speed + _STANDING)
        speeds = np.where(times <= _TURN_LASTS_S, self._speed, straight_on)
        return speeds * np.diff(times, prepend=0), self._turn_rate * np.minimum(times, _TURN_LASTS_S)

    def _keep_clear(self, times: Floats, scan: FloatMatrix) -> tuple[Floats, Floats]:
        """The same for a straight, which ends in a corner if the lidar shows one."""
        distances = self._speed * times
        corner_m = max(_free_run(scan[:, 0], scan[:, 1]) - _CORNER_M, 0)
        left_m, right_m = (min(_free_run(side * scan[:, 1], scan[:, 0] - corner_m), _OPEN_M) for side in (1, -1))
        if not math.isfinite(corner_m) or abs(left_m - right_m) < _CLEARLY_FURTHER_M:
            return np.diff(distances.clip(max=corner_m), prepend=0), np.zeros(len(times))
        swept = (distances - max(corner_m - _CORNER_RADIUS_M, 0)) / _CORNER_RADIUS_M
        return np.diff(distances, prepend=0), math.copysign(1, left_m - right_m) * swept.clip(0, math.pi / 2)


def _free_run(ahead: Floats, aside: Floats) -> float:
    """How far the base could go straight, before it met one of these hits."""
    return float(ahead[(ahead > 0) & (np.abs(aside) < _HALF_WIDTH_M)].min(initial=math.inf))
