"""The runtime's handle on one planner process."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import anyio
from anyio.abc import Process, UNIXSocketStream
from anyio.streams.buffered import BufferedByteReceiveStream

from actors.view_planner import Situation
from actors.view_planner.interface import INPUTS
from drivers.formats import wire
from runtime.core.tasks import patience
from runtime.hosts.planner.child import Answer, Reply
from runtime.hosts.planner.loading import Source

# -P keeps the user's folder from shadowing our packages, which may not be installed, or not be the ones that are.
_BOOT = """import runpy, sys
sys.path.insert(0, sys.argv.pop(1))
from runtime.process import cap_threads
cap_threads()
runpy.run_module("runtime.hosts.planner.child", run_name="__main__")"""
_ROOT = Path(__file__).resolve().parents[3]
_SEND_BUFFER_BYTES = 1 << 20  # a frame should go in one piece


class PlannerError(Exception):
    """The planner is of no further use. The message says why."""


class PlannerSpec(NamedTuple):
    """Which planner to load."""

    name: str
    folder: Path  # where the user stood when naming it
    sources: Mapping[str, Source] = {}  # as first read, so that a restart is not spoilt by an edit since then


class PlannerProcess:
    """One running planner, asked over a socket."""

    def __init__(self, spec: PlannerSpec, process: Process, stream: UNIXSocketStream, lifeline: IO[bytes]) -> None:
        self.spec = spec
        self.pid = process.pid
        self.fixed = False
        self._needs = tuple(INPUTS)
        self._process = process
        self._stream = stream
        self._lifeline = lifeline
        self._unsent = wire.framed(dict(spec.sources))
        self._replies = BufferedByteReceiveStream(stream)

    @classmethod
    async def start(cls, spec: PlannerSpec, trial: Situation, log: IO[bytes]) -> "PlannerProcess":
        """A warm process that has given one good answer. Whatever it prints goes to `log`."""
        ours, theirs = socket.socketpair()
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        reader, writer = os.pipe()
        lifeline = os.fdopen(writer, "wb")
        with theirs, os.fdopen(reader), anyio.CancelScope(shield=True):
            arguments = [str(_ROOT), str(theirs.fileno()), str(reader), spec.name, str(spec.folder)]
            process = await anyio.open_process(
                [sys.executable, "-P", "-u", "-c", _BOOT, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno(), reader],
                start_new_session=True,  # Ctrl-C is the runtime's to handle
            )
            planner = cls(spec, process, await UNIXSocketStream.from_socket(ours), lifeline)
        try:
            planner.fixed = (await planner.ask(trial, trial.settings.load_timeout_s)).fixed
        except BaseException:
            await planner.kill()
            raise
        return planner

    async def ask(self, situation: Situation, timeout_s: float) -> Answer:
        request = self._unsent + wire.framed(situation.with_only(self._needs))
        self._unsent = b""
        try:
            async with patience(timeout_s):  # a simulator may hold the loop for longer than any plan takes
                await self._stream.send(request)
                size = wire.size_in(await self._replies.receive_exactly(wire.HEADER.size))
                reply = wire.decode(await self._replies.receive_exactly(size), Reply)
        except TimeoutError:
            raise PlannerError(f"it hung: no answer within {timeout_s:g} s") from None
        except (anyio.IncompleteRead, anyio.BrokenResourceError, anyio.ClosedResourceError):
            raise PlannerError("its process died") from None
        except ValueError as error:
            raise PlannerError(f"its answer is unreadable: {error}") from error
        answer = reply.answer
        if answer.failure:
            raise PlannerError(answer.failure)
        self._needs = answer.needs
        self.spec = self.spec._replace(sources={**self.spec.sources, **reply.newly_read})
        return answer

    async def kill(self) -> None:
        """End the process, and any that it started."""
        with anyio.CancelScope(shield=True):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
            self._lifeline.close()
            await self._stream.aclose()
            await self._process.aclose()
