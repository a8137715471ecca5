"""What actors tell each other. A `stamp` is when the data behind the message was captured."""

import enum

import numpy as np

from drivers.devices import Velocity
from maps.chain import Link
from vision.arrays import Floats, Floats2, Ints, Record, Singles2, Transform
from vision.features import Features
from vision.mount import Angles

NO_IDS, NO_POINTS = np.empty(0, np.int64), np.empty((0, 2))
OUTLOOK_STEP_S = 0.25


class Tracking(enum.Enum):
    SEARCHING = "searching"  # no idea where the robot is
    STARTING = "starting"  # a single camera needs to be moved before it can begin a map
    CONFIRMING = "confirming"  # a place is recognised, but not yet for long enough to move on
    TRACKING = "tracking"
    BRIDGING = "bridging"  # blind for the moment, and carried by the wheels or the IMU

    @property
    def is_visual(self) -> bool:
        return self in (Tracking.CONFIRMING, Tracking.TRACKING)

    @property
    def is_trusted(self) -> bool:
        return self in (Tracking.TRACKING, Tracking.BRIDGING)


class Pose(Record, frozen=True):
    """The tracker's verdict on one frame. While searching, the transforms are only its last guess."""

    stamp: float
    frame_number: int
    tracking: Tracking
    map_from_camera: Transform
    map_from_base: Transform
    angles: Angles
    inlier_pixels: Singles2
    frame_ms: float = 0.0
    inlier_ids: Ints = NO_IDS  # the landmark at each of those pixels
    standing: bool = False  # the base is still, and has been since it last saw where it is, so the pose holds

    @property
    def inliers(self) -> int:
        return len(self.inlier_pixels)


class NewKeyframe(Record, frozen=True, tag=True):
    stamp: float
    map_from_camera: Transform
    angles: Angles
    features: Features
    landmark_ids: Ints  # for each feature, or NO_LANDMARK
    starts_submap: bool
    odometry_from_camera: Transform | None
    # Since the last keyframe: one entry for each frame that expected a landmark, or found it.
    expected_ids: Ints
    found_ids: Ints


class Visit(Record, frozen=True, tag=True):
    """The robot is near this keyframe."""

    stamp: float
    anchor: int
    anchor_from_camera: Transform
    angles: Angles
    inlier_ids: Ints
    keyframes_in_map: int  # as far as the tracker knew


class PlaceQuery(Record, frozen=True, tag=True):
    stamp: float
    features: Features
    last_anchor: int
    reckoned: Transform | None  # the camera in the map, if dead reckoning can still be trusted


class NewLink(Record, frozen=True, tag=True):
    """A frame of a flow teach. One that is no keyframe is kept only if it turns out to be the last."""

    stamp: float
    link: Link
    is_keyframe: bool


MapRequest = NewKeyframe | Visit | PlaceQuery | NewLink


class Placement(Record, frozen=True):
    """The flow method's verdict on a frame that it could place."""

    stamp: float
    frame_number: int
    taught_frame: int
    flow_px: float  # keyframe x minus live x, in the taught image's pixels
    matches: int
    turns: tuple[float, ...]  # the flow window as angles: to that keyframe, and to the next if it matches


class Place(Record, frozen=True):
    """The answer to a query. The local map around the place is published just before it."""

    stamp: float
    map_from_camera: Transform | None


class ViewScores(Record, frozen=True):
    """How a planner rated the views that it considered: a row for each pan, a column for each tilt."""

    pans: Floats
    tilts: Floats
    values: Floats2


class Gaze(Record, frozen=True):
    """Where the head should end up. None holds it where it is."""

    stamp: float
    angles: Angles | None
    plan_ms: float | None = None  # if a planner chose it
    scores: ViewScores | None = None
    pace: float = 1.0  # the share of its top speed that the base should keep to, while the head needs time


class Aim(Record, frozen=True):
    """What the head was told at a frame."""

    stamp: float
    angles: Angles


class Grid(Record, frozen=True):
    """What the lidar knows of the floor around the base, in the base's frame."""

    stamp: float
    clearances: Singles2  # to the nearest obstacle, from square cells centred on the base; x runs down the rows
    cell_m: float
    free_ranges: Floats  # how far it is known to be free in each of a ring of equal sectors, the first from ahead
    movers: Floats2  # where something has just moved
    reckoned: tuple[float, float, float]  # the gate's dead reckoning at that time


