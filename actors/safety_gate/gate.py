"""The gate's step: every reason why the base may be stopped or slowed."""

import math
from typing import NamedTuple

import numpy as np

from actors.collision import USUAL_SCAN_AGE_S, CollisionModel, poses_along_arc
from actors.costmap import LocalCostmap
from actors.grids import Grid, Sight
from actors.load import speed_share
from actors.messages import UNCERTAINTY_SIGMAS, Command, Pose, SpeedLimit, Status, StopReason, Tracking
from actors.safety_gate.creeping import CreepInterlock
from actors.safety_gate.lidar_view import LidarView, sector_ahead
from actors.safety_gate.settings import SafetySettings
from drivers.devices import Velocity
from vision.arrays import Planar
from vision.points import as_points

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
_MAX_DEPTH_AGE_S = 1.0
_SURVEYED_SHARE = 0.6  # of the spots across the way; depth has holes
_SURVEY_STEP_M = 0.2


class Guards(NamedTuple):
    """What the robot has to see obstacles with."""

    has_lidar: bool = True
    must_survey: bool = False  # no lidar can vouch for the way, and depth has to


class GateInputs(NamedTuple):
    """All that the gate goes by. Each message is None once it is too old."""

    now: float
    command: Command | None
    pose: Pose | None
    lidar: LidarView | None
    status: Status | None
    speed_scale: float = 1.0  # the share of the top speed that the view planner last asked for
    grid: Grid | None = None
    cmd_odom: Planar = (0.0, 0.0, 0.0)
    pose_age_s: float = 0.0  # how old poses usually get before the next comes


class Decision(NamedTuple):
    """What the base may do, and why if that is less than was asked."""

    velocity: Velocity = Velocity()
    stop_reason: StopReason | None = None
    limit: SpeedLimit | None = None


