"""The view planner on the worker, with a warm one here that takes over the moment that the other fails."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import anyio
from msgspec.structs import replace

from actors.messages import Event, Gaze, RunResult
from actors.ports import Outbox
from actors.view_planner.interface import INPUTS, PlannerSettings, Situation
from drivers.clock import Clock
from drivers.errors import InputError
from runtime.core.tasks import background
from runtime.hosts.planner.child import Answer
from runtime.hosts.planner.host import PLAN_COST_S, START_COST_S, PlannerHost, hosting
from runtime.hosts.planner.loading import BUILT_IN
from runtime.hosts.planner.process import PlannerError, PlannerSpec
from runtime.hosts.worker import calls
from runtime.hosts.worker.link import DeclinedError, LinkError, WorkerLink

T = TypeVar("T")

_ROUND_TRIP_S = 0.35  # a longer silence is the link's fault
_FIRST_RETRY_S = 1.0
_LAST_RETRY_S = 30.0


class RemotePlanner:
    """The `Host` on the worker, with a planner on the robot standing by."""

    def __init__(
        self, link: WorkerLink, standby: PlannerHost, trial: Situation, events: Outbox[Event], clock: Clock
    ) -> None:
        self._link = link
        self._standby = standby
        self._situation = trial
        self._events = events
        self._clock = clock
        self._wanted = PlannerSpec(trial.settings.name, Path.cwd())
        self._needs = tuple(INPUTS)
        self._is_there = self._is_fixed = False
        self._changing = anyio.Lock()
        self._retry_s = _FIRST_RETRY_S

    @property
    def spec(self) -> PlannerSpec:
        return self._wanted if self._is_there else self._standby.spec

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def fixed(self) -> bool:
        return self._is_fixed if self._is_there else self._standby.fixed

    @property
    def pid(self) -> int | None:
        return None if self._is_there else self._standby.pid

    @property
    def place(self) -> str:
        return self._link.endpoint if self._is_there else self._standby.place

    async def start(self) -> None:
        try:
            await self._load(self._wanted)
        except LinkError as error:
            self._fall_back(error)
        except DeclinedError as error:
            raise InputError(f"cannot use the planner {self._wanted.name}: {error}") from error

    async def swap(self, spec: PlannerSpec) -> None:
        """Raises PlannerError, leaving the old planner in place."""
        async with self._changing:
            try:
                await self._clock.wait_for(partial(self._load, spec), START_COST_S)
            except DeclinedError as error:
                raise PlannerError(str(error)) from error
            except LinkError:
                await self._standby.swap(spec)
                self._wanted = spec
                self._is_there = False
                return
            self._tell(f"the view planner is now {spec.name}, on the worker")
            if spec.name in BUILT_IN:
                with suppress(PlannerError):
                    await self._clock.wait_for(partial(self._standby.start, spec), START_COST_S)

    async def plan(self, situation: Situation) -> Gaze | None:
        self._situation = situation
        if self._is_there:
            # A planner that is being loaded may need more than the one that it replaces.
            needs = tuple(INPUTS) if self._changing.locked() else self._needs
            try:
                ask = partial(self._call, calls.Plan(situation.with_only(needs)), Answer, self._timeout_s)
                answer = await self._clock.wait_for(ask, PLAN_COST_S)
                self._needs = tuple(INPUTS) if self._changing.locked() else answer.needs
                return answer.gaze(situation.stamp)
            except (LinkError, DeclinedError) as error:
                self._fall_back(error)
        return await self._standby.plan(situation)

    async def keep_alive(self) -> RunResult:
        async with background() as tasks:
            tasks.start_soon(self._keep_trying)
            return await self._standby.keep_alive()

    @property
    def _timeout_s(self) -> float:
        """The built-in planners answer at once, but one of the user's may take up to the hang timeout."""
        planning_s = 0.0 if self._wanted.name in BUILT_IN else self._situation.settings.answer_timeout_s
        return _ROUND_TRIP_S + planning_s

    async def _keep_trying(self) -> None:
        while True:
            await self._clock.sleep(self._retry_s)
            async with self._changing:
                if not self._is_there:
                    try:
                        await self._clock.wait_for(partial(self._load, self._wanted), START_COST_S)
                        self._tell(f"the view planner {self._wanted.name} runs on the worker again")
                    except DeclinedError:
                        self._retry_s = _LAST_RETRY_S
                    except LinkError:
                        pass

    async def _load(self, spec: PlannerSpec) -> None:
        timeout_s = self._situation.settings.load_timeout_s + 1
        self._is_fixed = await self._call(calls.Load(spec.name, self._situation), bool, timeout_s)
        self._wanted = spec
        self._needs = tuple(INPUTS)
        self._is_there = True

    async def _call(self, request: calls.Request, kind: type[T], timeout_s: float) -> T:
        with anyio.move_on_after(timeout_s):  # Zenoh's own timeout does not cover a send that is stuck
            call = partial(self._link.call, request, kind, timeout_s)
            return await anyio.to_thread.run_sync(call, abandon_on_cancel=True)
        raise LinkError(f"the worker at {self._link.endpoint} does not answer")

    def _fall_back(self, cause: Exception) -> None:
        """Each time it waits longer before going back, so that a poor link is not tried over and over."""
        self._is_there = False
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        self._tell(f"the view planner {self._standby.spec.name} takes over on the robot: {cause}")

    def _tell(self, text: str) -> None:
        self._events.publish(Event(self._clock.now(), text))


@asynccontextmanager
async def hosting_remotely(
    link: WorkerLink, trial: Situation, log: Path, events: Outbox[Event], clock: Clock
) -> AsyncIterator[RemotePlanner]:
    """A planner of the user's may exist only on the worker, so the default stands by for it."""
    name = trial.settings.name if trial.settings.name in BUILT_IN else PlannerSettings().name
    async with hosting(replace(trial, settings=replace(trial.settings, name=name)), log, events, clock) as standby:
        await (planner := RemotePlanner(link, standby, trial, events, clock)).start()
        yield planner
