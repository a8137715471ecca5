"""The running robot's side of the control socket."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

import anyio
import msgspec
from anyio.abc import SocketStream
from anyio.streams.buffered import BufferedByteReceiveStream

from actors.messages import Order
from drivers.clock import Clock
from runtime.operations import Operations, Reply
from runtime.planners.process import PlannerSpec

_MAX_REQUEST_BYTES = 16384
_REQUEST_TIMEOUT_S = 2.0
_POLL_S = 0.05


class _Call(msgspec.Struct):
    command: Literal["status", "swap", "pause", "estop", "resume", "stop", "finish"]
    planner: str = ""
    folder: str = "."


async def serve_control(operations: Operations, path: Path, clock: Clock) -> None:
    """Listen from the first pose on, so that an answer means that the run is under way."""
    while not operations.is_under_way:
        await clock.sleep(_POLL_S)
    with anyio.CancelScope(shield=True):
        listener = await clock.wait_for(partial(anyio.create_unix_listener, path, mode=0o600), 0.0)
    async with listener:
        await listener.serve(partial(_converse, operations))


async def _converse(operations: Operations, stream: SocketStream) -> None:
    async with stream:
        with suppress(anyio.BrokenResourceError, anyio.IncompleteRead, anyio.DelimiterNotFound, TimeoutError):
            with anyio.fail_after(_REQUEST_TIMEOUT_S):
                line = await BufferedByteReceiveStream(stream).receive_until(b"\n", _MAX_REQUEST_BYTES)
            reply = await _answer(operations, line)
            with anyio.move_on_after(_REQUEST_TIMEOUT_S, shield=True):  # a stop must not cut off its own reply
                await stream.send(json.dumps(reply).encode() + b"\n")


async def _answer(operations: Operations, line: bytes) -> Reply:
    try:
        call = msgspec.json.decode(line, type=_Call)
    except (ValueError, RecursionError) as error:
        return {"refused": f"not a request: {error}"}
    if call.command == "status":
        return operations.status()
    if call.command == "swap":
        return await operations.swap(PlannerSpec(call.planner, Path(call.folder)))
    return operations.order(Order(call.command))
