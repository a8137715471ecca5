"""A running robot, from the caller's own event loop."""

import json
import math
import numbers
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import anyio
from anyio.streams.buffered import BufferedByteReceiveStream

from drivers.errors import InputError
from drivers.formats import wire
from drivers.formats.schema import suggest
from gazeway._runs import PathLike, Settings, Summary, path_of, prepare_repeat, prepare_teach, typed_errors
from runtime.control.client import RefusedError, ask_robot, find_robot, is_listening, socket_path
from runtime.graph import topics

if TYPE_CHECKING:
    from runtime.session.stopping import EmbeddedRun

_POLL_S = 0.05
_MAX_REPLY_BYTES = 4096


class Robot:
    """A handle on a robot's run; `connect` gives it.

    Every request raises RefusedError, with the reason, if the robot does not grant it or has ended its run.
    """

    def __init__(self, data_dir: Path, run: "EmbeddedRun[Summary] | None") -> None:
        self._data_dir = data_dir
        self._run = run
        self._run_folder = ""

    async def status(self) -> dict[str, Any]:
        """What `gazeway status --json` prints."""
        return await self._ask("status")

    async def pause(self) -> None:
        """Hold the base still until `resume`."""
        await self._halt("pause")

    async def estop(self) -> None:
        """Hold the base and the head until `resume`."""
        await self._halt("estop")

    async def resume(self) -> None:
        """Go on after a pause, an emergency stop, or a fault whose cause is gone."""
        await self._ask("resume")

    async def stop(self) -> None:
        """End the run, as "stopped". `wait` gives its summary."""
        await self._ask("stop")

    async def finish(self) -> None:
        """End a teach here, and save its map."""
        await self._ask("finish")

    async def swap(self, planner: PathLike) -> None:
        """Replace the view planner: a built-in name, FILE.py or module:object. If it is refused, the old one stays."""
        await self._ask("swap", planner=str(planner), folder=str(Path.cwd()))

    async def locate(self, distance_m: float) -> None:
        """Say how far along the taught route the robot stands, where places look alike. It must still see the place."""
        if not (isinstance(distance_m, numbers.Real) and math.isfinite(distance_m)):
            raise InputError(f"distance_m must be a number of metres, not {distance_m!r:.60}")
        await self._ask("locate", distance_m=float(distance_m))

    async def stream(self, topic: str) -> AsyncIterator[Any]:
        """The messages of a topic from now on, until the run ends. A slow reader misses some, and never holds it up.

        Raises InputError for a topic that there is not.
        """
        kinds = {each.name: each.kind for each in topics.ALL}
        if topic not in kinds:
            raise InputError(f"there is no topic {topic!r}; {suggest(str(topic), kinds)}")
        try:
            connection = await anyio.connect_unix(socket_path(self._data_dir))
        except OSError:
            return  # the run has ended
        async with connection:
            with suppress(anyio.IncompleteRead, anyio.BrokenResourceError):
                await connection.send(json.dumps({"command": "stream", "topic": topic}).encode() + b"\n")
                received = BufferedByteReceiveStream(connection)
                reply = json.loads(await received.receive_until(b"\n", _MAX_REPLY_BYTES))
                while "refused" not in reply:
                    size = wire.size_in(await received.receive_exactly(wire.HEADER.size))
                    yield wire.decode(await received.receive_exactly(size), kinds[topic])

    async def wait(self) -> Summary:
        """The run's summary, once it has ended. Cancelling this does not stop the robot."""
        if self._run:
            while not self._run.result.done():
                await anyio.sleep(_POLL_S)
            return self._run.result.result()
        while await anyio.to_thread.run_sync(is_listening, self._data_dir):
            await anyio.sleep(_POLL_S)
        try:
            return dict(json.loads(await anyio.Path(self._run_folder, "summary.json").read_text()))
        except (OSError, ValueError) as error:
            raise RefusedError(f"the robot on {self._data_dir} has ended, and left no summary") from error

    async def _await_start(self) -> None:
        while True:
            try:
                status = await self.status()
            except RefusedError:
                if self._run is None and not await anyio.to_thread.run_sync(is_listening, self._data_dir):
                    raise
            else:
                if self._run is None or self._run.has_started:  # or it is another's robot, and ours will be refused
                    self._run_folder = status["run_folder"]
                    return
            if self._run and self._run.result.done():
                self._run.result.result()
                return
            await anyio.sleep(_POLL_S)

    async def _halt(self, command: str) -> None:
        if warning := (await self._ask(command)).get("warning"):
            raise RefusedError(warning)

    async def _ask(self, command: str, **details: str | float) -> dict[str, Any]:
        request = {"command": command, **details}
        return await anyio.to_thread.run_sync(ask_robot, self._data_dir, request, abandon_on_cancel=True)


@asynccontextmanager
async def connect(
    map: str | None = None,
    *,
    command: Literal["repeat", "teach"] = "repeat",
    data_dir: PathLike | None = None,
    config: PathLike | None = None,
    settings: Settings | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> AsyncIterator[Robot]:
    """Start a robot on a `map`, or with no map attach to one that is running. Enters once it is under way.

    A robot that was started here runs on a thread of its own. Leaving the block stops it, by an exception or a
    cancellation too, and waits until its files are safe. One that was attached to drives on. With no `data_dir`,
    that is the robot on ./data, or else the user's only one.

    The other arguments and the errors are those of `teach`. Raises RefusedError if there is no robot to attach to.
    """
    if command not in ("repeat", "teach"):
        raise InputError(f"command must be 'repeat' or 'teach', not {command!r:.60}")
    folder = path_of("data" if data_dir is None else data_dir, "data_dir")
    if map is None and command == "repeat":
        if config or settings or out or overwrite:
            raise InputError("config, settings, out and overwrite are for starting a robot; name its map too")
        robot = Robot(folder if data_dir else await anyio.to_thread.run_sync(find_robot, folder), None)
        await robot._await_start()
        yield robot
        return

    if map is not None and command == "repeat":
        prepare = partial(prepare_repeat, map, folder, config, settings, out)
    else:
        prepare = partial(prepare_teach, map, folder, config, settings, out, overwrite)
    prepared = await anyio.to_thread.run_sync(prepare)  # it imports the runtime, which takes a while
    from runtime.session.stopping import EmbeddedRun

    run = EmbeddedRun(typed_errors()(prepared))
    robot = Robot(folder, run)
    try:
        await robot._await_start()
        yield robot
    finally:
        run.stop("stopped by its caller")
        await _await_end(run)
    run.result.result()  # a bug in the run must not go unseen


async def _await_end(run: "EmbeddedRun[Summary]") -> None:
    """A cancellation is put off until then. anyio's shield does not hold against asyncio's own `Task.cancel`."""
    cancellation: BaseException | None = None
    with anyio.CancelScope(shield=True):
        while not run.result.done():
            try:
                await anyio.sleep(_POLL_S)
            except anyio.get_cancelled_exc_class() as error:
                cancellation = error
    if cancellation:
        raise cancellation
