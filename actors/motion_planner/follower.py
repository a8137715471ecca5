"""A guide along a taught route: the route's own curvature, plus a PD law on the offset from it."""

import cmath
import math

import numpy as np

from actors.messages import OUTLOOK_STEP_S, Phase, Pose
from actors.motion_planner.guide import STATIONS, Lead
from actors.motion_planner.reference import Offset, advance, join, offset_from
from actors.motion_planner.settings import DriveSettings
from actors.reckoning import Planar
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import SPACING_M, TURN_LEVER_M, Route
from vision.arrays import Floats, Floats2
from vision.poses import to_planar

_LATENCY_S = 0.15  # from taking an image to the wheels' answer
_CREEP_MPS = 0.03
_ARRIVED_M = 0.004
_MAX_APPROACH = math.radians(35)
_OUTLOOK_S = np.arange(0, 6.01, OUTLOOK_STEP_S)


class Follower:
    """Paces are in metres of progress a second, which on a straight is the speed."""

    def __init__(self, route: Route, settings: DriveSettings) -> None:
        self._route, self._settings = route, settings
        self._paces = _pace_limits(route, settings)
        self._times = np.cumsum(SPACING_M / self._paces)
        self._row, self._joined, self._has_moved = 0, False, False
        self.distance_m: float | None = 0.0

    def lead(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> Lead | Phase:
        if not pose.tracking.is_trusted or local_map is None:
            self._joined &= pose.standing
            return Phase.WAITING
        route, here = self._route, to_planar(pose.map_from_base)
        if not self._joined:
            self._row, self._joined = join(route, here, local_map.keyframe_ids, self._row), True
        self._row = advance(route, here, self._row, self._settings.window_m)
        self.distance_m, self._has_moved = float(route.distances[self._row]), self._has_moved or any(moving)
        offset = offset_from(route, self._row, here)
        leeway_m = max(self._settings.max_offset_m, (self._settings.corridor_m + 0.3) * self._has_moved)
        if math.hypot(offset.ahead, offset.left) > leeway_m or abs(offset.heading) > math.pi / 2:
            self._joined = False
            return Phase.OFF_ROUTE

        last = route.leg_at(self._row)[-1]
        remaining = self._remaining(offset, last) - _LATENCY_S * math.hypot(moving.forward, TURN_LEVER_M * moving.turn)
        if remaining >= _ARRIVED_M:
            stopping = math.sqrt(self._settings.acceleration_mps2 * remaining)
            pace = max(min(float(self._paces[self._row]), stopping), _CREEP_MPS)
            return self._lead(here, last, pace, self._steer(offset, pace, moving))
        if any(moving):
            return Phase.DRIVING
        if last == len(route.poses) - 1:
            return Phase.FINISHED
        self._row = last + 1
        return Phase.DRIVING

    def outlook(self) -> Floats2:
        rows = np.searchsorted(self._times, self._times[self._row] + _OUTLOOK_S)
        return np.asarray(self._route.poses[rows.clip(max=len(self._times) - 1)])

    def _lead(self, here: Planar, last: int, pace: float, steering: Velocity) -> Lead:
        stride = round(self._settings.lookahead_m / (STATIONS - 1) / SPACING_M)
        rows = np.unique(np.minimum(self._row + stride * np.arange(STATIONS), last))
        x, y, headings = (self._route.poses[rows] - here).T
        backward = bool(self._route.advances[rows[:4]].mean() < -0.3)
        spots, lefts = (x + 1j * y) * cmath.rect(1, -here[2]), np.exp(1j * headings) * (-1j if backward else 1j)
        return Lead(spots, lefts, stride * SPACING_M, pace, steering, bool(rows[-1] == last), backward)

    def _steer(self, offset: Offset, pace: float, moving: Velocity) -> Velocity:
        """Critically damped over distance, so the path back to the route is the same at any speed."""
        route = self._route
        lead = round(_LATENCY_S * math.hypot(moving.forward, TURN_LEVER_M * moving.turn) / SPACING_M)
        row = min(self._row + lead, route.leg_at(self._row)[-1])
        forward, turn = float(route.advances[row]), float(route.turns[row])
        frequency = 4.5 / self._settings.settle_m
        # The heading is the offset's derivative. Far from the route, aim no more steeply than this.
        approach = min(max(frequency / 2 * offset.left * forward, -_MAX_APPROACH), _MAX_APPROACH)
        turn -= 2 * frequency * (offset.heading + approach)
        # On a turn in place, progress does not take up an error along the heading.
        forward -= frequency * offset.ahead * max(0.0, 1 - 2 * abs(forward))
        return Velocity(forward * pace, turn * pace)

    def _remaining(self, offset: Offset, last: int) -> float:
        route, row = self._route, self._row
        past = offset.ahead * route.advances[row] + TURN_LEVER_M**2 * offset.heading * route.turns[row]
        return float((last - row) * SPACING_M - past)


def _pace_limits(route: Route, settings: DriveSettings) -> Floats:
    """The top pace at each pose, slowing in good time for the turns after it."""
    turn_rate = 0.95 * math.radians(settings.turn_dps)  # the rest is for steering
    limits = 1 / np.maximum(np.abs(route.advances) / settings.speed_mps, np.abs(route.turns) / turn_rate).clip(1e-3)
    gained = settings.acceleration_mps2 * SPACING_M * np.arange(len(limits))
    return np.asarray(np.sqrt(np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained))
