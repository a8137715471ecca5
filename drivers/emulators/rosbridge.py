"""A robot's rosbridge, with its rosapi, its base and its lidar."""

import json
import math
import random
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import anyio
import cbor2
from aiohttp import web
from anyio.abc import TaskGroup

from drivers.clock import Rate
from drivers.devices import Velocity
from drivers.emulators.machine import Machine
from drivers.emulators.port import Cable
from drivers.emulators.ros_messages import odometry_fields, scan_fields
from drivers.hardware.laser_scan import FLOAT32_ARRAY_TAG

Message = dict[str, Any]

_ODOMETRY_HZ = 50
_SPOILED_SHARE = 0.1


@dataclass
class Quirks:
    """The ways in which real bridges and robots differ. They may be changed while it runs."""

    clock_ahead_s: float = 3.2  # a robot's clock is seldom the laptop's
    delay_s: float = 0.0  # of all that it sends
    rosapi: str | None = "/rosapi"  # the node's name
    allows_new_topics: bool = True
    has_cbor: bool = True
    scan_hz: float = 10.0  # as it is when a client subscribes
    readings: dict[tuple[float, float], float] = field(default_factory=dict)  # false ranges, by span in degrees


@dataclass
class _Client:
    """One connection, and what it has asked for."""

    request: web.Request
    socket: web.WebSocketResponse
    tasks: TaskGroup
    advertised: dict[str, str] = field(default_factory=dict)  # each topic's type
    subscribed: dict[str, str] = field(default_factory=dict)  # each topic's compression


class RosBridge:
    """Like the real one, it drops a message of the wrong type without a word. The base stops after 0.5 s of silence."""

    def __init__(self, machine: Machine, twist: str = "TwistStamped") -> None:
        self._machine = machine
        self._twist = f"geometry_msgs/msg/{twist}"
        self._random = random.Random(0)
        self._types = {
            machine.rig.base.command_topic: self._twist,
            machine.rig.base.odometry_topic: "nav_msgs/msg/Odometry",
            machine.rig.lidar.topic: "sensor_msgs/msg/LaserScan",
        }
        self.base = Cable()
        self.lidar = Cable()
        self.quirks = Quirks()
        self.dropped_topics = 0  # by clients that left, which an older bridge may not survive

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if not self.base.is_plugged():
            raise web.HTTPServiceUnavailable
        socket = web.WebSocketResponse(compress=False, timeout=0.1)
        await socket.prepare(request)
        async with anyio.create_task_group() as tasks:
            client = _Client(request, socket, tasks)
            try:
                async for frame in socket:
                    with suppress(KeyError, TypeError, ValueError):
                        self._handle(client, json.loads(frame.data))
            finally:
                tasks.cancel_scope.cancel()
                self.dropped_topics += len(client.advertised) + len(client.subscribed)
        return socket

    def _handle(self, client: _Client, envelope: Message) -> None:
        match envelope:
            case {"topic": topic} if topic not in self._types and not self.quirks.allows_new_topics:
                pass
            case {"op": "advertise", "topic": topic, "type": kind}:
                client.advertised[topic] = kind.replace("/msg/", "/")
            case {"op": "publish", "topic": self._machine.rig.base.command_topic as topic, "msg": command}:
                if client.advertised[topic] == self._twist.replace("/msg/", "/"):
                    self._obey(command)
            case {"op": "publish", "topic": topic, "msg": message} if topic in client.advertised:
                stamped = message | {"header": {"stamp": self._stamp()} | message["header"]}
                if topic in client.subscribed:
                    self._post(client, json.dumps({"op": "publish", "topic": topic, "msg": stamped}))
            case {"op": "subscribe", "topic": topic, "type": _}:
                if topic not in client.subscribed:
                    self._start_topic(client, topic)
                client.subscribed[topic] = envelope.get("compression", "none")
            case {"op": "call_service", "service": service}:
                answer = {"op": "service_response", "service": service, "id": envelope.get("id")}
                self._post(client, json.dumps(answer | self._call(service, envelope.get("args", {}))))

    def _call(self, service: str, args: Message) -> Message:
        if service == f"{self.quirks.rosapi}/topic_type":
            return {"result": True, "values": {"type": self._types.get(args["topic"], "")}}
        if service == f"{self.quirks.rosapi}/get_time":
            return {"result": True, "values": {"time": self._stamp()}}
        return {"result": False, "values": f"Service {service} does not exist"}

    def _obey(self, message: Message) -> None:
        is_stamped = self._twist.endswith("Stamped")
        fields = {"header", "twist"} if is_stamped else {"linear", "angular"}
        if self.base.condition in ("plug", "noise") and message.keys() <= fields:
            twist = message["twist"] if is_stamped else message
            forward = twist.get("linear", {}).get("x", 0)
            turn = twist.get("angular", {}).get("z", 0)
            self._machine.body.drive(Velocity(forward, turn))

    def _start_topic(self, client: _Client, topic: str) -> None:
        if topic == self._machine.rig.base.odometry_topic:
            client.tasks.start_soon(self._publish, client, topic, self.base, _ODOMETRY_HZ, self._odometry, 0.0)
        elif topic == self._machine.rig.lidar.topic:
            rate_hz = self.quirks.scan_hz
            half_sweep_s = 0.5 / rate_hz  # the rays are cast at its middle, and sent at its end
            client.tasks.start_soon(self._publish, client, topic, self.lidar, rate_hz, self._scan, half_sweep_s)

    async def _publish(
        self, client: _Client, topic: str, cable: Cable, rate_hz: float, make: Callable[[], Message], after_s: float
    ) -> None:
        rate = Rate(self._machine.clock, rate_hz)
        while self.base.is_plugged():
            is_binary = client.subscribed[topic] == "cbor"
            if cable.condition in ("plug", "noise") and (self.quirks.has_cbor or not is_binary):
                envelope = {"op": "publish", "topic": topic, "msg": make()}
                data = _to_cbor(envelope) if is_binary else _to_json(envelope)
                if cable.condition == "noise" and self._random.random() < _SPOILED_SHARE:
                    data = data[: self._random.randrange(len(data))]
                self._post(client, data, after_s)
            await rate.beat()
        if client.request.transport:
            client.request.transport.abort()

    def _post(self, client: _Client, data: str | bytes, after_s: float = 0.0) -> None:
        async def deliver() -> None:
            await anyio.sleep(after_s + self.quirks.delay_s)
            with suppress(ConnectionError):
                if isinstance(data, bytes):
                    await client.socket.send_bytes(data)
                else:
                    await client.socket.send_str(data)

        client.tasks.start_soon(deliver)

    def _stamp(self, ago_s: float = 0.0) -> Message:
        seconds, nanoseconds = divmod(time.time_ns() + round((self.quirks.clock_ahead_s - ago_s) * 1e9), 10**9)
        return {"sec": seconds, "nanosec": nanoseconds}

    def _odometry(self) -> Message:
        return odometry_fields(self._machine, self._stamp())

    def _scan(self) -> Message:
        sweep_s = 1 / self.quirks.scan_hz
        return scan_fields(self._machine, self._stamp(ago_s=sweep_s / 2), sweep_s, self.quirks.readings)


def _to_json(envelope: Message) -> str:
    return json.dumps(envelope, default=lambda array: [each if math.isfinite(each) else None for each in array])


def _to_cbor(envelope: Message) -> bytes:
    def encode_array(encoder: Any, array: Any) -> None:
        encoder.encode(cbor2.CBORTag(FLOAT32_ARRAY_TAG, array.astype("<f4").tobytes()))

    return cbor2.dumps(envelope, default=encode_array)
