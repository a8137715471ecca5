"""The running robot's side of the control socket.

It listens on threads of its own from the moment that the robot is claimed. So an order that comes while the run
warms up, or between the halves of a demo, is kept, and obeyed before anything moves.
"""

import json
import math
import socket
import socketserver
import threading
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import anyio
import msgspec
from anyio.abc import TaskStatus
from anyio.from_thread import BlockingPortal

from actors.messages import OperatorCommand
from drivers.errors import InputError
from drivers.formats import wire
from maps.errors import MapError
from runtime.control.client import RefusedError, claim_robot
from runtime.control.operations import NOT_UNDER_WAY, Operations, Reply, acceptance
from runtime.control.registry import registered
from runtime.control.streams import TopicStream
from runtime.core.logs import get_logger
from runtime.core.tasks import background
from runtime.graph import topics
from runtime.hosts.planner.process import PlannerSpec
from vision.mount import Angles

_log = get_logger("control")

_MAX_REQUEST_BYTES = 1 << 18  # for a long tour
_REQUEST_TIMEOUT_S = 2.0
_SHUTDOWN_POLL_S = 0.05
_FLUSH_TIMEOUT_S = 1.0
_KEPT_COMMANDS = ("pause", "estop", "resume", "stop")

_SiteCommand = Literal["go", "cancel", "goal", "mark", "look"]


class _Call(msgspec.Struct):
    """One request, as it comes over the socket."""

    command: Literal["status", "stream", "swap", "locate", "pause", "estop", "resume", "stop", "finish", _SiteCommand]
    planner: str = ""
    folder: str = "."
    topic: str = ""
    distance_m: float = 0.0
    places: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()  # of goals
    angles_deg: tuple[float, float] | None = None
    photo: bool = False
    overwrite: bool = False


class _Run(NamedTuple):
    """A run that takes requests, and the way into its event loop."""

    operations: Operations
    portal: BlockingPortal


class ControlServer:
    """Passes each request to the run that is attached, and keeps orders while there is none."""

    def __init__(self, owns_base: bool) -> None:
        self.owns_base = owns_base
        self.kept_orders: list[OperatorCommand] = []
        self._run: _Run | None = None
        self._streams: list[TopicStream] = []
        self._lock = threading.Lock()
        self._stream_ended = threading.Condition(self._lock)

    @asynccontextmanager
    async def attached(self, operations: Operations) -> AsyncIterator[None]:
        """Whoever obeys orders must have subscribed to them already, for the kept ones are published at once."""
        async with background() as tasks:
            await tasks.start(self._serve_run, operations)
            yield

    def answer(self, line: bytes) -> Reply:
        """Waits for the run's event loop, so it is for another thread."""
        while True:
            with self._lock:
                run = self._run
                if run is None:
                    return self._keep(line)
            try:
                return run.portal.call(_answer, run.operations, line)
            except (RuntimeError, CancelledError):
                if self._run is run:  # or else the run has ended meanwhile
                    raise

    @contextmanager
    def following(self, name: str) -> Iterator[TopicStream | None]:
        """A topic of the run, for another thread. None if there is no such topic, or no run."""
        topic = next((topic for topic in topics.ALL if topic.name == name), None)
        with self._lock:
            run = self._run
            stream = TopicStream(topic) if topic and run else None
            if stream:
                self._streams.append(stream)
        if not (run and stream):
            yield None
            return
        channel = run.operations.bus[stream.topic]
        channel.tap(stream.put)
        try:
            yield stream
        finally:
            channel.untap(stream.put)
            with self._lock:
                self._streams.remove(stream)
                self._stream_ended.notify_all()

    def flush_streams(self) -> None:
        """Let clients have the run's last messages before the process ends, unless they have stopped reading."""
        with self._stream_ended:
            self._stream_ended.wait_for(lambda: not self._streams, _FLUSH_TIMEOUT_S)

    def _keep(self, line: bytes) -> Reply:
        call = _parse(line)
        if not isinstance(call, _Call):
            return call
        if call.command not in _KEPT_COMMANDS:
            return {"refused": NOT_UNDER_WAY}
        order = OperatorCommand(call.command)
        self.kept_orders.append(order)
        return acceptance(order, self.owns_base)

    async def _serve_run(self, operations: Operations, task_status: TaskStatus[None]) -> None:
        async with BlockingPortal() as portal:
            try:
                with self._lock:
                    self._run = _Run(operations, portal)
                    while self.kept_orders:
                        operations.order(self.kept_orders.pop(0))
                task_status.started()
                await anyio.sleep_forever()
            finally:
                with self._lock:
                    self._run = None
                    for stream in self._streams:
                        stream.close()


