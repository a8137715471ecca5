"""What actors tell each other. A `stamp` is when the data behind the message was captured.

Recordings store these messages. `name=` and `tag=` keep a recording's own words for what is renamed here.
"""

import enum
import math
from collections.abc import Sequence

import numpy as np
from msgspec import field

from drivers.devices import Frame, Velocity
from maps.flow_map import FlowKeyframe
from maps.places import Photo, Spot
from maps.relocalisation import Candidate
from vision.arrays import Float32Matrix, FloatMatrix, Floats, FrozenStruct, Image, Ints, Transform
from vision.features import Features
from vision.landmarks import DepthSeeds
from vision.mount import Angles

NO_IDS = np.empty(0, np.int64)
NO_POINTS = np.empty((0, 2))
NO_POINTS_3D = np.empty((0, 3))
PREDICTION_STEP_S = 0.25
ON_MAP_M = 0.5  # of travel since a map fix
UNCERTAINTY_SIGMAS = 2.0  # how far off a pose is taken to be at worst


class Tracking(enum.Enum):
    """How far a pose can be relied on."""

    SEARCHING = "searching"  # no idea where the robot is
    STARTING = "starting"  # a single camera needs to be moved before it can begin a map
    CONFIRMING = "confirming"  # a place is recognised, but not yet for long enough to move on
    TRACKING = "tracking"
    ODOMETRY = "odometry"  # nothing has matched the map lately, and visual odometry carries the pose
    BRIDGING = "bridging"  # blind for the moment, and carried by the wheels or the IMU

    @property
    def is_visual(self) -> bool:
        return self in (Tracking.CONFIRMING, Tracking.TRACKING, Tracking.ODOMETRY)

    @property
    def is_trusted(self) -> bool:
        return self in (Tracking.TRACKING, Tracking.ODOMETRY, Tracking.BRIDGING)

    @property
    def is_placed(self) -> bool:
        """The pose is one in the map, if not yet one to drive on."""
        return self.is_visual or self.is_trusted


class Doubt(enum.Enum):
    """Why the localiser is not sure of the place."""

    NONE = "none"
    AMBIGUOUS = "ambiguous"  # several places fit
    UNVERIFIED = "unverified"  # all that fits is one thing, which may have been moved
    INTERRUPTED = "interrupted"  # the view changed all at once, and nothing has matched since


class Link(enum.IntEnum):
    """What ties a frame's pose to the one before, from the weakest to the strongest."""

    NONE = 0
    STATIONARY = 1  # or an IMU that is too unsure to drive on
    DEAD_RECKONED = 2
    VISUAL = 3


class Pose(FrozenStruct, frozen=True):
    """Where the robot is at one frame. While searching, the transforms are only its last guess."""

    stamp: float
    frame_number: int
    tracking: Tracking
    map_from_camera: Transform
    map_from_base: Transform
    angles: Angles
    inlier_pixels: Float32Matrix
    frame_ms: float = 0.0
    inlier_ids: Ints = NO_IDS  # the landmark at each of those pixels
    # The base is still, and has been since it last saw where it is, so the pose holds.
    is_stationary: bool = field(default=False, name="standing")
    # Standard deviations of the base's pose, relative to the nearby map.
    position_sigma_m: float = 0.0
    heading_sigma: float = 0.0
    off_map_m: float = 0.0  # travelled since the last map fix
    doubt: Doubt = Doubt.NONE
    tracks: int = 0  # the patches that visual odometry follows
    tracked_points: FloatMatrix = NO_POINTS_3D  # those of them whose depth is known, in the map
    visual_odom: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the base's x, y and heading, which no correction moves
    is_shedding_load: bool = False  # frames take too long on this computer, so other work should be cut back too

    @property
    def inliers(self) -> int:
        return len(self.inlier_pixels)


class OdometryKeyframe(FrozenStruct, frozen=True):
    """A frame for the localiser, with what odometry knows of the way since the last."""

    stamp: float
    frame: Frame
    image: Image  # its left one, rectified
    angles: Angles
    wheels_from_camera: Transform | None
    odom_from_camera: Transform
    drift: FloatMatrix  # the covariance of that motion
    link: Link  # the weakest on the way
    off_map_m: float
    may_have_been_carried: bool
    track_ids: Ints  # the patches that it follows
    track_pixels: FloatMatrix
    scene_inverse_depth: float


