"""What every kind of recording comes down to."""

import enum
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from drivers.devices import Frame, HeadSample, Odometry
from vision.arrays import FloatMatrix, Transform
from vision.calibration import Calibration, Sensor
from vision.lens import Lens
from vision.mount import Mount


class DepthUnit(enum.Enum):
    """How a recording knows the unit that its frames give their depth in."""

    STATED = "the recording"
    METRES = "the recording, whose depth is in metres"
    DATASET = "the dataset's documentation"
    ASSUMED = "an assumption"


class DepthCamera(NamedTuple):
    """One that has another viewpoint or lens than the images."""

    lens: Lens
    camera_from_depth: Transform


class RobotLog(NamedTuple):
    """What a recording knows of the robot that carried the camera, if there was one."""

    mount: Mount | None = None
    heads: Sequence[HeadSample] = ()
    odometry: Sequence[Odometry] = ()
    base_from_camera: Transform | None = None  # of a fixed camera
    note: str = ""  # for the user


class Recording(NamedTuple):
    """A sequence of frames, with whatever else was recorded beside them."""

    length: int
    size: tuple[int, int]  # width and height
    frames: Callable[[], Iterator[Frame]]
    calibration: Calibration | None = None  # its own, if it has one
    imu: FloatMatrix | None = None  # rows of stamp, angular rate and specific force
    span: tuple[float, float] = (0.0, 0.0)  # stamps of frames that the IMU must cover
    body: RobotLog = RobotLog()
    stream: str = ""  # the topic or folder of its images, whose name may say which camera took them
    why_uncalibrated: str = ""
    depth_unit: DepthUnit = DepthUnit.STATED
    # Where its depth was measured from: None if it is aligned to the images. Raises if that cannot be known.
    depth_camera: Callable[[], DepthCamera | None] | None = None


class Layout(NamedTuple):
    """A kind of recording."""

    title: str
    sensors: tuple[Sensor, ...]  # those that it can serve, the default first
    read: Callable[[Sensor], Recording]