class Phase(enum.Enum):
    DRIVING = "driving"
    WAITING = "waiting"  # for a pose or a grid
    OBSTRUCTED = "obstructed"
    YIELDING = "yielding"  # to something that moves
    UNSEEN = "unseen"  # the way on is outside the lidar's view
    OFF_ROUTE = "off route"
    OFF_GOAL = "off goal"  # the route is used up, but the robot is not within tolerance of its end
    FINISHED = "finished"
    STARTED_AT_THE_END = "started at the end"


class Command(Record, frozen=True):
    """What the motion planner or the operator wants of the base, and why."""

    stamp: float
    velocity: Velocity
    phase: Phase
    distance_m: float | None = None  # along the route, on a repeat
    outlook: Floats2 | None = None  # x, y and heading in the map, from now on, every OUTLOOK_STEP_S at full pace
    trajectory: Floats2 = NO_POINTS  # in the base's frame, where it leaves the route
    progress: float = 0.0  # what a restarted motion planner goes on from: metres of the route, or waypoints passed
    goal_error_m: float | None = None  # when off the goal


class Hold(enum.Enum):
    """Why the gate keeps the base still."""

    PAUSED = "paused"
    NO_POSE = "no fresh pose from the camera"
    NOT_LOCALISED = "not localised"
    NO_SCAN = "no fresh, valid lidar scan"
    NO_COMMAND = "no fresh command"
    BAD_COMMAND = "the command is not finite, or beyond the limits"
    OBSTACLE = "an obstacle is in the way"
    UNSEEN = "the lidar does not cover the way"
    LOOKING = "the view planner needs the base to stand"


class SpeedLimit(enum.Enum):
    """Why the gate slows the base."""

    NO_VISION = "the camera does not know where the robot is"
    UNCOVERED = "no lidar covers all of the way"
    NO_RETURNS = "the lidar gets no returns from the way"
    SLOW_LIDAR = "the lidar turns slowly"
    VIEW_PLANNER = "the view planner keeps the base slow"


class Verdict(Record, frozen=True):
    """What the gate sent to the base."""

    stamp: float
    velocity: Velocity
    hold: Hold | None
    reckoned: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and heading that all its commands add up to
    standing: bool = False  # the base was told to stop, and has had the time to
    limit: SpeedLimit | None = None


class Order(enum.Enum):
    PAUSE = "pause"
    ESTOP = "estop"
    RESUME = "resume"
    STOP = "stop"
    FINISH = "finish"  # a teach, saving it


class Request(Record, frozen=True):
    """An order from a person."""

    stamp: float
    order: Order


class Outcome(enum.Enum):
    SAVED = "saved"
    ARRIVED = "arrived"
    LOCALIZED = "localized"
    LOST = "lost"
    BLOCKED = "blocked"
    STOPPED = "stopped"
    FAULT = "fault"

    @property
    def is_success(self) -> bool:
        return self in (Outcome.SAVED, Outcome.ARRIVED, Outcome.LOCALIZED)


class Ending(Record, frozen=True):
    outcome: Outcome
    reason: str = ""


class MissionState(enum.Enum):
    """The robot may move only while the mission is running. Each other state ends with a resume."""

    RUNNING = "running"
    PAUSED = "paused"
    FAULTED = "faulted"
    EMERGENCY_STOPPED = "emergency stopped"


class Status(Record, frozen=True):
    """What the mission says of the run."""

    stamp: float
    paused: bool
    activity: str  # in words, including why the robot stands
    distance_m: float
    fault: str = ""  # while a device is away
    frozen: bool = False  # by an emergency stop, which holds the head too
    state: MissionState = MissionState.RUNNING
    driven_m: float = 0.0  # in this run


class Fault(Record, frozen=True):
    """A device or an actor has failed; or, with no trouble, it is back."""

    stamp: float
    device: str
    trouble: str
    witness: str = "driver"  # each withdraws only what it has reported itself
    passing: bool = False  # nothing will say that it is back, so a person decides


class Beat(Record, frozen=True):
    """From an actor that would otherwise have nothing to say while all is well."""

    stamp: float


class Event(Record, frozen=True):
    """Something that the operator should hear about."""

    stamp: float
    text: str