class Correction(FrozenStruct, frozen=True):
    """The localiser's answer to a keyframe: where in the map it was taken."""

    stamp: float
    tracking: Tracking
    map_from_camera: Transform
    doubt: Doubt
    covariance: FloatMatrix
    is_fix: bool  # the map bears it out; if not, it is odometry's own word
    anchor: int  # the map's nearest keyframe, or -1
    map_from_anchor: Transform
    keyframes_in_map: int
    inverse_depth_offset: float
    inlier_ids: Ints
    inlier_points: FloatMatrix  # in the camera's frame
    seeds: DepthSeeds  # for one camera, which has no depth of its own

    @classmethod
    def none(
        cls,
        stamp: float = -math.inf,
        tracking: Tracking = Tracking.SEARCHING,
        guess: Transform | None = None,
        doubt: Doubt = Doubt.NONE,
    ) -> "Correction":
        """One with nothing matched."""
        return cls(
            stamp=stamp,
            tracking=tracking,
            map_from_camera=np.eye(4) if guess is None else guess,
            doubt=doubt,
            covariance=np.eye(6),
            is_fix=False,
            anchor=-1,
            map_from_anchor=np.eye(4),
            keyframes_in_map=0,
            inverse_depth_offset=0.0,
            inlier_ids=NO_IDS,
            inlier_points=NO_POINTS_3D,
            seeds=DepthSeeds.none(),
        )


class LocationHint(FrozenStruct, frozen=True):
    """A person says how far along the first route the robot stands, or at which place."""

    stamp: float
    distance_m: float
    place: Spot | None = None


class NewKeyframe(FrozenStruct, frozen=True, tag=True):
    """A frame that the localiser wants in the map."""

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


class Visit(FrozenStruct, frozen=True, tag=True):
    """The robot is near this keyframe."""

    stamp: float
    anchor: int
    anchor_from_camera: Transform
    angles: Angles
    inlier_ids: Ints
    keyframes_in_map: int  # as far as odometry knew
    after_loss: bool = False  # the operator may have backed up to find the map again


class RelocalisationQuery(FrozenStruct, frozen=True, tag="PlaceQuery"):
    """A lost localiser asks the whole map where an image was taken."""

    stamp: float
    features: Features
    last_anchor: int
    dead_reckoned: Transform | None = field(name="reckoned")  # the camera in the map, if that can still be trusted
    likely_keyframes: Sequence[int] = ()  # to try in any case


class NewFlowKeyframe(FrozenStruct, frozen=True, tag="NewLink"):
    """A frame of a flow teach. One that is no keyframe is kept only if it turns out to be the last."""

    stamp: float
    link: FlowKeyframe
    is_keyframe: bool


class BranchPoint(FrozenStruct, frozen=True, tag=True):
    """A teach that extends a map has found itself in it. The keyframes that follow are the new branch's."""

    stamp: float
    anchor: int  # of the stored map


class NewPlace(FrozenStruct, frozen=True, tag=True):
    """A person names the spot where the robot is."""

    stamp: float
    name: str
    map_from_camera: Transform
    map_from_base: Transform
    overwrite: bool = False  # a place of that name elsewhere
    photo: Photo | None = None
    image: bytes = b""


class Experience(FrozenStruct, frozen=True, tag=True):
    """A keyframe of a repeat that learns, with what the localiser made of it."""

    stamp: float
    features: Features
    angles: Angles
    odom_from_camera: Transform
    drift: FloatMatrix  # the covariance of the motion since the last
    follows_on: bool  # odometry has carried the pose all the way from the last
    map_from_camera: Transform
    anchor: int
    inliers: int
    changed_share: float  # of the features: those where the map promised landmarks, and none was found
    is_verified: bool  # the map bears the pose out, beyond doubt


MapRequest = NewKeyframe | Visit | RelocalisationQuery | NewFlowKeyframe | BranchPoint | NewPlace | Experience


class PlaceList(FrozenStruct, frozen=True):
    """The map's named places, at the start and after each attempt to name one."""

    stamp: float
    places: Sequence[Spot]
    attempt: float | None = None  # the stamp of the one that it answers
    trouble: str = ""  # why it failed


class FlowMatch(FrozenStruct, frozen=True):
    """The flow method's match for a frame that it could place."""

    stamp: float
    frame_number: int
    taught_frame: int
    flow_px: float  # keyframe x minus live x, in the taught image's pixels
    matches: int
    turns: tuple[float, ...]  # the flow window as angles: to that keyframe, and to the next if it matches


class Relocalisation(FrozenStruct, frozen=True):
    """The answer to a query. The localiser decides over several images which place, if any, to believe."""

    stamp: float
    map_from_camera: Transform | None  # by the best of them
    places: Sequence[Candidate] = ()


class ViewScores(FrozenStruct, frozen=True):
    """How a planner rated the views that it considered: a row for each pan, a column for each tilt."""

    pans: Floats
    tilts: Floats
    values: FloatMatrix


class Gaze(FrozenStruct, frozen=True):
    """Where the head should end up. None holds it where it is."""

    stamp: float
    angles: Angles | None
    plan_ms: float | None = None  # if a planner chose it
    scores: ViewScores | None = None
    speed_scale: float = field(default=1.0, name="pace")  # the share of its top speed that the base should keep to
    wanted_speed_scale: float = 1.0  # what the planner asked for, before `planner.min_pace` was applied


class Aim(FrozenStruct, frozen=True):
    """What the head was told at a frame."""

    stamp: float
    angles: Angles


