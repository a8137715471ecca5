"""The navigator's step: a state machine over one goal at a time."""

import enum
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from actors.errands import Goal, GoalRequest, GoalState, Photograph, PhotoRequest, Setback, Way
from actors.messages import (
    UNCERTAINTY_SIGMAS,
    Command,
    Doubt,
    Event,
    GatedCommand,
    Outcome,
    Phase,
    Pose,
    RunResult,
    Status,
    Tracking,
)
from actors.navigator.blockages import Blockages
from actors.navigator.settings import SiteSettings
from maps.keyframes import LocalMap
from maps.route import Route
from maps.routing import Router, Stretch
from vision.poses import to_planar

_CLOSE_ENOUGH_M = 0.035  # further from the place, it is worth another try
_MAX_REPLANS = 3  # for one goal, besides those round obstacles
_OFF_NETWORK_S = 3.0
_OUTCOMES = {GoalState.BLOCKED: Outcome.BLOCKED, GoalState.LOST: Outcome.LOST}

News = Goal | Way | PhotoRequest | Event | RunResult


class Stage(enum.Enum):
    """The value is what people are shown while the robot stands for it."""

    IDLE = "waiting for a goal"
    PLANNING = "planning the way"
    DRIVING = ""
    PHOTOGRAPHING = "taking a photograph"


class Inputs(NamedTuple):
    """All that the navigator goes by. Each single message is None once it is too old."""

    now: float
    requests: Sequence[GoalRequest] = ()
    setbacks: Sequence[Setback] = ()
    photographs: Sequence[Photograph] = ()
    pose: Pose | None = None
    local_map: LocalMap | None = None
    command: Command | None = None
    gated: GatedCommand | None = None
    status: Status | None = None


class Reach(NamedTuple):
    """How far the robot may be from a way that it is to take, and from a place at which it has arrived."""

    way_m: float
    goal_m: float


