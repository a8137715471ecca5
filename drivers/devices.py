"""What a robot's parts measure, and what the runtime asks of each.

Every `read` waits for the next measurement, which is stamped with the clock's time of capture.
"""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple, Protocol

import numpy as np

from vision.arrays import Bools, DepthImage, FloatMatrix, Floats, FrozenStruct, Image, Ints
from vision.mount import Angles, Mount


class Velocity(NamedTuple):
    """What the base is to do. It can only drive along its heading, and turn."""

    forward: float = 0.0  # m/s
    turn: float = 0.0  # rad/s, positive to the left

    def scaled(self, factor: float) -> "Velocity":
        """The same arc at another pace."""
        return Velocity(self.forward * factor, self.turn * factor)

    def within(self, top: "Velocity") -> "Velocity":
        """The same arc, slowed until neither part exceeds that of `top`."""
        excess = max(abs(self.forward) / max(top.forward, 1e-9), abs(self.turn) / max(top.turn, 1e-9))
        return self if excess <= 1 else self.scaled((1 - 1e-12) / excess)


class Frame(FrozenStruct, frozen=True):
    """One exposure of the camera."""

    stamp: float
    number: int  # as the camera counts, so a gap means dropped frames
    image: Image  # grey; the left one of a pair
    depth: DepthImage | None = None  # along the optical axis
    right: Image | None = None
    depth_unit_m: float = 0.001


class HeadSample(FrozenStruct, frozen=True):
    """The pan-tilt unit's encoders at one moment."""

    stamp: float
    angles: Angles


class Odometry(FrozenStruct, frozen=True):
    """The pose that the wheels add up to, in a frame of their own."""

    stamp: float
    x: float
    y: float
    heading: float


class ImuSample(FrozenStruct, frozen=True):
    """One reading of the gyroscope and the accelerometer, in the IMU's own frame."""

    stamp: float
    rate: tuple[float, float, float]  # rad/s
    force: tuple[float, float, float]  # m/s², so 9.81 upward at rest

    @property
    def row(self) -> tuple[float, ...]:
        return (self.stamp, *self.rate, *self.force)


class Scan(FrozenStruct, frozen=True):
    """One sweep of a lidar, stamped at its middle.

    A reading that is too near to measure is a hit at the minimum range. Invalid readings leave their sector out of
    `covered`. A beam with no return gives nothing: the gate tells from the gaps between hits how wide the silence is.
    """

    stamp: float
    hits: FloatMatrix  # x and y of each return, in the base's frame
    range_m: float  # nothing further away can be seen
    covered: Bools | None = None  # which of a ring of equal sectors it looks into, the first from ahead; None: all
    min_range_m: float = 0.0  # nothing nearer to the lidar can be seen; 0 if the driver does not know

    def sees(self, bearings: Floats) -> Bools:
        if self.covered is None:
            return np.ones(len(bearings), bool)
        return np.asarray(self.covered[sectors_of(bearings, len(self.covered))])


def sectors_of(bearings: Floats, count: int) -> Ints:
    return np.floor(bearings / math.tau * count).astype(np.int64) % count


class Camera(Protocol):
    """Its driver also gives a `calibration`, and `read_imu` if it has an IMU."""

    async def read(self) -> Frame | None:
        """None at the end of a recording."""
        ...


class PanTiltUnit(Protocol):
    """In its own angles. Its driver may give `limits`, the lowest and the highest."""

    async def read(self) -> HeadSample: ...

    async def point(self, angles: Angles) -> None: ...


class PanTilt(PanTiltUnit, Protocol):
    """As it is mounted on the robot."""

    mount: Mount


class Lidar(Protocol):
    """A planar laser scanner. Its hits are in its own frame, x forward and y left."""

    async def read(self) -> Scan: ...


class Base(Protocol):
    """The wheels. It must stop by itself when commands cease."""

    async def read(self) -> Odometry: ...

    async def drive(self, velocity: Velocity) -> None: ...


class Operator(Protocol):
    """Whoever drives while the robot is taught."""

    async def read(self) -> Velocity | None:
        """None when the route is finished."""
        ...


class Robot(NamedTuple):
    """The open devices of one robot."""

    camera: Camera
    head: PanTilt
    lidar: Lidar
    base: Base
    operator: Operator | None
    read_imu: Callable[[], Awaitable[ImuSample]] | None = None  # in the camera
