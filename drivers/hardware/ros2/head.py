"""A pan-tilt unit that gives JointState, and takes positions in any of the usual messages."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.clock import Clock
from drivers.devices import HeadSample
from drivers.hardware.ros2.library import Fields, new_message, time_fields
from drivers.hardware.ros2.link import Link, open_link, silence_of
from drivers.hardware.ros2.topics import CommandTopic, Subscription
from drivers.hardware.settings import PtuSettings, Ros2Settings
from vision.mount import Angles

JOINT_STATE = "sensor_msgs/msg/JointState"
JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
FLOAT = "std_msgs/msg/Float64"

_DEPTH = 16  # other joints' messages share the topic, and must not push ours out
_MIN_PERIOD_S = 0.008  # the runtime keeps a fixed number of samples, which must reach back to the image in hand
_MOVE_S = 0.05  # a goal comes with each frame


class Ros2Unit:
    """Two joints, found by their names."""

    def __init__(self, states: Subscription, commands: list[CommandTopic], settings: PtuSettings) -> None:
        """`commands` is one topic for both joints, or one for each."""
        self._states = states
        self._commands = commands
        self._settings = settings
        self._joints_seen: set[str] = set()
        self._last_stamp = -math.inf

    @property
    def notes(self) -> list[str]:
        return self._states.stamps.notes

    async def read(self) -> HeadSample:
        while True:
            received = await self._states.receive()
            for commands in self._commands:
                commands.check_heard()
            positions = dict(zip(received.message.name, received.message.position, strict=False))
            self._joints_seen.update(positions)
            angles = Angles(*(positions.get(joint, math.nan) for joint in self._settings.joints))
            if not all(map(math.isfinite, angles)):
                continue
            stamp = self._states.captured_at(received)
            if stamp - self._last_stamp >= _MIN_PERIOD_S:
                self._last_stamp = stamp
                return HeadSample(stamp, angles)

    async def point(self, angles: Angles) -> None:
        for commands, angle in zip(self._commands, angles, strict=False):
            commands.publish({"data": angle} if commands.kind == FLOAT else self._goal(commands.kind, angles))

    def why_silent(self) -> str:
        missing = [joint for joint in self._settings.joints if joint not in self._joints_seen]
        if not self._joints_seen:
            return silence_of(self._states)
        if not missing:
            return f"no message on {self._states.topic} has valid positions of both joints; publish them together"
        seen = ", ".join(sorted(self._joints_seen))
        return f"{self._states.topic} has no joint {missing[0]!r}; set ptu.joints to two of {seen}"

    def _goal(self, kind: str, angles: Angles) -> Fields:
        """With no stamp, which means at once."""
        joints = list(self._settings.joints)
        if kind == JOINT_TRAJECTORY:
            point = {"positions": angles, "time_from_start": time_fields(_MOVE_S)}
            return {"joint_names": joints, "points": [new_message(f"{JOINT_TRAJECTORY}Point", point)]}
        if kind == JOINT_STATE:
            return {"name": joints, "position": angles, "velocity": [math.radians(self._settings.rate_dps)] * 2}
        return {"data": angles}


async def _advertise(link: Link, topic: str, key: str, kinds: list[str]) -> CommandTopic:
    taken = await link.command_kinds(topic, key, kinds)
    return await link.advertise(topic, key, taken[0])


@asynccontextmanager
async def open_ros2_unit(ros2: Ros2Settings, settings: PtuSettings, clock: Clock) -> AsyncIterator[Ros2Unit]:
    async with open_link(ros2, clock) as link:
        states = await link.subscribe(settings.joint_states_topic, "ptu.joint_states_topic", [JOINT_STATE], _DEPTH)
        kinds = [FLOAT] if settings.tilt_command_topic else [JOINT_TRAJECTORY, FLOAT_ARRAY, JOINT_STATE]
        commands = [await _advertise(link, settings.command_topic, "ptu.command_topic", kinds)]
        if settings.tilt_command_topic:
            commands.append(await _advertise(link, settings.tilt_command_topic, "ptu.tilt_command_topic", kinds))
        unit = Ros2Unit(states, commands, settings)
        with link.waiting(unit.why_silent):
            await unit.read()
        yield unit
