"""The gate's step: every reason why the base may be stopped or slowed."""

import math
from typing import NamedTuple

import numpy as np

from actors.messages import UNCERTAINTY_SIGMAS, Command, Pose, SpeedLimit, Status, StopReason, Tracking
from actors.safety_gate.creeping import CreepInterlock
from actors.safety_gate.lidar_view import USUAL_SCAN_AGE_S, LidarView
from actors.safety_gate.settings import SafetySettings
from actors.safety_gate.stopping import StoppingPath, sector_ahead
from drivers.devices import Velocity

_IN_PLACE_MPS = 1e-3
_CREEP_SHARE = 0.5  # of the blind speed, and of the top turn rate
_MIN_HITS = 10  # fewer means a covered or broken lidar
# To each side of the direction of travel: what the base drives into, and what its flanks brush.
_WAY = math.radians(25)
_CORRIDOR = math.radians(60)
_COMFORTABLE_SHARE = 0.6
_LEAST_ROOM_M = 0.15  # nearer than this to something, the lidar guards the robot and the map does not
_SLOW_LIDAR_PERIOD_S = 0.14
_TRAVEL_PER_SLOW_SCAN_M = 0.1


class GateInputs(NamedTuple):
    """All that the gate goes by. Each message is None once it is too old."""

    now: float
    command: Command | None
    pose: Pose | None
    lidar: LidarView | None
    status: Status | None
    speed_scale: float = 1.0  # the share of the top speed that the view planner last asked for


class Decision(NamedTuple):
    """What the base may do, and why if that is less than was asked."""

    velocity: Velocity = Velocity()
    stop_reason: StopReason | None = None
    limit: SpeedLimit | None = None


