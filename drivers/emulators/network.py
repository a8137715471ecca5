"""The devices that are reached over loopback: a robot's camera, served beside its rosbridge."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress

import anyio
import cv2
from aiohttp import web
from msgspec.structs import replace

from drivers.clock import Rate
from drivers.devices import Frame
from drivers.emulators.machine import Machine
from drivers.emulators.port import Cable
from drivers.emulators.rosbridge import RosBridge
from drivers.formats import wire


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
        response = web.StreamResponse(headers={"Content-Type": kind})
        clock = self._machine.clock
        await response.prepare(request)
        rate = Rate(clock, 20)
        with suppress(ConnectionError):
            while self.is_plugged():
                number = await rate.beat()
                wall = time.time()
                frame = await self._machine.photograph(number)
                data = encode(replace(frame, stamp=wall))
                await clock.sleep(frame.stamp + latency_s - clock.now())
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
