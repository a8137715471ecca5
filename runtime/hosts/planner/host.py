"""Keeps one planner process serving: swaps it on request, and restarts it when it fails."""

from collections import deque
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import IO, Protocol

import anyio

from actors.messages import Event, Gaze, Outcome, RunResult
from actors.ports import Outbox
from actors.view_planner.actor import PlannerService
from actors.view_planner.interface import PlannerSettings, Situation
from drivers.clock import Clock
from drivers.errors import InputError
from runtime.hosts.planner.process import PlannerError, PlannerProcess, PlannerSpec

PLAN_COST_S = 0.005
START_COST_S = 1.0
_MAX_RESTARTS = 3
_RESTART_WINDOW_S = 60.0
_FALLBACK = PlannerSpec(PlannerSettings().name, Path())


class Host(PlannerService, Protocol):
    """Wherever the view planner runs, as the session and a swap need it."""

    @property
    def spec(self) -> PlannerSpec: ...

    @property
    def pid(self) -> int | None:
        """If it runs on this machine."""
        ...

    @property
    def place(self) -> str: ...

    async def swap(self, spec: PlannerSpec) -> None: ...

    async def keep_alive(self) -> RunResult: ...


class PlannerHost:
    """The `Host` on the robot's own computer."""

    place = "robot"

    def __init__(self, trial: Situation, log: IO[bytes], events: Outbox[Event], clock: Clock) -> None:
        self._situation = trial
        self._log = log
        self._events = events
        self._clock = clock
        self._process: PlannerProcess | None = None
        self._failed = anyio.Event()
        self._changing = anyio.Lock()
        self._asking = anyio.Lock()
        self._restarts: deque[float] = deque(maxlen=_MAX_RESTARTS)
        self.spec = _FALLBACK
        self.fixed = False

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def name(self) -> str:
        return self.spec.name

    async def start(self, spec: PlannerSpec) -> None:
        """Start the new process and check it; only then switch, and retire the old one."""
        fresh = await PlannerProcess.start(spec, self._situation, self._log)
        old = self._process
        self._process = fresh
        self.spec = fresh.spec
        self.fixed = fresh.fixed
        if old:
            try:
                async with self._asking:  # let it finish the plan in hand
                    pass
            finally:
                await old.kill()

    async def swap(self, spec: PlannerSpec) -> None:
        """Raises PlannerError, leaving the old planner in place."""
        async with self._changing:
            await self._clock.wait_for(partial(self.start, spec), START_COST_S)
            self._restarts.clear()
        self._tell(f"the view planner is now {spec.name}")

    async def plan(self, situation: Situation) -> Gaze | None:
        self._situation = situation
        if (process := self._process) is None:
            return None

        async def ask() -> Gaze:
            async with self._asking:
                try:
                    answer = await process.ask(situation, situation.settings.answer_timeout_s)
                except PlannerError:
                    await process.kill()
                    raise
            return answer.gaze(situation.stamp)

        try:
            return await self._clock.wait_for(ask, PLAN_COST_S)
        except PlannerError as error:
            if process is self._process:
                self._tell(f"the view planner {self.spec.name} failed and is being restarted: {error}")
                self.spec = process.spec  # with the sources that it has read since it started
                self._process = None
                self._failed.set()
            return None

    async def keep_alive(self) -> RunResult:
        """Restart a failed planner. One that keeps failing gives way to the default, which in turn ends the run."""
        while True:
            await self._failed.wait()
            self._failed = anyio.Event()
            async with self._changing:
                while self._process is None:
                    now = self._clock.now()
                    if len(self._restarts) == _MAX_RESTARTS and now - self._restarts[0] < _RESTART_WINDOW_S:
                        if self.spec.name == _FALLBACK.name:
                            return RunResult(Outcome.FAULT, f"the view planner {self.spec.name} keeps failing")
                        self._tell(f"the view planner {self.spec.name} keeps failing; {_FALLBACK.name} takes over")
                        self.spec = _FALLBACK
                        self._restarts.clear()
                    self._restarts.append(now)
                    try:
                        await self._clock.wait_for(partial(self.start, self.spec), START_COST_S)
                    except PlannerError as error:
                        self._tell(f"the view planner {self.spec.name} did not restart: {error}")

    async def aclose(self) -> None:
        if self._process:
            await self._process.kill()

    def _tell(self, text: str) -> None:
        self._events.publish(Event(self._clock.now(), text))


@asynccontextmanager
async def hosting(trial: Situation, log: Path, events: Outbox[Event], clock: Clock) -> AsyncIterator[PlannerHost]:
    """A host with the configured planner running. Whatever planners print is added to `log`."""
    with log.open("ab") as output:
        async with aclosing(PlannerHost(trial, output, events, clock)) as host:
            try:
                await host.start(PlannerSpec(trial.settings.name, Path.cwd()))
            except PlannerError as error:
                raise InputError(f"cannot use the planner {trial.settings.name}: {error}") from error
            yield host
