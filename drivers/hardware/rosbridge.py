"""A ROS 2 base and its laser scan, through rosbridge. No ROS is needed here."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import anyio

from drivers.clock import Clock
from drivers.devices import Odometry, Scan, Velocity
from drivers.errors import DeviceError
from drivers.hardware.laser_scan import decode_scan
from drivers.hardware.ros_base import NO_TIMEOUT, leave_stopped, twist_of
from drivers.hardware.rosbridge_link import MALFORMED, Bridge, connect
from drivers.hardware.settings import BaseSettings, LidarSettings
from vision.poses import from_quaternion, to_planar

_CBOR_TIMEOUT_S = 0.8
_CBOR_TRIES = 2  # the first may only have come before the lidar's first scan
_NO_CBOR = (
    "its bridge sends only JSON, where a beam that is invalid or too near looks like one with no return; "
    "update rosbridge_suite"
)


class RosBase:
    """Publishes velocities and reads odometry."""

    def __init__(self, bridge: Bridge, settings: BaseSettings, stamped: bool) -> None:
        self.bridge = bridge
        self._settings = settings
        self._stamped = stamped
        self.commanded = False

    @property
    def notes(self) -> list[str]:
        return self.bridge.notes if self._settings.stops_itself else [*self.bridge.notes, NO_TIMEOUT]

    async def drive(self, velocity: Velocity) -> None:
        twist = twist_of(velocity)
        self.commanded = True
        # A header with no stamp gets the bridge's own time.
        message = {"header": {"frame_id": "base_link"}, "twist": twist} if self._stamped else twist
        await self.bridge.send("publish", topic=self._settings.command_topic, msg=message)

    async def read(self) -> Odometry:
        while True:
            message = await self.bridge.receive(self._settings.odometry_topic)
            with suppress(*MALFORMED):
                pose = message["pose"]["pose"]
                position = [float(pose["position"][axis]) for axis in "xyz"]
                orientation = [float(pose["orientation"][axis]) for axis in "xyzw"]
                stamp = self.bridge.our_time(message["header"])
                return Odometry(stamp, *to_planar(from_quaternion(position, orientation)))


class RosLidar:
    """Reads a LaserScan topic."""

    def __init__(self, bridge: Bridge, topic: str, clock: Clock) -> None:
        self.bridge = bridge
        self._topic = topic
        self._clock = clock
        self._reads_json = False

    @property
    def notes(self) -> list[str]:
        return [*self.bridge.notes, _NO_CBOR] if self._reads_json else self.bridge.notes

    async def subscribe(self) -> None:
        """In CBOR, which keeps NaN and the infinities apart. An old bridge that is asked for it sends nothing."""
        for _ in range(_CBOR_TRIES):
            await self._ask_for("cbor")
            with anyio.move_on_after(_CBOR_TIMEOUT_S):
                while isinstance((await self.bridge.receive(self._topic)).get("ranges"), list):
                    pass
                return
            await self._ask_for("none")
            await self.bridge.receive(self._topic)
        self._reads_json = True

    async def read(self) -> Scan:
        while True:
            message = await self.bridge.receive(self._topic)
            with suppress(*MALFORMED):
                return decode_scan(message, self.bridge.our_time(message["header"]), self._clock.now())

    async def _ask_for(self, compression: str) -> None:
        """With the same id, a subscription takes the place of the one before."""
        kind = "sensor_msgs/msg/LaserScan"
        await self.bridge.send(
            "subscribe", id="scan", topic=self._topic, type=kind, queue_length=1, compression=compression
        )


async def _twist_type(bridge: Bridge, settings: BaseSettings) -> str:
    """The wrong type gives a robot that stands still with no error, so it is never guessed."""
    if settings.twist != "ask":
        return settings.twist
    if (answer := await bridge.type_of(settings.command_topic)) is None:
        raise DeviceError(
            "no rosapi answers, so the type of its commands is unknown; "
            "start rosapi, name its node in base.rosapi, or set base.twist"
        )
    if (kind := answer.rpartition("/")[2]) not in ("Twist", "TwistStamped"):
        raise DeviceError(
            f"rosapi knows no Twist on {settings.command_topic}; check base.command_topic, or set base.twist"
        )
    return kind


@asynccontextmanager
async def open_ros_base(settings: BaseSettings, clock: Clock) -> AsyncIterator[RosBase]:
    async with connect(settings, clock) as bridge:
        kind = await _twist_type(bridge, settings)
        await bridge.measure_clock()
        await bridge.send("advertise", topic=settings.command_topic, type=f"geometry_msgs/msg/{kind}", queue_size=1)
        await bridge.send("subscribe", topic=settings.odometry_topic, type="nav_msgs/msg/Odometry", queue_length=1)
        base = RosBase(bridge, settings, stamped=kind == "TwistStamped")
        try:
            yield base
        finally:
            if base.commanded:
                await leave_stopped(base)


@asynccontextmanager
async def open_ros_lidar(base: BaseSettings, settings: LidarSettings, clock: Clock) -> AsyncIterator[RosLidar]:
    async with connect(base, clock) as bridge:
        await bridge.measure_clock()
        lidar = RosLidar(bridge, settings.topic, clock)
        await lidar.subscribe()
        yield lidar


async def check_ros_base(settings: BaseSettings, clock: Clock) -> None:
    """Raises DeviceError for what can be found wrong without subscribing or advertising."""
    async with connect(settings, clock) as bridge:
        await _twist_type(bridge, settings)
        await _check_topic(bridge, settings.odometry_topic, "base.odometry_topic")


async def check_ros_lidar(base: BaseSettings, settings: LidarSettings, clock: Clock) -> None:
    """Raises DeviceError for what can be found wrong without subscribing."""
    async with connect(base, clock) as bridge:
        await _check_topic(bridge, settings.topic, "lidar.topic")


async def _check_topic(bridge: Bridge, topic: str, key: str) -> None:
    if topic.startswith("/") and await bridge.type_of(topic) == "":  # rosapi knows only absolute names
        raise DeviceError(f"rosapi knows no topic {topic}; start its node, and check {key}")
