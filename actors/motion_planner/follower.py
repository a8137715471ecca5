"""A guide along a taught route: the route's own curvature, plus a PD law on the offset from it."""

import cmath
import math

import numpy as np

from actors.messages import PREDICTION_STEP_S, UNCERTAINTY_SIGMAS, Doubt, Phase, Pose, Tracking
from actors.motion_planner.reference import Offset, advance, join, offset_from, prefer_next_lap
from actors.motion_planner.reference_path import STATIONS, ReferencePath
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.steering import steer
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import SPACING_M, TURN_LEVER_M, Route
from vision.arrays import FloatMatrix, Floats, Planar
from vision.poses import to_planar

_CREEP_MPS = 0.03
_LEG_DONE_M = 0.004
_PREDICTION_S = np.arange(0, 6.01, PREDICTION_STEP_S)
_DETOUR_SLACK_M = 0.3  # beyond the corridor
_SQUARING_UP_GAIN = 1.5  # per second, on the heading's error at the end
_BACKWARD_ADVANCE = -0.3
_ROUTE_TURN_SHARE = 0.95  # of the top turn rate; the rest is for steering


class Follower:
    """Leads along a route to its end. Paces are in metres of progress a second, which on a straight is the speed."""

    def __init__(self, route: Route, settings: DriveSettings, begins_here: bool = False) -> None:
        """A route that `begins_here` was planned from where the robot stands, so there is no need to search it."""
        self._route = route
        self._settings = settings
        self._paces = _pace_limits(route, settings)
        self._times = np.cumsum(SPACING_M / self._paces)
        self._is_closed = not begins_here and route.closing_row() is not None
        self._row = 0
        self._is_joined = begins_here
        self._has_moved = begins_here
        self._is_squaring_up = False
        self.distance_m: float | None = 0.0
        self.goal_error_m: float | None = None

    @property
    def progress(self) -> float:
        return self._row * SPACING_M

    def resume(self, progress: float) -> None:
        self._row = round(progress / SPACING_M)
        self._has_moved = self._row > 0
        self.distance_m = float(self._route.distances[self._row])

    def path(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> ReferencePath | Phase:
        if not pose.tracking.is_trusted or local_map is None:
            self._is_joined = self._is_joined and pose.is_stationary
            return Phase.WAITING
        here = to_planar(pose.map_from_base)
        self._find_reference(here, local_map)
        self._has_moved = self._has_moved or any(moving)
        offset = offset_from(self._route, self._row, here)
        if self._is_off_route(offset):
            self._is_joined = False
            return Phase.OFF_ROUTE
        if not self._has_moved and self._starts_at_the_goal(here):
            return Phase.STARTED_AT_THE_END

        last = self._route.leg_at(self._row)[-1]
        remaining = self._remaining(offset, last) - self._lag_m(moving)
        if remaining >= _LEG_DONE_M and not self._is_squaring_up:
            stopping = math.sqrt(self._settings.acceleration_mps2 * remaining)
            pace = max(min(float(self._paces[self._row]), stopping), _CREEP_MPS)
            return self._path_ahead(here, last, pace, self._steer(offset, pace, moving))
        if last == len(self._route.poses) - 1:
            return self._finish(here, _doubt_m(pose), moving)
        if not any(moving):
            self._row = last + 1
        return Phase.DRIVING

    def predicted_path(self) -> FloatMatrix:
        rows = np.searchsorted(self._times, self._times[self._row] + _PREDICTION_S)
        return np.asarray(self._route.poses[rows.clip(max=len(self._times) - 1)])

    def _find_reference(self, here: Planar, local_map: LocalMap) -> None:
        route = self._route
        if not self._is_joined:
            self._row = join(route, here, local_map.keyframe_ids, self._row)
            if self._is_closed and not self._has_moved:
                self._row = prefer_next_lap(route, here, self._row)
            self._is_joined = True
            self._is_squaring_up = False
        self._row = advance(route, here, self._row, self._settings.window_m)
        self.distance_m = float(route.distances[self._row])

    def _is_off_route(self, offset: Offset) -> bool:
        leeway_m = self._settings.max_offset_m
        if self._has_moved:
            leeway_m = max(leeway_m, self._settings.corridor_m + _DETOUR_SLACK_M)
        return math.hypot(offset.ahead, offset.left) > leeway_m or abs(offset.heading) > math.pi / 2

    def _starts_at_the_goal(self, here: Planar) -> bool:
        """A route that only comes back to where it began, or is very short, is still to be driven."""
        settings = self._settings
        last = len(self._route.poses) - 1
        if self._row < last / 2 or (last - self._row) * SPACING_M > settings.goal_tolerance_m:
            return False
        offset = offset_from(self._route, last, here)
        is_near = math.hypot(offset.ahead, offset.left) <= settings.goal_tolerance_m
        return is_near and abs(offset.heading) <= math.radians(settings.goal_tolerance_deg)

    def _finish(self, here: Planar, doubt_m: float, moving: Velocity) -> ReferencePath | Phase:
        """The route is used up. A wrong heading can be mended on the spot, and a wrong position cannot."""
        last = len(self._route.poses) - 1
        offset = offset_from(self._route, last, here)
        self.goal_error_m = math.hypot(offset.ahead, offset.left) + doubt_m
        if self.goal_error_m > self._settings.goal_tolerance_m:
            return Phase.DRIVING if any(moving) else Phase.OFF_GOAL

        tolerance = math.radians(self._settings.goal_tolerance_deg)
        if abs(offset.heading) > (tolerance / 2 if self._is_squaring_up else tolerance):
            self._is_squaring_up = True
            return self._path_ahead(here, last, 0.0, Velocity(0.0, -_SQUARING_UP_GAIN * offset.heading))
        return Phase.DRIVING if any(moving) else Phase.FINISHED

    def _lag_m(self, moving: Velocity) -> float:
        """The progress that the robot makes before a command takes effect."""
        return self._settings.latency_s * math.hypot(moving.forward, TURN_LEVER_M * moving.turn)

    def _path_ahead(self, here: Planar, last: int, pace: float, steering: Velocity) -> ReferencePath:
        stride = round(self._settings.lookahead_m / (STATIONS - 1) / SPACING_M)
        rows = np.unique(np.minimum(self._row + stride * np.arange(STATIONS), last))
        x, y, headings = (self._route.poses[rows] - here).T
        backward = bool(self._route.advances[rows[:4]].mean() < _BACKWARD_ADVANCE)
        points = (x + 1j * y) * cmath.rect(1, -here[2])
        normals = np.exp(1j * headings) * (-1j if backward else 1j)
        return ReferencePath(points, normals, stride * SPACING_M, pace, steering, bool(rows[-1] == last), backward)

    def _steer(self, offset: Offset, pace: float, moving: Velocity) -> Velocity:
        """Critically damped over distance, so the path back to the route is the same at any speed."""
        route = self._route
        path = round(self._lag_m(moving) / SPACING_M)
        row = min(self._row + path, route.leg_at(self._row)[-1])
        forward = float(route.advances[row])
        turn = float(route.turns[row])
        return steer(forward, turn, offset, self._settings.settle_m).scaled(pace)

    def _remaining(self, offset: Offset, last: int) -> float:
        route = self._route
        row = self._row
        past = offset.ahead * route.advances[row] + TURN_LEVER_M**2 * offset.heading * route.turns[row]
        return float((last - row) * SPACING_M - past)


def _doubt_m(pose: Pose) -> float:
    """How wrong the pose may be, where no recent map fix says that it is not."""
    if pose.doubt is Doubt.INTERRUPTED:
        return math.inf
    return 0.0 if pose.tracking is Tracking.TRACKING else UNCERTAINTY_SIGMAS * pose.position_sigma_m


def _pace_limits(route: Route, settings: DriveSettings) -> Floats:
    """The top pace at each pose, slowing in good time for the turns after it."""
    turn_rate = _ROUTE_TURN_SHARE * math.radians(settings.turn_dps)
    limits = 1 / np.maximum(np.abs(route.advances) / settings.speed_mps, np.abs(route.turns) / turn_rate).clip(1e-3)
    gained = settings.acceleration_mps2 * SPACING_M * np.arange(len(limits))
    return np.asarray(np.sqrt(np.minimum.accumulate((limits**2 + gained)[::-1])[::-1] - gained))
