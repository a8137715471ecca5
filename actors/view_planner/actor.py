"""The view planner's loop."""

import math
from collections.abc import Sequence
from typing import Protocol

import anyio.lowlevel
from msgspec.structs import replace

from actors.grids import Grid
from actors.messages import Command, Doubt, Event, GatedCommand, Gaze, Pose, StopReason, Tracking
from actors.ports import History, Latest, Outbox
from actors.view_planner.glance import Glances
from actors.view_planner.interface import Situation
from actors.view_planner.sweep import Sweep
from drivers.clock import Clock, Rate
from drivers.devices import Frame, Scan
from maps.keyframes import LocalMap

RATE_HZ = 5
USUAL_FRAME_RATE_HZ = 20
_STEADY_SHARE = 0.85  # of that; above it, a frame was only dropped
_LEAST_FRAME_RATE_SHARE = 0.2
_BLIND_LOOK_S = 20.0  # for a planner that has stopped the base in order to look around
_SLOW_PLANS = 2  # in a row, as one may be the computer's fault


class PlannerService(Protocol):
    """Wherever the planner of the moment runs."""

    @property
    def name(self) -> str: ...

    @property
    def fixed(self) -> bool: ...

    async def plan(self, situation: Situation) -> Gaze | None:
        """None if the planner has failed."""
        ...


class GazePolicy:
    """Decides when the planner is asked, and where the head looks and how fast the base goes otherwise."""

    def __init__(self, rig: Situation) -> None:
        self._rig = rig
        self._sweep: Sweep | None = None
        self._may_look_blind_until = -math.inf
        self._speed_scale = rig.settings.min_pace  # until the planner has allowed more
        self._has_answered = False

    def wants_plan(self, pose: Pose) -> bool:
        """The planner also helps to confirm a glimpsed place."""
        if _must_look_elsewhere(pose):
            return False
        return pose.tracking.is_placed or (pose.is_stationary and pose.stamp < self._may_look_blind_until)

    def with_plan(self, pose: Pose, answer: Gaze | None) -> Gaze:
        """Without an answer the head holds, and the base keeps to the pace that was last asked for."""
        if pose.tracking.is_trusted:
            self._sweep = None
        if answer is None:
            return Gaze(pose.stamp, None, speed_scale=self._speed_scale)
        self._speed_scale = answer.speed_scale
        self._has_answered = True
        if pose.tracking.is_placed:
            self._may_look_blind_until = pose.stamp + _BLIND_LOOK_S if answer.speed_scale == 0 else -math.inf
        return answer

    def without_plan(self, now: float, pose: Pose | None, is_fixed: bool) -> Gaze:
        """Sweep while the pose is unknown."""
        if pose is None:
            return Gaze(now, None, speed_scale=self._speed_scale)
        # With no landmarks there is nothing to plan with: before a monocular map starts, or in a flow teach.
        has_no_landmarks = pose.tracking is Tracking.STARTING or pose.tracking.is_trusted
        # A planner's halt must not outlast it, or the operator of a lost teach could not creep.
        is_lost_teach = self._rig.teaching and self._has_answered
        speed_scale = 1.0 if has_no_landmarks or is_lost_teach else self._speed_scale
        if is_fixed:
            return Gaze(pose.stamp, self._rig.settings.rest, speed_scale=speed_scale)
        if pose.tracking is not Tracking.SEARCHING and not _must_look_elsewhere(pose):
            return Gaze(now, None, speed_scale=speed_scale)
        self._sweep = self._sweep or Sweep(pose.stamp, pose.angles, self._rig.mount)
        return Gaze(pose.stamp, self._sweep.step(pose.stamp, pose.angles), speed_scale=speed_scale)