class Navigator:
    """A tour ends the run with its last goal, or its first failure. A robot that `stays_up` goes on either way."""

    def __init__(self, router: Router, settings: SiteSettings, reach: Reach, stays_up: bool) -> None:
        self._router = router
        self._reach = reach
        self._stays_up = stays_up
        self._blockages = Blockages(settings.reroute_after_s, settings.blocked_memory_s)
        self._queue: deque[Goal] = deque()  # the first is the present one, unless it is idle
        self._way = Way(0.0, 0)
        self._news: list[News] = []
        self._now = 0.0
        self._driven_m = 0.0
        self._set_off_m = 0.0
        self._replans = 0
        self._off_network_s = 0.0
        self.stage = Stage.IDLE

    def step(self, inputs: Inputs) -> list[News]:
        elapsed_s = inputs.now - self._now
        self._now = inputs.now
        self._driven_m = inputs.status.driven_m if inputs.status else self._driven_m
        if not self._way.number:
            self._enter(Stage.IDLE)
        for request in inputs.requests:
            self._take(request)
        for setback in inputs.setbacks:
            if setback.way == self._way.number and self.stage in (Stage.PLANNING, Stage.DRIVING):
                self._end(GoalState(setback.result.outcome.value), setback.result.reason)
        if self.stage is Stage.PHOTOGRAPHING and any(each.goal == self._goal.number for each in inputs.photographs):
            self._end(GoalState.ARRIVED)
        if self.stage is Stage.IDLE and self._queue:
            self._begin()

        pose = inputs.pose
        is_free = inputs.status is not None and not inputs.status.paused
        if is_free and pose and pose.tracking.is_trusted and inputs.local_map:
            if self.stage is Stage.PLANNING and inputs.gated and inputs.gated.is_stationary:
                self._set_off(elapsed_s, pose, inputs.local_map)
            elif self.stage is Stage.DRIVING and inputs.command and inputs.command.way == self._way.number:
                self._watch(elapsed_s, pose, inputs.local_map, inputs.command, inputs.gated)
        news, self._news = self._news, []
        return news

    @property
    def _goal(self) -> Goal:
        return self._queue[0]

    def _take(self, request: GoalRequest) -> None:
        self._queue += request.goals
        self._news += request.goals
        present = None if self.stage is Stage.IDLE else self._goal
        for goal in [goal for goal in self._queue if goal.number in request.cancelled and goal is not present]:
            self._queue.remove(goal)
            self._news.append(replace(goal, stamp=self._now, state=GoalState.CANCELLED))
        if present and present.number in request.cancelled:
            if self.stage is Stage.PHOTOGRAPHING:
                self._news.append(PhotoRequest(self._now, present.number, None))
            self._end(GoalState.CANCELLED)

    def _begin(self) -> None:
        self._set_off_m = self._driven_m
        self._replans = 0
        self._off_network_s = 0.0
        self._blockages.begin_goal()
        self._news.append(replace(self._goal, stamp=self._now, state=GoalState.UNDER_WAY))
        self._enter(Stage.PLANNING)

    def _set_off(self, elapsed_s: float, pose: Pose, local_map: LocalMap) -> None:
        place = self._goal.place
        here = to_planar(pose.map_from_base)
        if math.dist(here[:2], place.pose[:2]) <= self._reach.goal_m:
            self._drive(self._router.lay_out(here, [], place), pose)
        elif not self._router.network.stations_near(here, local_map.keyframe_ids, self._reach.way_m):
            self._off_network_s += elapsed_s
            if self._off_network_s > _OFF_NETWORK_S:
                self._end(GoalState.LOST, "the robot is too far from any known way; put it back on one")
        elif stretches := self._search(pose, local_map):
            self._drive(self._router.lay_out(here, stretches, place), pose)
        else:
            self._end(GoalState.BLOCKED, self._why_no_way())

    def _search(self, pose: Pose, local_map: LocalMap) -> list[Stretch] | None:
        here = to_planar(pose.map_from_base)
        entries = self._router.network.stations_near(here, local_map.keyframe_ids, self._reach.way_m)
        for blocked in self._blockages.to_avoid(self._now):
            if stretches := self._router.search(here, entries, self._goal.place, blocked):
                return stretches
        return None

    def _drive(self, route: Route | None, pose: Pose) -> None:
        doubt_m = 0.0 if pose.tracking is Tracking.TRACKING else UNCERTAINTY_SIGMAS * pose.position_sigma_m
        if route:
            self._blockages.begin_way()
            self._enter(Stage.DRIVING, route)
        elif self._error_m(pose) + doubt_m <= self._reach.goal_m and pose.doubt is not Doubt.INTERRUPTED:
            self._arrive()
        else:
            self._end(GoalState.LOST, f"the robot cannot confirm that it is at {self._goal.place.name!r}")

    def _watch(
        self, elapsed_s: float, pose: Pose, local_map: LocalMap, command: Command, gated: GatedCommand | None
    ) -> None:
        """What it leaves alone, the mission gives up on in the end."""
        may_replan = self._replans < _MAX_REPLANS
        is_sloppy = self._error_m(pose) > _CLOSE_ENOUGH_M and not self._replans
        if command.phase is Phase.FINISHED and not is_sloppy:
            self._arrive()
        elif command.phase is Phase.IDLE:  # the motion planner has been restarted
            self._enter(Stage.PLANNING)
        elif command.phase in (Phase.FINISHED, Phase.OFF_ROUTE, Phase.OFF_GOAL) and may_replan:
            self._replans += 1
            self._enter(Stage.PLANNING)
        elif self._blockages.is_stuck(elapsed_s, command, gated):
            self._go_round(pose, local_map, command.distance_m or 0.0)

    def _go_round(self, pose: Pose, local_map: LocalMap, distance_m: float) -> None:
        assert self._way.route
        self._blockages.note(self._now, self._way.route, distance_m)
        if self._search(pose, local_map):
            self._news.append(Event(self._now, f"the way to {self._goal.place.name!r} is blocked; taking another"))
            self._enter(Stage.PLANNING)

    def _arrive(self) -> None:
        goal = self._goal
        if goal.place.has_photo:
            self._news.append(PhotoRequest(self._now, goal.number, goal.place))
            self._enter(Stage.PHOTOGRAPHING)
        else:
            self._end(GoalState.ARRIVED)

    def _end(self, state: GoalState, reason: str = "") -> None:
        goal = self._queue.popleft()
        name = repr(goal.place.name)
        driven_m = self._driven_m - self._set_off_m
        self._news.append(replace(goal, stamp=self._now, state=state, reason=reason, driven_m=driven_m))
        words = {GoalState.ARRIVED: f"arrived at {name}", GoalState.CANCELLED: f"no longer going to {name}"}
        text = words.get(state, f"did not get to {name}: {reason}")
        self._news.append(Event(self._now, text))
        self._enter(Stage.IDLE)
        if self._stays_up:
            return
        if state in _OUTCOMES:
            self._news.append(RunResult(_OUTCOMES[state], f"the robot {text}"))
        elif not self._queue and state is GoalState.ARRIVED:
            self._news.append(RunResult(Outcome.ARRIVED))
        elif not self._queue:
            self._news.append(RunResult(Outcome.STOPPED, "its goals were cancelled"))

    def _enter(self, stage: Stage, route: Route | None = None) -> None:
        """Every change of stage."""
        self.stage = stage
        self._way = Way(self._now, self._way.number + 1, route, stage.value)
        self._news.append(self._way)

    def _error_m(self, pose: Pose) -> float:
        return math.dist(pose.map_from_base[:2, 3], self._goal.place.pose[:2])

    def _why_no_way(self) -> str:
        if self._blockages.has_met_one:
            return "every known way there is blocked"
        if self._router.may_back:
            return "no known way leads there; teach one with --extend"
        advice = "which needs a lidar that covers the way behind, or safety.reverse_blind = true"
        return f"no known way leads there without backing, {advice}"
