"""What the robot is doing or waiting for, from what the other actors say."""

import enum

from actors.messages import Command, Doubt, GatedCommand, Phase, Pose, SpeedLimit, StopReason, Tracking


class Driver(enum.Enum):
    """Who commands the base."""

    ROUTE = enum.auto()  # the motion planner, on a repeat
    GOALS = enum.auto()  # the motion planner, along the navigator's ways
    WAYPOINTS = enum.auto()  # the motion planner, in a teach
    OPERATOR = enum.auto()  # a person or a script, through the gate
    REMOTE = enum.auto()  # a person, with the robot's own remote control

    @property
    def is_teaching(self) -> bool:
        return self not in (Driver.ROUTE, Driver.GOALS)


class Activity(enum.Enum):
    """The value is what people are shown. Nothing reads it back."""

    STARTING = "starting"
    DRIVING = "driving"
    DRIVING_BLIND = "driving blind"
    DRIVING_WITHOUT_RETURNS = "driving slowly, as the lidar gets no returns from the way ahead"
    PASSING = "passing an obstacle"
    WATCHING = "watching"
    STANDING_BY = "standing by"  # the navigator says what for
    AWAITING_OPERATOR = "waiting for the operator"
    AWAITING_FIRST_MOTION = "waiting to be driven, to start the map"
    INITIALISING_MAP = "moving to start the map"
    CREEPING = "lost, and creeping as the operator drives"
    RELOCALISING = "looking for a known place"
    AMBIGUOUS = "standing, as several places look alike; say which with `gazeway locate`"
    UNCERTAIN = StopReason.UNCERTAIN.value
    DRIVING_OFF_MAP = "driving on visual odometry"
    CONFIRMING = "confirming the place"
    LOOKING_AROUND = "standing to look around"
    HELD_BY_VIEW_PLANNER = "standing, as the view planner asks"
    OFF_ROUTE = "too far from the route"
    OFF_GOAL = "at the end of the route, but not on it"
    OBSTRUCTED = "waiting for an obstacle to clear"
    YIELDING = "waiting for someone to pass"
    WAY_UNSEEN = "the lidar does not cover the way"
    NO_POSE = StopReason.NO_POSE.value
    NO_SCAN = StopReason.NO_SCAN.value
    NO_DEPTH = StopReason.NO_DEPTH.value
    NO_COMMAND = StopReason.NO_COMMAND.value
    BAD_COMMAND = StopReason.BAD_COMMAND.value
    NO_GRID = "waiting for the obstacle grid"


_BY_PHASE = {
    Phase.IDLE: Activity.STANDING_BY,
    Phase.OFF_ROUTE: Activity.OFF_ROUTE,
    Phase.OFF_GOAL: Activity.OFF_GOAL,
    Phase.OBSTRUCTED: Activity.OBSTRUCTED,
    Phase.YIELDING: Activity.YIELDING,
    Phase.UNSEEN: Activity.WAY_UNSEEN,
}
_BY_HOLD = {
    StopReason.PAUSED: Activity.STARTING,  # the gate has yet to hear the news
    StopReason.NOT_LOCALISED: Activity.STARTING,
    StopReason.NO_POSE: Activity.NO_POSE,
    StopReason.NO_SCAN: Activity.NO_SCAN,
    StopReason.NO_DEPTH: Activity.NO_DEPTH,
    StopReason.NO_COMMAND: Activity.NO_COMMAND,
    StopReason.BAD_COMMAND: Activity.BAD_COMMAND,
    StopReason.OBSTACLE: Activity.OBSTRUCTED,
    StopReason.UNSEEN: Activity.WAY_UNSEEN,
    StopReason.UNCERTAIN: Activity.UNCERTAIN,
    StopReason.LOOKING: Activity.HELD_BY_VIEW_PLANNER,
}


def diagnose(
    pose: Pose | None,
    command: Command | None,
    gated: GatedCommand | None,
    driver: Driver,
    seeks_branch_point: bool = False,
) -> Activity:
    """The first cause wins."""
    if pose and (activity := _finding_its_place(pose, gated, seeks_branch_point or not driver.is_teaching)):
        return activity
    if pose and driver is Driver.REMOTE:
        return Activity.WATCHING
    if command and command.phase in _BY_PHASE:
        return _BY_PHASE[command.phase]
    if gated is None:
        return Activity.STARTING
    if gated.stop_reason:
        return _BY_HOLD[gated.stop_reason]
    if command and command.phase is Phase.WAITING:
        return Activity.NO_GRID
    if gated.limit is SpeedLimit.NO_RETURNS:
        return Activity.DRIVING_WITHOUT_RETURNS
    if command and len(command.trajectory) and not driver.is_teaching:
        return Activity.PASSING
    if driver is Driver.OPERATOR and not any(gated.velocity):
        return Activity.AWAITING_OPERATOR
    if pose and pose.tracking is Tracking.ODOMETRY:
        return Activity.DRIVING_OFF_MAP
    return Activity.DRIVING_BLIND if pose and pose.tracking is Tracking.BRIDGING else Activity.DRIVING


def _finding_its_place(pose: Pose, gated: GatedCommand | None, can_be_told: bool) -> Activity | None:
    """It `can_be_told` its place only in a stored map."""
    if gated and gated.limit is SpeedLimit.CREEPING:
        return Activity.CREEPING
    if pose.tracking is Tracking.SEARCHING and pose.doubt is Doubt.AMBIGUOUS and can_be_told:
        return Activity.AMBIGUOUS
    if pose.tracking is Tracking.SEARCHING:
        return Activity.LOOKING_AROUND if pose.is_stationary else Activity.RELOCALISING
    if pose.tracking is Tracking.CONFIRMING:
        return Activity.CONFIRMING
    if pose.tracking is Tracking.STARTING and gated and any(gated.velocity):
        return Activity.INITIALISING_MAP
    if pose.tracking is Tracking.STARTING and not (gated and gated.stop_reason):
        return Activity.AWAITING_FIRST_MOTION
    return None
