"""A base that takes Twist or TwistStamped, and gives Odometry."""

import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.clock import Clock
from drivers.devices import Odometry, Velocity
from drivers.errors import DeviceError
from drivers.hardware.ros2.library import header_fields
from drivers.hardware.ros2.link import Link, open_link, short_name, silence_of
from drivers.hardware.ros2.topics import CommandTopic, Subscription
from drivers.hardware.ros_base import NO_TIMEOUT, leave_stopped, twist_of
from drivers.hardware.settings import BaseSettings, Ros2Settings
from vision.poses import from_quaternion, to_planar

TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
ODOMETRY = "nav_msgs/msg/Odometry"


class Ros2Base:
    """Publishes velocities and reads odometry."""

    def __init__(
        self, odometry: Subscription, commands: CommandTopic, settings: BaseSettings, frame: str, clock: Clock
    ) -> None:
        self._odometry = odometry
        self._commands = commands
        self._settings = settings
        self._frame = frame
        self._clock = clock
        self._robot_ahead_s = time.time() - clock.now()  # of our clock
        self.commanded = False

    @property
    def notes(self) -> list[str]:
        notes = self._odometry.stamps.notes
        return notes if self._settings.stops_itself else [*notes, NO_TIMEOUT]

    async def drive(self, velocity: Velocity) -> None:
        self.commanded = True
        twist = twist_of(velocity)
        # A controller drops a command that is old by its own clock, which is the one that stamps the odometry.
        header = header_fields(self._clock.now() + self._robot_ahead_s, self._frame)
        self._commands.publish({"header": header, "twist": twist} if self._commands.kind == TWIST_STAMPED else twist)

    async def read(self) -> Odometry:
        while True:
            received = await self._odometry.receive()
            self._commands.check_heard()
            pose = received.message.pose.pose
            position = [getattr(pose.position, axis) for axis in "xyz"]
            orientation = [getattr(pose.orientation, axis) for axis in "xyzw"]
            if all(map(math.isfinite, position + orientation)) and any(orientation):
                stamp = self._odometry.captured_at(received)
                if received.stamp:
                    self._robot_ahead_s = received.stamp - stamp
                return Odometry(stamp, *to_planar(from_quaternion(position, orientation)))


async def _command_kind(link: Link, settings: BaseSettings) -> str:
    """The wrong type gives a robot that stands still with no error, so it is never guessed."""
    kinds = await link.command_kinds(settings.command_topic, "base.command_topic", [TWIST, TWIST_STAMPED])
    chosen = [kind for kind in kinds if settings.twist in ("ask", short_name(kind))]
    if not chosen:
        taken = short_name(kinds[0])
        raise DeviceError(f"{settings.command_topic} takes {taken}, not {settings.twist}; set base.twist = ask")
    if len(chosen) > 1:
        raise DeviceError(f"{settings.command_topic} has subscribers of both Twist and TwistStamped; set base.twist")
    return chosen[0]


@asynccontextmanager
async def open_ros2_base(ros2: Ros2Settings, settings: BaseSettings, clock: Clock) -> AsyncIterator[Ros2Base]:
    async with open_link(ros2, clock) as link:
        odometry = await link.subscribe(settings.odometry_topic, "base.odometry_topic", [ODOMETRY])
        kind = await _command_kind(link, settings)
        commands = await link.advertise(settings.command_topic, "base.command_topic", kind)
        base = Ros2Base(odometry, commands, settings, ros2.base_frame, clock)
        with link.waiting(lambda: silence_of(odometry)):
            await base.read()
        try:
            yield base
        finally:
            if base.commanded:
                await leave_stopped(base)
