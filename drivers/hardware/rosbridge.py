"""A ROS 2 base and its laser scan, through rosbridge. No ROS is needed here."""

import math
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import anyio
import msgspec
import numpy as np

from drivers.clock import Clock
from drivers.devices import Odometry, Scan, Velocity
from drivers.errors import DeviceError
from drivers.extras import require
from drivers.hardware.lidar import scan_of
from drivers.hardware.settings import BaseSettings, LidarSettings
from vision.poses import from_quaternion, to_planar

_ASK_TIMEOUT_S, _SEND_TIMEOUT_S = 2.0, 0.1
_CLOCK_SAMPLES = 200
_MALFORMED = (KeyError, TypeError, ValueError, OverflowError)


class Bridge:
    def __init__(self, socket: Any, url: str, clock: Clock) -> None:
        self._socket, self._url, self._clock = socket, url, clock
        self._offsets: deque[float] = deque(maxlen=_CLOCK_SAMPLES)
        self.skew_s = 0.0  # of the robot's clock, against this computer's

    async def send(self, op: str, **fields: Any) -> None:
        try:
            with anyio.fail_after(_SEND_TIMEOUT_S):  # a command that queued would look fresh when it arrived
                await self._socket.send_str(msgspec.json.encode({"op": op, **fields}, enc_hook=float).decode())
        except OSError as error:
            raise DeviceError(f"the connection to {self._url} is lost") from error

    async def receive(self, op: str) -> dict[str, Any]:
        """The next message with this op. Others, and whatever is not JSON, are passed over."""
        async for message in self._socket:
            with suppress(*_MALFORMED):
                if (decoded := msgspec.json.decode(message.data, type=dict[str, Any]))["op"] == op:
                    return decoded
        raise DeviceError(f"the connection to {self._url} is lost")

    async def type_of(self, topic: str) -> str:
        await self.send("call_service", service="/rosapi/topic_type", args={"topic": topic}, id="type")
        with anyio.move_on_after(_ASK_TIMEOUT_S), suppress(*_MALFORMED):
            return str((await self.receive("service_response"))["values"]["type"])
        return ""

    def our_time(self, header: dict[str, Any]) -> float:
        """The clocks need not agree: the quickest recent message gives the offset, so a delayed one shows as old."""
        theirs = float(header["stamp"]["sec"] + header["stamp"]["nanosec"] / 1e9)
        if not theirs:
            return self._clock.now()
        self._offsets.append(self._clock.now() - theirs)
        self.skew_s = theirs - time.time()
        return theirs + min(self._offsets)


@asynccontextmanager
async def _connect(url: str, clock: Clock) -> AsyncIterator[Bridge]:
    require("aiohttp", "rosbridge", "rosbridge")
    import aiohttp

    opened = AsyncExitStack()
    try:
        try:
            session = await opened.enter_async_context(aiohttp.ClientSession())
            socket = await opened.enter_async_context(
                session.ws_connect(url, timeout=aiohttp.ClientWSTimeout(ws_close=0.2))
            )
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise DeviceError(
                f"no rosbridge answers at {url}; start rosbridge_server on the robot, and check base.url"
            ) from error
        yield Bridge(socket, url, clock)
    finally:
        with anyio.move_on_after(1.0, shield=True):
            await opened.aclose()


class RosBase:
    def __init__(self, bridge: Bridge, settings: BaseSettings, stamped: bool) -> None:
        self.bridge, self._topic, self._stamped = bridge, settings.command_topic, stamped
        self.commanded = False
        self.notes = [] if settings.stops_itself else [_NO_TIMEOUT]

    async def drive(self, velocity: Velocity) -> None:
        twist = {"linear": {"x": velocity.forward}, "angular": {"z": velocity.turn}}
        self.commanded = True
        # A header with no stamp gets the bridge's own time.
        message = {"header": {"frame_id": "base_link"}, "twist": twist} if self._stamped else twist
        await self.bridge.send("publish", topic=self._topic, msg=message)

    async def read(self) -> Odometry:
        while True:
            received = await self.bridge.receive("publish")
            with suppress(*_MALFORMED):
                pose = received["msg"]["pose"]["pose"]
                parts = (
                    [float(pose["position"][axis]) for axis in "xyz"],
                    [float(pose["orientation"][axis]) for axis in "xyzw"],
                )
                return Odometry(self.bridge.our_time(received["msg"]["header"]), *to_planar(from_quaternion(*parts)))


_NO_TIMEOUT = (
    "its command timeout cannot be set or read from here, and a TurtleBot 3 has none; "
    "check that it stops when commands cease, then set base.stops_itself = true"
)


class RosLidar:
    def __init__(self, bridge: Bridge) -> None:
        self.bridge = bridge

    async def read(self) -> Scan:
        while True:
            received = await self.bridge.receive("publish")
            with suppress(*_MALFORMED):
                scan = received["msg"]
                ranges = np.array(scan["ranges"], float).ravel()  # null, for no return, becomes NaN
                ranges[(ranges < scan["range_min"]) | (ranges > (reach := scan["range_max"] or math.inf))] = 0
                bearings = scan["angle_min"] + scan["angle_increment"] * np.arange(len(ranges))
                return scan_of(self.bridge.our_time(scan["header"]), bearings, ranges, float(reach))


@asynccontextmanager
async def open_ros_base(settings: BaseSettings, clock: Clock) -> AsyncIterator[RosBase]:
    async with _connect(settings.url, clock) as bridge:
        # The wrong type gives a robot that stands still with no error, so it is never guessed.
        kind = (
            (await bridge.type_of(settings.command_topic)).rpartition("/")[2]
            if settings.twist == "ask"
            else settings.twist
        )
        if kind not in ("Twist", "TwistStamped"):
            raise DeviceError(
                f"rosapi knows no Twist on {settings.command_topic}; check base.command_topic, or set base.twist"
            )
        await bridge.send("advertise", topic=settings.command_topic, type=f"geometry_msgs/msg/{kind}", queue_size=1)
        await bridge.send("subscribe", topic=settings.odometry_topic, type="nav_msgs/msg/Odometry", queue_length=1)
        base = RosBase(bridge, settings, stamped=kind == "TwistStamped")
        try:
            yield base
        finally:
            with suppress(DeviceError), anyio.CancelScope(shield=True):
                for _ in range(3 * base.commanded):
                    await base.drive(Velocity())
                    await anyio.sleep(0.02)


@asynccontextmanager
async def open_ros_lidar(url: str, settings: LidarSettings, clock: Clock) -> AsyncIterator[RosLidar]:
    async with _connect(url, clock) as bridge:
        await bridge.send("subscribe", topic=settings.topic, type="sensor_msgs/msg/LaserScan", queue_length=1)
        yield RosLidar(bridge)