class SafetyGate:
    """Passes, slows or refuses each command."""

    def __init__(
        self,
        settings: SafetySettings,
        model: CollisionModel,
        top: Velocity,
        guards: Guards,
        interlock: CreepInterlock | None = None,
    ) -> None:
        """`top` is the base's usual limits, of which the view planner may ask for a share.

        Only with an `interlock`, which is for an operator, may the base move without a pose that it can go by.
        """
        self._settings = settings
        self._top = top
        self._model = model
        self._guards = guards
        self._interlock = interlock
        self._creep = Velocity(min(settings.blind_speed_mps, top.forward), top.turn).scaled(_CREEP_SHARE)

    def decide(self, inputs: GateInputs) -> Decision:
        now, command, pose, lidar, status, speed_scale, grid, cmd_odom, pose_age_s = inputs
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
        if self._guards.must_survey and not (grid and grid.survey and now - grid.survey.stamp < _MAX_DEPTH_AGE_S):
            return Decision(stop_reason=StopReason.NO_DEPTH)
        if command is None:
            return Decision(stop_reason=StopReason.NO_COMMAND)
        if not self._is_within_limits(command.velocity):
            return Decision(stop_reason=StopReason.BAD_COMMAND)

        decision = Decision(command.velocity)
        if may_creep and any(command.velocity):
            decision = Decision(command.velocity.within(self._creep), limit=SpeedLimit.CREEPING)
        costmap = LocalCostmap(grid, cmd_odom) if grid else None
        if abs(command.velocity.forward) > _IN_PLACE_MPS:
            decision = self._check_the_way(decision, pose, lidar, costmap)
        elif self._model.footprint.swing_m * command.velocity.turn and len(lidar.too_near):
            return Decision(stop_reason=StopReason.OBSTACLE)
        decision = self._slowed(decision, speed_share(pose_age_s), SpeedLimit.LATE_POSES)
        if speed_scale == 0 and any(decision.velocity):
            return Decision(stop_reason=StopReason.LOOKING)
        decision = self._slowed(decision, speed_scale, SpeedLimit.VIEW_PLANNER)
        return self._keep_clear(decision, inputs, lidar, costmap)

    def _may_creep(
        self, now: float, command: Command | None, pose: Pose, lidar: LidarView | None, is_localised: bool
    ) -> bool:
        if self._interlock is None:
            return False
        is_lost = not is_localised or (lidar is not None and self._uncertainty_share(pose, lidar) >= 1)
        return self._interlock.allows(now, is_lost, command.velocity if command else None)

    def _is_usable(self, lidar: LidarView, now: float) -> bool:
        is_fresh = abs(now - lidar.scan.stamp) <= lidar.max_age_s
        needs_hits = self._guards.has_lidar and not self._settings.open_space
        return is_fresh and (len(lidar.scan.hits) >= _MIN_HITS or not needs_hits)

    def _is_within_limits(self, velocity: Velocity) -> bool:
        """NaN is not."""
        max_turn = math.radians(self._settings.max_turn_dps)
        return abs(velocity.forward) <= self._settings.max_speed_mps and abs(velocity.turn) <= max_turn

    def _check_the_way(
        self, decision: Decision, pose: Pose, lidar: LidarView, costmap: LocalCostmap | None
    ) -> Decision:
        velocity = decision.velocity
        has_lidar = self._guards.has_lidar
        is_covered = has_lidar and lidar.covers(sector_ahead(velocity, _WAY))
        is_excused = self._settings.reverse_blind if velocity.forward < 0 else not has_lidar
        if not (is_covered or is_excused):
            return Decision(stop_reason=StopReason.UNSEEN)
        if lidar.is_too_near_in(sector_ahead(velocity, _WAY)):
            return Decision(stop_reason=StopReason.OBSTACLE)
        if decision.limit is not SpeedLimit.CREEPING and self._uncertainty_share(pose, lidar) >= 1:
            return Decision(stop_reason=StopReason.UNCERTAIN)

        for limit, top_speed in self._speed_limits(velocity, pose, lidar, costmap).items():
            if abs(decision.velocity.forward) > top_speed:
                decision = Decision(velocity.scaled(top_speed / abs(velocity.forward)), limit=limit)
        return decision

    def _keep_clear(
        self, decision: Decision, inputs: GateInputs, lidar: LidarView, costmap: LocalCostmap | None
    ) -> Decision:
        """Slow the base until it could stop short of every obstacle, and of the end of the lidar's range."""
        if not any(decision.velocity):
            return decision
        obstacles = lidar.obstacles_from(inputs.cmd_odom)
        if costmap:
            obstacles = np.concatenate([obstacles, costmap.beyond_scan])
        age_s = max(inputs.now - lidar.scan.stamp, USUAL_SCAN_AGE_S)
        velocity = self._model.safe_velocity(decision.velocity, obstacles, age_s)
        if velocity is None or self._outruns_lidar(velocity, lidar, age_s):
            return Decision(stop_reason=StopReason.OBSTACLE)
        return decision if velocity == decision.velocity else Decision(velocity, limit=SpeedLimit.OBSTACLE)

    def _outruns_lidar(self, velocity: Velocity, lidar: LidarView, age_s: float) -> bool:
        model = self._model
        reach_m = model.stopping_m(abs(velocity.forward), age_s) + model.footprint.outer_radius_m + model.margin_m
        return self._guards.has_lidar and velocity.forward != 0 and reach_m > lidar.scan.range_m

    def _speed_limits(
        self, velocity: Velocity, pose: Pose, lidar: LidarView, costmap: LocalCostmap | None
    ) -> dict[SpeedLimit, float]:
        """Those that apply. Of equal ones, the first is named."""
        blind_speed = self._settings.blind_speed_mps
        guards = self._guards
        limits = {}
        if guards.must_survey and costmap:
            limits[SpeedLimit.UNSURVEYED] = max(self._surveyed_speed(velocity, costmap), blind_speed)
        if not (lidar.covers(sector_ahead(velocity, _CORRIDOR)) if guards.has_lidar else guards.must_survey):
            limits[SpeedLimit.UNCOVERED] = blind_speed
        if guards.has_lidar and not self._settings.open_space and lidar.is_silent_in(sector_ahead(velocity, _WAY)):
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
        room_m = min(max(self._model.own_gap_m(lidar.obstacles), _LEAST_ROOM_M), self._settings.max_uncertainty_m)
        return UNCERTAINTY_SIGMAS * pose.position_sigma_m / room_m

    def _surveyed_speed(self, velocity: Velocity, costmap: LocalCostmap) -> float:
        """At which the base could stop within what depth has seen."""
        speed = abs(velocity.forward)
        footprint = self._model.footprint
        length_m = footprint.outer_radius_m + self._model.stopping_m(speed) + _SURVEY_STEP_M
        times = np.linspace(0, length_m / speed, math.ceil(length_m / _SURVEY_STEP_M) + 1)
        way = costmap.survey_along(as_points(poses_along_arc(velocity, times)), footprint)
        sights = np.minimum(way.low, way.high)
        is_seen = (sights >= Sight.DOUBTFUL).all(axis=1) & ((sights == Sight.SEEN).mean(axis=1) >= _SURVEYED_SHARE)
        return math.inf if is_seen.all() else self._model.speed_to_stop_within(way.ahead_m[is_seen.argmin()])

    def _slowed(self, decision: Decision, share: float, limit: SpeedLimit) -> Decision:
        """To that share of the base's usual limits."""
        if share >= 1 or not any(decision.velocity):
            return decision
        scaled = decision.velocity.within(self._top.scaled(share))
        return decision if scaled == decision.velocity else Decision(scaled, limit=limit)
