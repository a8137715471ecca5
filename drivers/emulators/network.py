"""The devices that are reached over loopback: a robot's rosbridge, and its camera."""

import json
import math
import random
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import anyio
import cv2
import numpy as np
from aiohttp import web
from msgspec.structs import replace

from drivers import wire
from drivers.clock import Metronome
from drivers.devices import Frame, Velocity
from drivers.emulators.machine import Machine
from drivers.emulators.port import Cable
from drivers.tasks import background
from vision.poses import from_planar

_ROBOT_CLOCK_AHEAD_S = 3.2  # a robot's clock is seldom the laptop's
_BEAMS = 360


class RosBridge:
    """Like the real one, it drops a message of the wrong type without a word. The base stops after 0.5 s of silence."""

    def __init__(self, machine: Machine, twist: str = "TwistStamped") -> None:
        self._machine, self._twist, self._random = machine, f"geometry_msgs/msg/{twist}", random.Random(0)
        self.base, self.lidar = Cable(), Cable()
        self._topics: dict[str, tuple[Cable, int, Callable[[], dict[str, Any]]]] = {
            machine.rig.base.odometry_topic: (self.base, 50, self._odometry),
            machine.rig.lidar.topic: (self.lidar, 10, self._scan),
        }

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if not self.base.is_plugged():
            raise web.HTTPServiceUnavailable
        client, advertised = web.WebSocketResponse(compress=False, timeout=0.1), set()
        await client.prepare(request)
        async with background() as tasks:
            async for message in client:
                with suppress(KeyError, TypeError, ValueError, ConnectionError):
                    match json.loads(message.data):
                        case {"op": "advertise", "topic": topic, "type": kind} if kind.replace(
                            "/msg/", "/"
                        ) == self._twist.replace("/msg/", "/"):
                            advertised.add(topic)
                        case {
                            "op": "publish",
                            "topic": self._machine.rig.base.command_topic as topic,
                            "msg": command,
                        } if topic in advertised:
                            self._obey(command)
                        case {"op": "subscribe", "topic": topic, "type": _} if topic in self._topics:
                            tasks.start_soon(self._publish, request, client, topic)
                        case {"op": "call_service", "service": "/rosapi/topic_type", "args": {"topic": topic}} as call:
                            kind = self._twist * (topic == self._machine.rig.base.command_topic)
                            answer = {
                                "op": "service_response",
                                "service": call["service"],
                                "result": True,
                                "values": {"type": kind},
                            }
                            await client.send_json(answer | {"id": call.get("id")})
        return client

    def _obey(self, message: dict[str, Any]) -> None:
        is_stamped = self._twist.endswith("Stamped")
        if self.base.condition in ("plug", "noise") and message.keys() <= (
            {"header", "twist"} if is_stamped else {"linear", "angular"}
        ):
            twist = message["twist"] if is_stamped else message
            self._machine.body.drive(
                Velocity(twist.get("linear", {}).get("x", 0), twist.get("angular", {}).get("z", 0))
            )

    async def _publish(self, request: web.Request, client: web.WebSocketResponse, topic: str) -> None:
        cable, rate_hz, make = self._topics[topic]
        metronome = Metronome(self._machine.clock, rate_hz)
        with suppress(ConnectionError):
            while self.base.is_plugged():
                if cable.condition in ("plug", "noise"):
                    text = json.dumps({"op": "publish", "topic": topic, "msg": make()})
                    spoiled = cable.condition == "noise" and self._random.random() < 0.1
                    await client.send_str(text[: self._random.randrange(len(text))] if spoiled else text)
                await metronome.beat()
        if request.transport:
            request.transport.abort()

    def _header(self, frame: str) -> dict[str, Any]:
        seconds, nanoseconds = divmod(time.time_ns() + round(_ROBOT_CLOCK_AHEAD_S * 1e9), 10**9)
        return {"header": {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}}

    def _odometry(self) -> dict[str, Any]:
        x, y, heading = self._machine.body.odometry.tolist()
        pose = {
            "position": {"x": x, "y": y, "z": 0},
            "orientation": {"x": 0, "y": 0, "z": math.sin(heading / 2), "w": math.cos(heading / 2)},
        }
        return self._header("odom") | {"child_frame_id": "base_link", "pose": {"pose": pose}}

    def _scan(self) -> dict[str, Any]:
        ranges = self._machine.ranges(np.linspace(-math.pi, math.pi, _BEAMS, endpoint=False)).round(3).tolist()
        span = {"angle_min": -math.pi, "angle_increment": math.tau / _BEAMS, "range_min": 0.05, "range_max": 12.0}
        return self._header("laser") | span | {"ranges": [metres or None for metres in ranges]}


class CameraServer(Cable):
    """Motion JPEG for a webcam, and exact frames with wall-clock stamps for the RealSense's software device."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    async def serve_jpeg(self, request: web.Request) -> web.StreamResponse:
        def part(frame: Frame) -> bytes:
            jpeg = cv2.imencode(".jpg", frame.image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes()
            return b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)

        return await self._stream(
            request, "multipart/x-mixed-replace; boundary=frame", part, self._machine.rig.camera.latency_s
        )

    async def serve_frames(self, request: web.Request) -> web.StreamResponse:
        return await self._stream(request, "application/octet-stream", wire.framed, 0.0)

    async def _stream(
        self, request: web.Request, kind: str, encode: Callable[[Frame], bytes], latency_s: float
    ) -> web.StreamResponse:
        if not self.is_plugged():
            raise web.HTTPServiceUnavailable
        response, simulation, clock = (
            web.StreamResponse(headers={"Content-Type": kind}),
            self._machine.simulation,
            self._machine.clock,
        )
        await response.prepare(request)
        metronome = Metronome(clock, 20)
        with suppress(ConnectionError):
            while self.is_plugged():
                number, body = await metronome.beat(), self._machine.body
                taken_at, wall = body.time, time.time()
                simulation.witness(taken_at, from_planar(*body.pose))
                frame = await anyio.to_thread.run_sync(
                    simulation.photograph, taken_at, number, body.world_from_camera, body.camera_rates
                )
                data = encode(replace(frame, stamp=wall))
                await clock.sleep(taken_at + latency_s - clock.now())
                if self.condition != "silence":
                    await response.write(data)
        if request.transport:
            request.transport.abort()
        return response


async def serve(listener: socket.socket, bridge: RosBridge, camera: CameraServer) -> None:
    app = web.Application()
    app.add_routes(
        [web.get("/", bridge.serve), web.get("/video.mjpg", camera.serve_jpeg), web.get("/frames", camera.serve_frames)]
    )
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        await anyio.sleep_forever()
    finally:
        with anyio.CancelScope(shield=True):
            await runner.cleanup()
