"""The motion planner's step: the route's own curvature, plus a PD law on the offset from it."""

import math
from typing import Annotated

import numpy as np

from actors.messages import OUTLOOK_STEP_S, Command, Grid, Phase, Pose, Verdict
from actors.motion_planner.reference import Offset, Planar, advance, join, offset_from
from drivers.devices import Velocity
from drivers.documents import Section, about
from maps.keyframes import LocalMap
from maps.route import SPACING_M, TURN_LEVER_M, Route
from vision.arrays import Floats
from vision.poses import to_planar

_LATENCY_S = 0.15  # from taking an image to the wheels' answer
_CREEP_MPS = 0.03
_ARRIVED_M = 0.004
_STANDOFF_M = 0.2  # short of where the footprint would touch an obstacle
_TURN_ACCELERATION = 1.0
_MAX_APPROACH = math.radians(35)
_MAX_STEP_S = 0.1


class DriveSettings(Section, frozen=True):
    """Following the route on a repeat."""

    speed_mps: Annotated[float, about("Top speed.", 0.05, 5)] = 0.5
    turn_dps: Annotated[
        float, about("Top turn rate. The head cannot hold a view against more than its own rate.", 1, 360)
    ] = 20.0
    acceleration_mps2: Annotated[float, about("For speeding up and for slowing down.", 0.05, 5)] = 0.4
    settle_m: Annotated[float, about("An offset from the route dies away over about this distance.", 0.5, 50)] = 1.8
    window_m: Annotated[
        float, about("The stretch around the last reference pose that is searched for the next.", 0.2, 20)
    ] = 1.0
    max_offset_m: Annotated[float, about("Further from the route than this, the robot does not move.", 0.05, 10)] = 1.0

    @property
    def top(self) -> Velocity:
        return Velocity(self.speed_mps, math.radians(self.turn_dps))

    @property
    def lookahead_m(self) -> float:
        """How far ahead an obstacle can matter."""
        return self.speed_mps**2 / self.acceleration_mps2 + 2 * _STANDOFF_M


class Follower:
    """Paces are in metres of progress a second, which on a straight is the speed."""

    def __init__(self, route: Route, settings: DriveSettings, keep_out_m: float) -> None:
        self._route, self._settings, self._keep_out_m = route, settings, keep_out_m
        self._paces = _pace_limits(route, settings)
        self._times = np.cumsum(SPACING_M / self._paces)
        self._row, self._joined, self._stamp = 0, False, -math.inf

    def step(self, pose: Pose, local_map: LocalMap | None, grid: Grid | None, last: Verdict | None) -> Command:
        elapsed, self._stamp = min(pose.stamp - self._stamp, _MAX_STEP_S), pose.stamp
        if not pose.tracking.is_trusted or local_map is None:
            self._joined = False
            return self._command(Phase.WAITING)
        here = to_planar(pose.map_from_base)
        if not self._joined:
            self._row, self._joined = join(self._route, here, local_map.keyframe_ids, self._row), True
        self._row = advance(self._route, here, self._row, self._settings.window_m)
        offset = offset_from(self._route, self._row, here)
        if math.hypot(offset.ahead, offset.left) > self._settings.max_offset_m or abs(offset.heading) > math.pi / 2:
            self._joined = False
            return self._command(Phase.OFF_ROUTE)

        moving = last.velocity if last else Velocity()
        remaining = self._remaining(offset) - _LATENCY_S * math.hypot(moving.forward, TURN_LEVER_M * moving.turn)
        if remaining < _ARRIVED_M:
            return self._command(Phase.DRIVING if any(moving) else Phase.FINISHED)
        if grid is None:
            return self._command(Phase.WAITING)
        free = self._free_distance(here, grid) - _STANDOFF_M
        if free <= 0:
            return self._command(Phase.OBSTRUCTED)

        stopping = math.sqrt(self._settings.acceleration_mps2 * min(remaining, free))
        wanted = self._steer(offset, max(min(float(self._paces[self._row]), stopping), _CREEP_MPS), moving)
        return self._command(Phase.DRIVING, self._limit(wanted, moving, elapsed))

    def _steer(self, offset: Offset, pace: float, moving: Velocity) -> Velocity:
        """Critically damped over distance, so the path back to the route is the same at any speed."""
        route = self._route
        lead = round(_LATENCY_S * math.hypot(moving.forward, TURN_LEVER_M * moving.turn) / SPACING_M)
        row = min(self._row + lead, len(route.poses) - 1)
        forward, turn = float(route.advances[row]), float(route.turns[row])
        frequency = 4.5 / self._settings.settle_m
        # The heading is the offset's derivative. Far from the route, aim no more steeply than this.
        approach = min(max(frequency / 2 * offset.left * forward, -_MAX_APPROACH), _MAX_APPROACH)
        turn -= 2 * frequency * (offset.heading + approach)
        # On a turn in place, progress does not take up an error along the heading.
        forward -= frequency * offset.ahead * max(0.0, 1 - 2 * abs(forward))
        return Velocity(forward * pace, turn * pace)

    def _limit(self, wanted: Velocity, moving: Velocity, elapsed: float) -> Velocity:
        """Slow along the same arc until speed, turn rate and their growth are all within limits."""
        top_speed = min(self._settings.speed_mps, abs(moving.forward) + self._settings.acceleration_mps2 * elapsed)
        top_turn = min(math.radians(self._settings.turn_dps), abs(moving.turn) + _TURN_ACCELERATION * elapsed)
        excess = max(1.0, abs(wanted.forward) / max(top_speed, 1e-9), abs(wanted.turn) / max(top_turn, 1e-9))
        return wanted.scaled((1 - 1e-12) / excess)

    def _remaining(self, offset: Offset) -> float:
        route, row = self._route, self._row
        past = offset.ahead * route.advances[row] + TURN_LEVER_M**2 * offset.heading * route.turns[row]
        return float((len(route.poses) - 1 - row) * SPACING_M - past)

    def _free_distance(self, here: Planar, grid: Grid) -> float:
        """The progress that can be made before the footprint, on the route, would touch something."""
        ahead = self._route.poses[self._row : self._row + math.ceil(self._settings.lookahead_m / SPACING_M)]
        spots = (ahead[:, 0] - here[0] + 1j * (ahead[:, 1] - here[1])) * np.exp(-1j * here[2]) / grid.cell_m
        half = len(grid.clearances) // 2
        rows, columns = (np.clip(np.rint(axis).astype(int), -half, half) + half for axis in (spots.real, spots.imag))
        clearances = grid.clearances[rows, columns]
        touching = (clearances < self._keep_out_m) & (clearances < clearances[0])  # leaving an obstacle is fine
        return float(touching.argmax()) * SPACING_M if touching.any() else math.inf

    def _command(self, phase: Phase, velocity: Velocity = Velocity()) -> Command:
        rows = np.searchsorted(self._times, self._times[self._row] + OUTLOOK_STEP_S * np.arange(25)).clip(max=len(self._times) - 1)
        return Command(self._stamp, velocity, phase, float(self._route.distances[self._row]), self._route.poses[rows])


def _pace_limits(route: Route, settings: DriveSettings) -> Floats:
    """The top pace at each pose, slowing in good time for the turns after it."""
    turn_rate = 0.95 * math.radians(settings.turn_dps)  # the rest is for steering
    limits = 1 / np.maximum(np.abs(route.advances) / settings.speed_mps, np.abs(route.turns) / turn_rate).clip(1e-3)
    gained = settings.acceleration_mps2 * SPACING_M * np.arange(len(limits))
    return np.asarray(np.sqrt(np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained))
