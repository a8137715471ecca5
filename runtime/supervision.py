"""Runs the actors until one of them ends the run, restarts those that can be, and shuts them down in order."""

import signal
import traceback
from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any

import anyio

from actors.messages import Ending, Fault, Outcome
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.tasks import background, first_error
from maps.errors import MapError
from runtime import topics
from runtime.channels import Bus
from runtime.health import watch_mapper

Actor = Callable[[], Coroutine[Any, Any, Ending | None]]

_MAX_RESTARTS, _RESTART_WINDOW_S, _RESTART_DELAY_S = 3, 60.0, 0.2


@dataclass(frozen=True)
class Restartable:
    """An actor that has nothing to lose by being started again."""

    actor: Actor

    def __call__(self) -> Coroutine[Any, Any, Ending | None]:
        return self.actor()


class Supervisor:
    """The first ending counts, whether an actor returns it or raises."""

    def __init__(self, bus: Bus, clock: Clock) -> None:
        self._bus, self._clock = bus, clock
        self._scopes: dict[str, anyio.CancelScope] = {}
        self._accusations: dict[str, str] = {}
        self._restarts: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_MAX_RESTARTS))
        self.ending: Ending | None = None
        self.failed: set[str] = set()
        self.tracebacks: list[str] = []
        # To be raised again once the run's files are safe: a bug, bad input, or Ctrl-C.
        self.error: BaseException | None = None

    async def run(self, actors: Mapping[str, Actor], map_keeper: Actor) -> Ending:
        """The keeper of the map stops last, once it has served every request, so that no keyframe is lost."""
        with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:

            async def await_signal() -> Ending:
                if (received := await anext(signals)) is signal.SIGINT:
                    self.error = KeyboardInterrupt()
                return Ending(Outcome.STOPPED, f"stopped by {'Ctrl-C' if received is signal.SIGINT else received.name}")

            async with background() as watching, anyio.create_task_group() as last:
                watching.start_soon(watch_mapper, self._bus, self.accuse, self._clock)
                async with anyio.create_task_group() as tasks:
                    last.start_soon(self._watch, "mapper", map_keeper, tasks.cancel_scope)
                    for name, actor in {**actors, "signal handler": await_signal}.items():
                        tasks.start_soon(self._watch, name, actor, tasks.cancel_scope, name=name)
                self._bus[topics.MAP_REQUESTS].close()
        assert self.ending is not None
        return self.ending

    def accuse(self, name: str, trouble: str) -> None:
        """Treat an actor as if it had raised. In a teach by hand, the operator speaks for the motion planner."""
        name = name if name in self._scopes else "operator"
        self._accusations[name] = trouble
        self._scopes[name].cancel()

    async def _watch(self, name: str, actor: Actor, everyone: anyio.CancelScope) -> None:
        if ending := await self._keep_running(name, actor):
            if self.ending is None or self.ending.outcome.is_success:  # a failure while shutting down spoils a success
                self.ending = ending
            everyone.cancel()

    async def _keep_running(self, name: str, actor: Actor) -> Ending | None:
        while True:
            error: BaseException | None = None
            with anyio.CancelScope() as self._scopes[name]:
                try:
                    return await actor()
                except Exception as raised:
                    error = first_error(raised)
                    self.tracebacks.append("".join(traceback.format_exception(error)))
            trouble = self._accusations.pop(name, "") or str(error) or type(error).__name__
            if not (isinstance(actor, Restartable) and self._may_restart(name)):
                self.failed.add(name)
                self.error = self.error or (None if isinstance(error, DeviceError | MapError) else error)
                return Ending(
                    Outcome.FAULT, f"the {name} {'keeps failing' if self._restarts[name] else 'failed'}: {trouble}"
                )
            self._bus[topics.FAULTS].publish(
                Fault(self._clock.now(), name, f"{trouble}; it was restarted", passing=True)
            )
            await self._clock.sleep(_RESTART_DELAY_S)

    def _may_restart(self, name: str) -> bool:
        now, restarts = self._clock.now(), self._restarts[name]
        if len(restarts) == _MAX_RESTARTS and now - restarts[0] < _RESTART_WINDOW_S:
            return False
        restarts.append(now)
        return True
