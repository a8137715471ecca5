"""Which device fills each of the four roles, and how it is wired and mounted."""

import math
import re
from typing import Annotated, Literal

import numpy as np

from drivers.formats.schema import Section, about
from vision.arrays import Bools, Floats
from vision.mount import Angles, Mount

SIMULATED = "sim"
ROS2 = "ros2"
MAX_DOMAIN_ID = 232  # DDS has no ports for more

_Metres = Annotated[float, about("", -5, 5)]
_Degrees = Annotated[float, about("", -180, 180)]
_Tilt = Annotated[float, about("", -90, 90)]
_Offset = tuple[_Metres, _Metres, _Metres]
_Turn = tuple[_Degrees, _Degrees, _Degrees]
_Id = Annotated[int, about("", 0, 252)]
_Port = Annotated[str, about("Its serial port. A name under /dev/serial/by-id survives unplugging.")]
_Baud = Annotated[int, about("0: the usual rate for this kind of device.", 0, 4_500_000)]
_Options = Annotated[dict[str, str | bool | int | float], about("For a driver of your own.")]
Sign = Literal[-1, 1]


class CameraSettings(Section, frozen=True):
    """The camera."""

    driver: Annotated[
        str, about("sim, realsense, webcam, ros2 or module:object. The four roles are all sim, or none is.")
    ] = SIMULATED
    device: Annotated[
        str, about("A RealSense's serial number, or a webcam's index, path or address. Empty: the first.")
    ] = ""
    width: Annotated[int, about("Of the images.", 160, 4096)] = 640
    height: Annotated[int, about("Of the images.", 120, 4096)] = 480
    calibration: Annotated[
        str, about("A webcam's calibration file, as `calibrate --board` writes it. ros2: overrides CameraInfo.")
    ] = ""
    latency_s: Annotated[float, about("From a webcam's exposure to the image's arrival.", 0, 0.2)] = 0.03
    topic: Annotated[str, about("ros2: its Image or CompressedImage; the left one of a pair.")] = "camera/image_raw"
    info_topic: Annotated[str, about("ros2: its CameraInfo. Empty: camera_info, beside the images.")] = ""
    depth_topic: Annotated[str, about("ros2: depth that is aligned to the images, for rgbd.")] = ""
    depth_unit_m: Annotated[float, about("ros2: one step of 16-bit depth. Floats are metres.", 0.00001, 0.1)] = 0.001
    depth_is_aligned: Annotated[bool, about("ros2: the depth is aligned, though it has another frame_id.")] = False
    right_topic: Annotated[str, about("ros2: the right images, for stereo.")] = ""
    options: _Options = {}  # noqa: RUF012


class PtuSettings(Section, frozen=True):
    """The pan-tilt unit. Offsets are forward, left and up; turns are about those axes."""

    driver: Annotated[str, about("sim, iqr, flir, dynamixel, ros2, none or module:object.")] = SIMULATED
    port: _Port = ""
    baud: _Baud = 0
    ids: Annotated[tuple[_Id, _Id], about("Of the pan and tilt servos; an IQR unit has the first.")] = (1, 2)
    joints: Annotated[tuple[str, str], about("ros2: the names of the pan and tilt joints.")] = ("pan", "tilt")
    joint_states_topic: Annotated[str, about("ros2: where their positions come from.")] = "joint_states"
    command_topic: Annotated[
        str, about("ros2: where goals go, as JointTrajectory, Float64MultiArray or JointState.")
    ] = "ptu_controller/commands"
    tilt_command_topic: Annotated[
        str, about("ros2: for a unit that takes a Float64 for each joint. command_topic is then the pan's.")
    ] = ""
    options: _Options = {}  # noqa: RUF012
    step_deg: Annotated[
        float, about("The most that each axis moves per frame, so 20 times this a second.", 0.05, 1)
    ] = 1.0
    pan_range_deg: Annotated[
        tuple[_Degrees, _Degrees], about("From right to left. The unit's own limits apply as well.")
    ] = (-60.0, 60.0)
    tilt_range_deg: Annotated[tuple[_Tilt, _Tilt], about("From down to up.")] = (-60.0, 60.0)
    zero_deg: Annotated[
        tuple[_Degrees, _Degrees], about("What its pan and tilt read when it looks level and ahead.")
    ] = (0.0, 0.0)
    pan_axis_m: Annotated[_Offset, about("From the floor under the base's turning centre.")] = (0.1, 0.0, 0.7)
    tilt_axis_m: Annotated[_Offset, about("From the pan axis.")] = (0.0, 0.0, 0.06)
    camera_m: Annotated[_Offset, about("From the tilt axis.")] = (0.03, 0.02, 0.04)
    # `calibrate --mount` finds the rest.
    pan_sign: Annotated[Sign, about("-1 if its positive pan is to the right.")] = 1
    tilt_sign: Annotated[Sign, about("-1 if its positive tilt is down.")] = 1
    unit_turn_deg: Annotated[_Turn, about("How the unit is turned on the base.")] = (0.0, 0.0, 0.0)
    camera_turn_deg: Annotated[_Turn, about("How the camera is turned on the unit.")] = (0.0, 0.0, 0.0)
    delay_s: Annotated[float, about("How late its readings are, compared with the images.", -0.2, 0.2)] = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in ("pan_range_deg", self.pan_range_deg), ("tilt_range_deg", self.tilt_range_deg):
            if not low <= 0 <= high:
                raise ValueError(f"{name} must run from a low angle to a high one, and include 0")
        if self.joints[0] == self.joints[1]:
            raise ValueError("joints must name two different joints")

    @property
    def rate_dps(self) -> float:
        """What to ask of the unit: more than the steps need, so that it does not fall behind them."""
        return 30 * self.step_deg

    @property
    def mount(self) -> Mount:
        lowest, highest = (
            Angles(*map(math.radians, ends)) for ends in zip(self.pan_range_deg, self.tilt_range_deg, strict=True)
        )
        offsets = self.pan_axis_m, self.tilt_axis_m, self.camera_m
        return Mount(*offsets, lowest, highest, to_radians(self.unit_turn_deg), to_radians(self.camera_turn_deg))