class Phase(enum.Enum):
    """What the motion planner or the operator is doing."""

    DRIVING = "driving"
    WAITING = "waiting"  # for a pose or a grid
    OBSTRUCTED = "obstructed"
    YIELDING = "yielding"  # to something that moves
    UNSEEN = "unseen"  # the way on is outside the lidar's view
    OFF_ROUTE = "off route"
    OFF_GOAL = "off goal"  # the route is used up, but the robot is not within tolerance of its end
    FINISHED = "finished"
    IDLE = "idle"  # there is no way to follow
    STARTED_AT_THE_END = "started at the end"


class Command(FrozenStruct, frozen=True):
    """What the motion planner or the operator wants of the base, and why."""

    stamp: float
    velocity: Velocity
    phase: Phase
    distance_m: float | None = None  # along the route, on a repeat
    # x, y and heading in the map, from now on, every PREDICTION_STEP_S at full speed
    predicted_path: FloatMatrix | None = field(default=None, name="outlook")
    trajectory: FloatMatrix = NO_POINTS  # in the base's frame, where it leaves the route
    progress: float = 0.0  # what a restarted motion planner goes on from: metres of the route, or waypoints passed
    goal_error_m: float | None = None  # when off the goal
    way: int = 0  # the number of the way that it follows to a goal


class StopReason(enum.Enum):
    """Why the gate keeps the base still."""

    PAUSED = "paused"
    NO_POSE = "no fresh pose from the camera"
    NOT_LOCALISED = "not localised"
    NO_SCAN = "no fresh, valid lidar scan"
    NO_DEPTH = "no fresh obstacles from the camera's depth"
    NO_COMMAND = "no fresh command"
    BAD_COMMAND = "the command is not finite, or beyond the limits"
    OBSTACLE = "an obstacle is in the way"
    UNSEEN = "the lidar does not cover the way"
    UNCERTAIN = "the pose is too uncertain for the room that there is"
    LOOKING = "the view planner needs the base to stand"


class SpeedLimit(enum.Enum):
    """Why the gate slows the base."""

    NO_VISION = "the camera does not know where the robot is"
    UNCERTAIN = "the pose is uncertain, and there is little room"
    UNCOVERED = "no lidar covers all of the way"
    NO_RETURNS = "the lidar gets no returns from the way"
    SLOW_LIDAR = "the lidar turns slowly"
    UNSURVEYED = "the camera's depth has not seen all of the way"
    OBSTACLE = "an obstacle is near"
    LATE_POSES = "poses come late, from a slow computer or camera"
    VIEW_PLANNER = "the view planner keeps the base slow"
    CREEPING = "the teach is lost, and the operator drives by their own eyes"


class GatedCommand(FrozenStruct, frozen=True):
    """What the gate sent to the base."""

    stamp: float
    velocity: Velocity
    stop_reason: StopReason | None = field(name="hold")
    # The x, y and heading that all its commands add up to.
    cmd_odom: tuple[float, float, float] = field(default=(0.0, 0.0, 0.0), name="reckoned")
    is_stationary: bool = field(default=False, name="standing")  # it was commanded to stop, and has had the time to
    limit: SpeedLimit | None = None


class OperatorCommand(enum.Enum):
    """What a person can tell a running robot."""

    PAUSE = "pause"
    ESTOP = "estop"
    RESUME = "resume"
    STOP = "stop"
    FINISH = "finish"  # a teach, saving it


class Request(FrozenStruct, frozen=True):
    """An order from a person."""

    stamp: float
    order: OperatorCommand


class Outcome(enum.Enum):
    """How a run has ended."""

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


class RunResult(FrozenStruct, frozen=True):
    """How a run has ended, and why."""

    outcome: Outcome
    reason: str = ""


class MissionState(enum.Enum):
    """The robot may move only while the mission is running. Each other state ends with a resume."""

    RUNNING = "running"
    PAUSED = "paused"
    FAULTED = "faulted"
    EMERGENCY_STOPPED = "emergency stopped"


class Status(FrozenStruct, frozen=True):
    """What the mission says of the run."""

    stamp: float
    paused: bool
    activity: str  # in words, including why the robot stands
    distance_m: float
    fault: str = ""  # while a device is away
    frozen: bool = False  # by an emergency stop, which holds the head too
    state: MissionState = MissionState.RUNNING
    driven_m: float = 0.0  # in this run


class Fault(FrozenStruct, frozen=True):
    """A device or an actor has failed; or, with no trouble, it is back."""

    stamp: float
    device: str
    trouble: str
    reporter: str = field(default="driver", name="witness")  # each withdraws only what it has reported itself
    transient: bool = field(default=False, name="passing")  # nothing will say that it is back, so a person decides


class Heartbeat(FrozenStruct, frozen=True):
    """From an actor that would otherwise have nothing to say while all is well."""

    stamp: float


class Event(FrozenStruct, frozen=True):
    """Something that the operator should hear about."""

    stamp: float
    text: str