def _parse(line: bytes) -> _Call | Reply:
    try:
        return msgspec.json.decode(line, type=_Call)
    except (ValueError, RecursionError) as error:
        return {"refused": f"not a request: {error}"}


async def _answer(operations: Operations, line: bytes) -> Reply:
    call = _parse(line)
    if not isinstance(call, _Call):
        return call
    try:
        return await _grant(operations, call)
    except RefusedError as error:
        return {"refused": str(error)}
    except (InputError, MapError) as error:
        return {"refused": str(error), "bad_input": True}


async def _grant(operations: Operations, call: _Call) -> Reply:
    name = call.places[0] if call.places else ""
    match call.command:
        case "status":
            return operations.status()
        case "stream":
            return {"refused": "there is no such topic, or no run"}
        case "locate":
            return operations.locate(call.distance_m, name)
        case "swap":
            return await operations.swap(PlannerSpec(call.planner, Path(call.folder)))
        case "go":
            return operations.ready_site().go(call.places) | {"run_folder": operations.run_folder}
        case "cancel":
            return operations.ready_site().cancel(call.places, call.numbers)
        case "goal" if call.numbers and call.folder == operations.run_folder:
            return operations.ready_site().goal(call.numbers[0])
        case "goal":
            return {"refused": "the run that had the goal has ended"}
        case "mark":
            return await operations.ready_site().mark(name, call.photo, call.overwrite)
        case "look":
            angles = Angles(*map(math.radians, call.angles_deg)) if call.angles_deg else None
            return operations.ready_site().look(angles, operations.is_moving)
        case _:
            return operations.order(OperatorCommand(call.command))


class _Listener(socketserver.ThreadingUnixStreamServer):
    """One line each way on every connection, each on its own thread, so that `stop` never waits behind a swap."""

    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(self, path: Path, control: ControlServer) -> None:
        super().__init__(str(path), socketserver.BaseRequestHandler)
        path.chmod(0o600)
        self._control = control

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.settimeout(_REQUEST_TIMEOUT_S)
        with suppress(ConnectionError, TimeoutError), request.makefile("rb") as lines:
            line = lines.readline(_MAX_REQUEST_BYTES)
            if line.endswith(b"\n") and not self._stream(line, request):
                request.sendall(json.dumps(self._control.answer(line)).encode() + b"\n")

    def _stream(self, line: bytes, connection: socket.socket) -> bool:
        """If it asks for a topic: one line, and then that topic's messages until the run ends."""
        call = _parse(line)
        if not (isinstance(call, _Call) and call.command == "stream"):
            return False
        with self._control.following(call.topic) as stream:
            if stream is None:
                return False
            connection.sendall(json.dumps({"topic": call.topic}).encode() + b"\n")
            connection.settimeout(None)
            for message in stream:
                connection.sendall(wire.framed(message))
        return True

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.exception("A request on the control socket failed:")


@contextmanager
def open_control(data_dir: Path, base: str, *, owns_base: bool = True) -> Iterator[ControlServer]:
    """Claim the robot, and take requests for it. `owns_base` is false where someone else drives."""
    control = ControlServer(owns_base)
    with ExitStack() as opened:
        path = opened.enter_context(claim_robot(data_dir, base))
        listener = opened.enter_context(_Listener(path, control))
        threading.Thread(target=listener.serve_forever, args=[_SHUTDOWN_POLL_S], daemon=True).start()
        opened.callback(listener.shutdown)
        opened.callback(control.flush_streams)
        try:
            opened.enter_context(registered(data_dir))
        except OSError as error:
            _log.warning("Warning: from another directory, `estop` and `stop` need --data-dir: %s.", error)
        yield control
