"""The running robot's side of the control socket."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import anyio
import msgspec
from anyio.abc import SocketStream
from anyio.streams.buffered import BufferedByteReceiveStream

from actors.messages import Order, Request
from drivers.clock import Clock
from runtime import topics
from runtime.channels import Bus
from runtime.planners.host import PlannerHost
from runtime.planners.process import PlannerError, PlannerSpec

_MAX_REQUEST_BYTES = 16384
_REQUEST_TIMEOUT_S = 2.0
_POLL_S = 0.05


class _Call(msgspec.Struct):
    command: Literal["status", "swap", "pause", "resume", "stop"]
    planner: str = ""
    folder: str = "."


class ControlServer:
    def __init__(self, about_run: dict[str, Any], planner: PlannerHost, bus: Bus, clock: Clock) -> None:
        self._about_run, self._planner, self._bus, self._clock = about_run, planner, bus, clock

    async def serve(self, path: Path) -> None:
        """Listen from the first pose on, so that an answer means that the run is under way."""
        while not (self._bus[topics.POSES].recent and self._bus[topics.STATUSES].recent):
            await self._clock.sleep(_POLL_S)
        with anyio.CancelScope(shield=True):
            listener = await self._clock.wait_for(lambda: anyio.create_unix_listener(path, mode=0o600), 0.0)
        async with listener:
            await listener.serve(self._converse)

    async def _converse(self, stream: SocketStream) -> None:
        gone = (anyio.BrokenResourceError, anyio.IncompleteRead, anyio.DelimiterNotFound, TimeoutError)
        async with stream:
            with suppress(*gone):
                with anyio.fail_after(_REQUEST_TIMEOUT_S):
                    line = await BufferedByteReceiveStream(stream).receive_until(b"\n", _MAX_REQUEST_BYTES)
                reply = await self._answer(line)
                with anyio.move_on_after(_REQUEST_TIMEOUT_S, shield=True):  # a stop must not cut off its own reply
                    await stream.send(msgspec.json.encode(reply) + b"\n")

    async def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            call = msgspec.json.decode(line, type=_Call)
        except ValueError as error:
            return {"refused": f"not a request: {error}"}
        if call.command == "status":
            return self._status()
        if call.command == "swap":
            return await self._swap(PlannerSpec(call.planner, Path(call.folder)))
        self._bus[topics.REQUESTS].publish(Request(self._clock.now(), Order(call.command)))
        return {"accepted": call.command}

    async def _swap(self, spec: PlannerSpec) -> dict[str, Any]:
        started = time.monotonic()
        try:
            await self._planner.swap(spec)
        except (PlannerError, ValueError, OSError) as error:
            return {"refused": f"planner {spec.name} is refused and {self._planner.spec.name} stays: {error}"}
        return {"planner": spec.name, "swap_s": round(time.monotonic() - started, 2)}

    def _status(self) -> dict[str, Any]:
        pose, status = self._bus[topics.POSES].recent[-1], self._bus[topics.STATUSES].recent[-1]
        verdict = self._bus[topics.VERDICTS].value
        return self._about_run | {
            "activity": status.activity,
            "paused": status.paused,
            "time_s": round(status.stamp, 2),
            "distance_m": round(status.distance_m, 2),
            "speed_mps": round(verdict.velocity.forward, 3) if verdict else 0.0,
            "tracking": pose.tracking.value,
            "inliers": pose.inliers,
            "pan_deg": round(math.degrees(pose.angles.pan), 1),
            "tilt_deg": round(math.degrees(pose.angles.tilt), 1),
            "planner": self._planner.spec.name,
            "planner_pid": self._planner.pid,
        }