class SlowPlannerWarner:
    """Names, once, each planner that cannot keep up with the rate at which it is asked."""

    def __init__(self) -> None:
        self._slow_plans = 0
        self._named: set[str] = set()

    def step(self, name: str, plan_s: float) -> str:
        self._slow_plans = self._slow_plans + 1 if plan_s > 1 / RATE_HZ else 0
        if self._slow_plans < _SLOW_PLANS or name in self._named:
            return ""
        self._named.add(name)
        return f"the view planner {name} is slow: {plan_s:.2f} s a plan, where {1 / RATE_HZ:g} s would keep up"


async def plan_views(
    planner: PlannerService,
    rig: Situation,
    glances: Glances,
    clock: Clock,
    *,
    poses: Latest[Pose],
    local_maps: Latest[LocalMap],
    frames: History[Frame],
    commands: Latest[Command],
    scans: Latest[Scan],
    grids: Latest[Grid],
    gated_commands: Latest[GatedCommand],
    gazes: Outbox[Gaze],
    events: Outbox[Event],
) -> None:
    """Publish a gaze at a steady rate, or as often as the planner can answer.

    `rig` is any situation of this robot, for the fields that do not change.
    """
    rate = Rate(clock, RATE_HZ)
    policy = GazePolicy(rig)
    warner = SlowPlannerWarner()
    while True:
        await rate.beat()
        pose = poses.value
        local_map = local_maps.value
        if pose is None or local_map is None or not policy.wants_plan(pose):
            gazes.publish(policy.without_plan(clock.now(), pose, planner.fixed))
            continue

        situation = _situation(rig, pose, local_map, frames, commands.value, scans.value)
        answer = await planner.plan(situation)
        if answer and answer.plan_ms is not None:
            plan_s = answer.plan_ms / 1e3
            if rig.settings.charge_real_cost:  # in real time, it has been paid already
                await clock.wait_for(anyio.lowlevel.checkpoint, plan_s)
            if warning := warner.step(planner.name, plan_s):
                events.publish(Event(clock.now(), warning))
        if answer and not planner.fixed:
            is_refused = (gated := gated_commands.value) is not None and gated.stop_reason is StopReason.OBSTACLE
            answer = glances.amend(answer, pose, commands.value, grids.value, is_refused)
        gazes.publish(policy.with_plan(pose, answer))


def _must_look_elsewhere(pose: Pose) -> bool:
    """More of the same view would not settle the doubt."""
    return not pose.tracking.is_trusted and pose.doubt in (Doubt.AMBIGUOUS, Doubt.UNVERIFIED)


def _frame_rate_share(frames: Sequence[Frame]) -> float:
    """The head takes one step for each frame, so a slow camera slows it."""
    elapsed_s = frames[-1].stamp - frames[0].stamp
    share = (len(frames) - 1) / elapsed_s / USUAL_FRAME_RATE_HZ if elapsed_s > 0 else 1.0
    return max(round(share, 1), _LEAST_FRAME_RATE_SHARE) if share < _STEADY_SHARE else 1.0


def _situation(
    rig: Situation, pose: Pose, local_map: LocalMap, frames: History[Frame], command: Command | None, scan: Scan | None
) -> Situation:
    frame = next((each for each in frames.recent if each.number == pose.frame_number), frames.recent[-1])
    return replace(
        rig,
        stamp=pose.stamp,
        head_rate=rig.head_rate * _frame_rate_share(frames.recent),
        map_from_camera=pose.map_from_camera,
        map_from_base=pose.map_from_base,
        angles=pose.angles,
        standing=pose.is_stationary,
        position_sigma_m=pose.position_sigma_m,
        heading_sigma=pose.heading_sigma,
        unsure=pose.doubt is not Doubt.NONE,
        tracked_points=pose.tracked_points,
        landmarks=local_map.landmarks,
        sightings=local_map.sightings,
        inlier_ids=pose.inlier_ids,
        inlier_pixels=pose.inlier_pixels,
        map_from_keyframes=local_map.map_from_keyframes,
        keyframe_angles=local_map.keyframe_angles,
        image=frame.image,
        route=command.predicted_path if command else None,
        scan=scan.hits if scan else None,
    )
