"""The other host: it runs the planner's process and the map's builder for the robots that call."""

import signal
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import anyio
from msgspec.structs import replace

from actors.mapper.builder import Builder
from actors.mapper.updates import insert_and_diff
from actors.view_planner.interface import PlannerSettings, Situation
from drivers.formats import wire
from runtime.core.logs import get_logger
from runtime.hosts.planner.loading import BUILT_IN
from runtime.hosts.planner.process import PlannerError, PlannerProcess, PlannerSpec
from runtime.hosts.worker import calls
from runtime.hosts.worker.link import DeclinedError, open_session
from runtime.settings import RemoteSettings

_log = get_logger("worker")

_MAX_RUNS = 4  # a robot that was killed never takes its leave, so the one that called least lately gives way


@dataclass
class _Run:
    """What the worker holds for the run that it serves."""

    planner: PlannerProcess | None = None
    builder: Builder | None = None
    asking: anyio.Lock = field(default_factory=anyio.Lock)

    async def replace_planner(self, fresh: PlannerProcess | None) -> None:
        with anyio.CancelScope(shield=True):
            async with self.asking:
                old = self.planner
                self.planner = fresh
            if old:
                await old.kill()


class Worker:
    """Answers the robots' calls. Whatever their planners print goes to `planner_output`."""

    def __init__(self, settings: RemoteSettings, own: PlannerSettings, planner_output: IO[bytes]) -> None:
        self._settings = settings
        self._own = own
        self._planner_output = planner_output
        self._runs: dict[str, _Run] = {}

    async def serve(self) -> signal.Signals:
        """Until a signal comes."""
        with (
            anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals,
            open_session(self._settings, listening=True) as session,
        ):
            try:
                async with anyio.create_task_group() as tasks:
                    queries = session.declare_queryable(calls.KEY)

                    async def listen() -> None:
                        while query := await anyio.to_thread.run_sync(
                            next, iter(queries), None, abandon_on_cancel=True
                        ):
                            tasks.start_soon(self._reply, query)

                    tasks.start_soon(listen)
                    _log.info(f"The worker is listening on {self._settings.endpoint}.")
                    received = await anext(signals)
                    tasks.cancel_scope.cancel()
            finally:
                for run in self._runs.values():
                    await run.replace_planner(None)
        return received

    async def _reply(self, query: Any) -> None:
        with query:
            try:
                call = wire.decode(query.payload.to_bytes() if query.payload else b"", calls.Call)
                answer = "", wire.encode(await self._answer(call))
            except (DeclinedError, PlannerError) as error:
                answer = str(error), b""
            except Exception as error:  # one robot's trouble must not end the service for the others
                _log.exception("A call from a robot failed:")
                answer = f"{type(error).__name__}: {error}", b""
            await anyio.to_thread.run_sync(partial(_send, query, wire.encode(answer)))

    async def _answer(self, call: calls.Call) -> object:
        self._runs[call.run] = run = self._runs.pop(call.run, None) or _Run()
        if len(self._runs) > _MAX_RUNS:
            await self._runs.pop(next(iter(self._runs))).replace_planner(None)
        match call.request:
            case calls.Load(name, trial):
                if name not in BUILT_IN and name not in self._settings.planners:
                    raise DeclinedError("a worker runs only built-in planners, and those in its own remote.planners")
                fresh = await PlannerProcess.start(
                    PlannerSpec(name, Path.cwd()), self._vetted(trial), self._planner_output
                )
                await run.replace_planner(fresh)
                _log.info(f"Running the view planner {name}.")
                return fresh.fixed
            case calls.Plan(situation):
                async with run.asking:
                    if run.planner:
                        return await run.planner.ask(self._vetted(situation), self._own.answer_timeout_s)
            case calls.Begin(info, scale_only):
                run.builder = Builder(info, scale_only)
                _log.info("Building a map.")
                return True
            case calls.Insert(keyframe):
                if run.builder:
                    return await anyio.to_thread.run_sync(insert_and_diff, run.builder, keyframe)
            case calls.Leave():
                del self._runs[call.run]
                await run.replace_planner(None)
                return True
            case calls.Greet():
                return True
        raise DeclinedError("the worker knows nothing of this run, and may have been restarted")

    def _vetted(self, situation: Situation) -> Situation:
        """A robot does not get to name files here."""
        return replace(situation, settings=replace(situation.settings, texture_classes=self._own.texture_classes))


def _send(query: Any, payload: bytes) -> None:
    import zenoh

    with suppress(zenoh.ZError):  # the robot has gone, and does the work itself
        query.reply(calls.KEY, payload, express=True)
