"""The devices that a config reaches through ROS 2, on one node."""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

import anyio

from drivers.clock import Rate
from drivers.devices import Velocity
from drivers.emulators.machine import Machine
from drivers.emulators.port import Cable
from drivers.emulators.ros2.images import depth_fields, image_fields, info_fields, kind_of
from drivers.emulators.ros_messages import odometry_fields, scan_fields
from drivers.hardware.ros2.base import ODOMETRY, TWIST, TWIST_STAMPED
from drivers.hardware.ros2.camera import CAMERA_INFO, info_topic_of
from drivers.hardware.ros2.head import FLOAT, FLOAT_ARRAY, JOINT_STATE
from drivers.hardware.ros2.library import Fields, header_fields, new_message, qos, seconds_of, time_fields
from drivers.hardware.ros2.lidar import LASER_SCAN
from drivers.hardware.ros2.node import Node

Tick = Callable[[int], Awaitable[None]]  # publishes what is due at that beat

_CLOCK_HZ = 100
_SCAN_HZ = 10
_SIM_TIME_START_S = 100.0
_UNSYNCHRONISED_S = 3.2
_COMMAND_TIMEOUT_S = 0.5
_LOST_SHARE = 0.1
_QUEUE = 5


class _Device:
    """The topics of one device. They leave the graph when it is unplugged; with `noise`, messages are lost."""

    def __init__(self, node: Node, cable: Cable, opened: ExitStack) -> None:
        self._node = node
        self._cable = cable
        self._opened = opened
        self._loop = asyncio.get_running_loop()
        self._random = random.Random(0)

    def advertise(self, kind: str, topic: str, reliable: bool = False) -> Callable[[Fields], None]:
        publisher = self._node.advertise(kind, topic, qos(_QUEUE, reliable=reliable))
        self._opened.callback(self._node.unadvertise, publisher)

        def publish(fields: Fields) -> None:
            if self._passes():
                publisher.publish(new_message(kind, fields))

        return publish

    def subscribe(self, kind: str, topic: str, obey: Callable[[Any], None]) -> None:
        def hear(message: Any) -> None:
            if self._passes():
                with suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(obey, message)

        subscription = self._node.subscribe(kind, topic, hear, qos(_QUEUE, reliable=True))
        self._opened.callback(self._node.unsubscribe, subscription)

    def _passes(self) -> bool:
        condition = self._cable.condition
        return condition == "plug" or (condition == "noise" and self._random.random() >= _LOST_SHARE)