class LidarSettings(Section, frozen=True):
    """The lidar."""

    driver: Annotated[str, about("sim, rplidar, ld06 (also for the LD19), ros2, rosbridge, none or module:object.")] = (
        SIMULATED
    )
    port: _Port = ""
    baud: Annotated[int, about("0: 230400 for an LD06, and an RPLIDAR's is found by trying.", 0, 4_500_000)] = 0
    topic: Annotated[str, about("Its LaserScan, in ROS 2 or over the base's rosbridge.")] = "/scan"
    position_m: Annotated[tuple[_Metres, _Metres], about("Forward and left of the base's turning centre.")] = (0.0, 0.0)
    yaw_deg: Annotated[float, about("Where its zero points, from ahead to the left.", -360, 360)] = 0.0
    upside_down: Annotated[bool, about("Whether it hangs.")] = False
    mask_m: Annotated[
        tuple[tuple[_Metres, _Metres, _Metres, _Metres], ...],
        about("The robot's own parts: boxes [x from, x to, y from, y to] to ignore."),
    ] = ()
    view_deg: Annotated[
        float, about("How wide a view it has, centred on the base's front, if less than its driver reports.", 50, 360)
    ] = 360.0
    min_range_m: Annotated[
        float, about("It sees nothing nearer, if that is further than its driver reports. 0: the driver's own.", 0, 2)
    ] = 0.0
    options: _Options = {}  # noqa: RUF012
    height_m: Annotated[
        float,
        about("Of its plane. If given, a depth camera must check the way above and below it. 0: it need not.", 0, 3),
    ] = 0.0

    @property
    def is_present(self) -> bool:
        return self.driver != "none"

    @property
    def covers_behind(self) -> bool:
        """As far as the settings tell. The scans have the last word."""
        return self.is_present and self.view_deg == 360

    def covers(self, bearings: Floats) -> Bools:
        return np.asarray(np.cos(bearings) >= math.cos(math.radians(self.view_deg / 2)))


class BaseSettings(Section, frozen=True):
    """The wheeled base."""

    driver: Annotated[str, about("sim, ros2, rosbridge, roboclaw or module:object.")] = SIMULATED
    url: Annotated[str, about("rosbridge: its address.")] = "ws://127.0.0.1:9090"
    command_topic: Annotated[str, about("ros2, rosbridge: where velocities go.")] = "/cmd_vel"
    odometry_topic: Annotated[str, about("ros2, rosbridge: where odometry comes from.")] = "/odom"
    twist: Annotated[Literal["ask", "Twist", "TwistStamped"], about("ros2, rosbridge: ask, Twist or TwistStamped.")] = (
        "ask"
    )
    rosapi: Annotated[str, about("rosbridge: the name of its rosapi node. Empty: the usual ones are tried.")] = ""
    measure_clock: Annotated[
        bool, about("rosbridge: false if stamps are not on the bridge's clock. A constant delay then goes unseen.")
    ] = True
    stops_itself: Annotated[bool, about("ros2, rosbridge: you have seen that the base stops when commands cease.")] = (
        False
    )
    port: _Port = ""
    baud: _Baud = 0
    address: Annotated[int, about("RoboClaw: its packet serial address.", 128, 135)] = 128
    counts_per_m: Annotated[float, about("RoboClaw: encoder counts to a metre.", 1, 1e8)] = 5000.0
    track_m: Annotated[float, about("RoboClaw: the distance between the wheels.", 0.05, 3)] = 0.3
    left_motor: Annotated[Literal[1, 2], about("RoboClaw: M1 or M2.")] = 1
    motor_signs: Annotated[
        tuple[Sign, Sign], about("RoboClaw: -1 for M1 or M2 if its positive speed drives backward.")
    ] = (1, 1)
    options: _Options = {}  # noqa: RUF012


class Ros2Settings(Section, frozen=True):
    """The node that all devices with the ros2 driver share."""

    namespace: Annotated[str, about("The node's. Topics that do not begin with / lie in it.")] = ""
    domain_id: Annotated[int, about("-1: that of ROS_DOMAIN_ID.", -1, MAX_DOMAIN_ID)] = -1
    use_sim_time: Annotated[bool, about("Stamps are a simulator's time, as in Gazebo.")] = False
    clock_topic: Annotated[str, about("Where that time comes from.")] = "/clock"
    synchronised: Annotated[
        bool, about("false if stamps are not on this computer's clock. A constant delay then goes unseen.")
    ] = True
    publish: Annotated[bool, about("Publish the pose, the paths and the status, as for RViz.")] = True
    map_frame: Annotated[str, about("Their frame_id.")] = "map"
    base_frame: Annotated[str, about("The frame_id of a TwistStamped.")] = "base_link"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"/?|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", self.namespace, re.ASCII):
            raise ValueError(f"namespace must be a ROS name, such as /robot_1, not {self.namespace!r}")

    def resolve(self, topic: str) -> str:
        """The topic's full name."""
        if topic.startswith("/"):
            return topic
        namespace = self.namespace.strip("/")
        return f"/{namespace}/{topic}" if namespace else f"/{topic}"


def to_radians(turn: tuple[float, float, float]) -> tuple[float, float, float]:
    return math.radians(turn[0]), math.radians(turn[1]), math.radians(turn[2])
