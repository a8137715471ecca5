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
from runtime.control.client import PENDING, RefusedError, ask_goal, ask_robot, find_robot, is_listening, socket_path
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

    async def locate(self, distance_m: float | str) -> None:
        """Say how far along the first route the robot stands, or at which place. It must still see that for itself."""
        if isinstance(distance_m, str):
            await self._ask("locate", places=[distance_m])
        else:
            await self._ask("locate", distance_m=_number(distance_m, "distance_m"))

    async def go_to(self, place: str) -> dict[str, Any]:
        """Go there after the goals that it has already, and return on arrival. It must be serving, or on a tour.

        Raises InputError for a place that there is not, and RefusedError with the reason if it does not get there.
        Cancelling this cancels the goal.
        """
        with anyio.CancelScope(shield=True):  # or the robot could take a goal that nobody knows of
            (goal,) = (await self._ask("go", places=[_text(place, "place")]))["goals"]
        ask = partial(ask_goal, self._data_dir, Path(self._run_folder), goal["number"])
        try:
            while goal["state"] in PENDING:
                await anyio.sleep(_POLL_S)
                goal = await anyio.to_thread.run_sync(ask, abandon_on_cancel=True)
        except anyio.get_cancelled_exc_class():
            with anyio.CancelScope(shield=True), suppress(RefusedError):
                await self._ask("cancel", numbers=[goal["number"]])
            raise
        if goal["state"] != "arrived":
            raise RefusedError(f"the robot did not get to {place!r}: {goal['reason'] or 'the goal was cancelled'}")
        return dict(goal)

    async def cancel(self) -> None:
        """Give up every goal. The robot stops, and a serving one stays up."""
        await self._ask("cancel")

    async def mark(self, name: str, *, photo: bool = False, overwrite: bool = False) -> None:
        """Name the spot where the robot is. With `photo`, keep what the head looks at, to photograph at each visit."""
        await self._ask("mark", places=[_text(name, "name")], photo=bool(photo), overwrite=bool(overwrite))

    async def look(self, pan_deg: float, tilt_deg: float) -> None:
        """Aim the head of a robot that stands. It holds that until the robot drives."""
        await self._ask("look", angles_deg=[_number(pan_deg, "pan_deg"), _number(tilt_deg, "tilt_deg")])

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

    async def _ask(self, command: str, **details: object) -> dict[str, Any]:
        request = {"command": command, **details}
        return await anyio.to_thread.run_sync(ask_robot, self._data_dir, request, abandon_on_cancel=True)


@asynccontextmanager
async def connect(
    map: str | None = None,
    *,
    command: Literal["repeat", "serve", "teach", "extend"] = "repeat",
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
    if command not in ("repeat", "serve", "teach", "extend"):
        raise InputError(f"command must be 'repeat', 'serve', 'teach' or 'extend', not {command!r:.60}")
    folder = path_of("data" if data_dir is None else data_dir, "data_dir")
    if map is None and command in ("repeat", "serve"):
        if config or settings or out or overwrite:
            raise InputError("config, settings, out and overwrite are for starting a robot; name its map too")
        robot = Robot(folder if data_dir else await anyio.to_thread.run_sync(find_robot, folder), None)
        await robot._await_start()
        yield robot
        return

    if map is not None and command in ("repeat", "serve"):
        prepare = partial(prepare_repeat, map, folder, config, settings, out, stays_up=command == "serve")
    else:
        prepare = partial(prepare_teach, map, folder, config, settings, out, overwrite, extend=command == "extend")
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


def _number(value: object, argument: str) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"{argument} must be a number, not {value!r:.60}")
    return float(value)


def _text(value: object, argument: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{argument} must be text, not {value!r:.60}")
    return value