class Ros2Robot:
    """Its sensors are best effort, but for the images. Its base drops a stale command, and stops after 0.5 s."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._rig = rig = machine.rig
        self.cables = {role: Cable() for role in rig.ros2_roles()}

    async def run(self) -> None:
        devices = {
            "camera": (self._camera, 20),
            "ptu": (self._unit, 50),
            "lidar": (self._lidar, _SCAN_HZ),
            "base": (self._base, 50),
        }
        with closing(Node("robot", self._rig.ros2)) as node:
            async with anyio.create_task_group() as tasks:
                for role, cable in self.cables.items():
                    tasks.start_soon(self._play, node, cable, *devices[role])
                if self._rig.ros2.use_sim_time:
                    tasks.start_soon(self._play, node, Cable(), self._clock, _CLOCK_HZ)

    async def _play(self, node: Node, cable: Cable, plug_in: Callable[[_Device], Tick], rate_hz: float) -> None:
        rate = Rate(self._machine.clock, rate_hz)
        while True:
            while not cable.is_plugged():
                await rate.beat()
            with ExitStack() as opened:
                tick = plug_in(_Device(node, cable, opened))
                while cable.is_plugged():
                    await tick(await rate.beat())

    def _now(self) -> float:
        if self._rig.ros2.use_sim_time:
            return _SIM_TIME_START_S + self._machine.clock.now()
        return time.time() + (0.0 if self._rig.ros2.synchronised else _UNSYNCHRONISED_S)

    def _clock(self, device: _Device) -> Tick:
        publish = device.advertise("rosgraph_msgs/msg/Clock", self._rig.ros2.clock_topic)

        async def tick(_: int) -> None:
            publish({"clock": time_fields(self._now())})

        return tick

    def _base(self, device: _Device) -> Tick:
        kind = TWIST if self._rig.base.twist == "Twist" else TWIST_STAMPED
        device.subscribe(kind, self._rig.base.command_topic, self._drive)
        publish = device.advertise(ODOMETRY, self._rig.base.odometry_topic)

        async def tick(_: int) -> None:
            publish(odometry_fields(self._machine, time_fields(self._now())))

        return tick

    def _drive(self, command: Any) -> None:
        is_stamped = hasattr(command, "header")
        if is_stamped and abs(self._now() - seconds_of(command.header.stamp)) > _COMMAND_TIMEOUT_S:
            return
        twist = command.twist if is_stamped else command
        self._machine.body.drive(Velocity(twist.linear.x, twist.angular.z))

    def _lidar(self, device: _Device) -> Tick:
        publish = device.advertise(LASER_SCAN, self._rig.lidar.topic)
        sweep_s = 1 / _SCAN_HZ

        async def tick(_: int) -> None:
            """The rays are cast at the middle of the sweep, and sent at its end."""
            scan = scan_fields(self._machine, time_fields(self._now() - sweep_s / 2), sweep_s, {})
            await self._machine.clock.sleep(sweep_s / 2)
            publish(scan)

        return tick

    def _unit(self, device: _Device) -> Tick:
        settings = self._rig.ptu
        pan, tilt = settings.joints
        goals = dict(zip(settings.joints, map(math.radians, self._machine.unit_degrees()), strict=True))

        def turn(joints: list[str], positions: list[float]) -> None:
            goals.update(zip(joints, positions, strict=True))
            self._machine.turn_unit([math.degrees(goals[joint]) for joint in settings.joints])

        if settings.tilt_command_topic:
            device.subscribe(FLOAT, settings.command_topic, lambda goal: turn([pan], [goal.data]))
            device.subscribe(FLOAT, settings.tilt_command_topic, lambda goal: turn([tilt], [goal.data]))
        else:
            device.subscribe(FLOAT_ARRAY, settings.command_topic, lambda goal: turn([pan, tilt], goal.data))
        publish = device.advertise(JOINT_STATE, settings.joint_states_topic)

        async def tick(_: int) -> None:
            """As on a real robot, the wheels share the topic, and the joints come in no agreed order."""
            header = header_fields(self._now(), "")
            positions = [math.radians(angle) for angle in reversed(self._machine.unit_degrees())]
            publish({"header": header, "name": [tilt, pan], "position": positions})
            publish({"header": header, "name": ["left_wheel", "right_wheel"], "position": [0, 0]})

        return tick

    def _camera(self, device: _Device) -> Tick:
        settings = self._rig.camera
        simulation = self._machine.simulation
        baselines_m = {settings.info_topic or info_topic_of(settings.topic): 0.0}
        if settings.right_topic:
            baselines_m[info_topic_of(settings.right_topic)] = simulation.settings.baseline_m
        infos = {topic: device.advertise(CAMERA_INFO, topic) for topic in baselines_m}
        topics = filter(None, (settings.topic, settings.depth_topic, settings.right_topic))
        images = {topic: device.advertise(kind_of(topic), topic, reliable=True) for topic in topics}

        async def tick(number: int) -> None:
            stamp = self._now()
            frame = await self._machine.photograph(number)
            header = {"header": header_fields(stamp, "camera_optical_frame")}
            for topic, image in (settings.topic, frame.image), (settings.right_topic, frame.right):
                if topic and image is not None:
                    images[topic]({**header, **image_fields(topic, image)})
            if settings.depth_topic and frame.depth is not None:
                depth = depth_fields(settings.depth_topic, frame.depth, settings.depth_unit_m)
                images[settings.depth_topic]({**header, **depth})
            for topic, baseline_m in baselines_m.items():
                infos[topic]({**header, **info_fields(simulation.lens, baseline_m)})

        return tick