class SafetyGate:
    """Passes, slows or refuses each command."""

    def __init__(
        self, settings: SafetySettings, top: Velocity, has_lidar: bool = True, interlock: CreepInterlock | None = None
    ) -> None:
        """`top` is the base's usual limits, of which the view planner may ask for a share.

        Only with an `interlock`, which is for an operator, may the base move without a pose that it can go by.
        """
        self._settings = settings
        self._top = top
        self._has_lidar = has_lidar
        self._interlock = interlock
        self._creep = Velocity(min(settings.blind_speed_mps, top.forward), top.turn).scaled(_CREEP_SHARE)

    def decide(self, inputs: GateInputs) -> Decision:
        now, command, pose, lidar, status, speed_scale = inputs
        if status is None or status.paused:
            return Decision(stop_reason=StopReason.PAUSED)
        if pose is None or not np.isfinite(pose.map_from_base).all():
            return Decision(stop_reason=StopReason.NO_POSE)
        is_localised = pose.tracking.is_trusted or pose.tracking is Tracking.STARTING
        may_creep = self._may_creep(now, command, pose, lidar, is_localised)
        if not (is_localised or may_creep):
            return Decision(stop_reason=StopReason.NOT_LOCALISED)
        if lidar is None or not self._is_usable(lidar, now):
            return Decision(stop_reason=StopReason.NO_SCAN)
        if command is None:
            return Decision(stop_reason=StopReason.NO_COMMAND)
        if not self._is_within_limits(command.velocity):
            return Decision(stop_reason=StopReason.BAD_COMMAND)

        decision = Decision(command.velocity)
        if may_creep and any(command.velocity):
            decision = Decision(command.velocity.within(self._creep), limit=SpeedLimit.CREEPING)
        if abs(command.velocity.forward) > _IN_PLACE_MPS:  # a circle that turns in place sweeps nothing new
            decision = self._check_the_way(decision, pose, lidar, now)
        return self._scale_speed(decision, speed_scale)

    def _may_creep(
        self, now: float, command: Command | None, pose: Pose, lidar: LidarView | None, is_localised: bool
    ) -> bool:
        if self._interlock is None:
            return False
        is_lost = not is_localised or (lidar is not None and self._uncertainty_share(pose, lidar) >= 1)
        return self._interlock.allows(now, is_lost, command.velocity if command else None)

    def _is_usable(self, lidar: LidarView, now: float) -> bool:
        is_fresh = abs(now - lidar.scan.stamp) <= lidar.max_age_s
        needs_hits = self._has_lidar and not self._settings.open_space
        return is_fresh and (len(lidar.scan.hits) >= _MIN_HITS or not needs_hits)

    def _is_within_limits(self, velocity: Velocity) -> bool:
        """NaN is not."""
        max_turn = math.radians(self._settings.max_turn_dps)
        return abs(velocity.forward) <= self._settings.max_speed_mps and abs(velocity.turn) <= max_turn

    def _check_the_way(self, decision: Decision, pose: Pose, lidar: LidarView, now: float) -> Decision:
        velocity = decision.velocity
        is_covered = self._has_lidar and lidar.covers(sector_ahead(velocity, _WAY))
        is_excused = self._settings.reverse_blind if velocity.forward < 0 else not self._has_lidar
        if not (is_covered or is_excused):
            return Decision(stop_reason=StopReason.UNSEEN)

        if decision.limit is not SpeedLimit.CREEPING and self._uncertainty_share(pose, lidar) >= 1:
            return Decision(stop_reason=StopReason.UNCERTAIN)

        for limit, top_speed in self._speed_limits(velocity, pose, lidar).items():
            if abs(decision.velocity.forward) > top_speed:
                decision = Decision(velocity.scaled(top_speed / abs(velocity.forward)), limit=limit)
        if not self._has_lidar:
            return decision

        path = StoppingPath(decision.velocity, max(now - lidar.scan.stamp, USUAL_SCAN_AGE_S), self._settings)
        if path.reach_m > lidar.scan.range_m or path.touches(lidar.obstacles):
            return Decision(stop_reason=StopReason.OBSTACLE)
        return decision

    def _speed_limits(self, velocity: Velocity, pose: Pose, lidar: LidarView) -> dict[SpeedLimit, float]:
        """Those that apply. Of equal ones, the first is named."""
        blind_speed = self._settings.blind_speed_mps
        limits = {}
        if not (self._has_lidar and lidar.covers(sector_ahead(velocity, _CORRIDOR))):
            limits[SpeedLimit.UNCOVERED] = blind_speed
        if not self._settings.open_space and lidar.is_silent_in(sector_ahead(velocity, _WAY)):
            limits[SpeedLimit.NO_RETURNS] = blind_speed
        if not pose.tracking.is_visual:
            limits[SpeedLimit.NO_VISION] = blind_speed
        if (share := self._uncertainty_share(pose, lidar)) > _COMFORTABLE_SHARE:
            speeds = [self._top.forward, min(blind_speed, self._top.forward) / 2]
            limits[SpeedLimit.UNCERTAIN] = float(np.interp(share, [_COMFORTABLE_SHARE, 1], speeds))
        if lidar.period_s > _SLOW_LIDAR_PERIOD_S:
            limits[SpeedLimit.SLOW_LIDAR] = _TRAVEL_PER_SLOW_SCAN_M / lidar.period_s
        return limits

    def _uncertainty_share(self, pose: Pose, lidar: LidarView) -> float:
        """How much of the free space around the base its uncertainty takes up, while the map cannot bound that."""
        if pose.tracking is Tracking.TRACKING or pose.tracking is Tracking.STARTING:
            return 0.0
        nearest_m = float(np.abs(lidar.obstacles).min(initial=math.inf))
        room_m = min(max(nearest_m - self._settings.radius_m, _LEAST_ROOM_M), self._settings.max_uncertainty_m)
        return UNCERTAINTY_SIGMAS * pose.position_sigma_m / room_m

    def _scale_speed(self, decision: Decision, speed_scale: float) -> Decision:
        if speed_scale >= 1 or not any(decision.velocity):
            return decision
        if speed_scale == 0:
            return Decision(stop_reason=StopReason.LOOKING)
        scaled = decision.velocity.within(self._top.scaled(speed_scale))
        return decision if scaled == decision.velocity else Decision(scaled, limit=SpeedLimit.VIEW_PLANNER)
