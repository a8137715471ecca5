"""Runs the actors until one of them ends the run, and shuts the others down in order."""

import signal
from collections.abc import Awaitable, Callable, Mapping

import anyio

from actors.messages import Ending, Outcome
from drivers.clock import Clock
from drivers.errors import DeviceError
from maps.errors import MapError
from runtime import topics
from runtime.channels import Bus

Actor = Callable[[], Awaitable[Ending | None]]

_SILENCE_S = 3.0
_HEALTH_CHECK_S = 0.5


class Supervisor:
    """The first ending counts, whether an actor returns it or raises."""

    def __init__(self) -> None:
        self.ending: Ending | None = None
        # To be raised again once the run's files are safe: a bug, bad input, or Ctrl-C.
        self.error: BaseException | None = None

    async def run(self, actors: Mapping[str, Actor], map_keeper: Actor, bus: Bus) -> Ending:
        """The keeper of the map stops last, once it has served every request, so that no keyframe is lost."""
        with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:

            async def await_signal() -> Ending:
                if (received := await anext(signals)) is signal.SIGINT:
                    self.error = KeyboardInterrupt()
                return Ending(Outcome.STOPPED, f"stopped by {'Ctrl-C' if received is signal.SIGINT else received.name}")

            async with anyio.create_task_group() as last:
                async with anyio.create_task_group() as tasks:
                    last.start_soon(self._watch, "mapper", map_keeper, tasks.cancel_scope)
                    for name, actor in {**actors, "signal handler": await_signal}.items():
                        tasks.start_soon(self._watch, name, actor, tasks.cancel_scope, name=name)
                bus[topics.MAP_REQUESTS].close()
        assert self.ending is not None
        return self.ending

    async def _watch(self, name: str, actor: Actor, everyone: anyio.CancelScope) -> None:
        try:
            ending = await actor()
        except Exception as raised:
            error: BaseException = raised
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            ending = Ending(Outcome.FAULT, f"the {name} failed: {error}")
            if not isinstance(error, DeviceError | MapError):
                self.error = self.error or error
        if ending:
            if self.ending is None or self.ending.outcome.is_success:  # a failure while shutting down spoils a success
                self.ending = ending
            everyone.cancel()


async def watch_health(bus: Bus, clock: Clock) -> Ending:
    """End the run when a topic that should flow has long been silent. The gate stopped the base well before."""
    heard_by = clock.now()
    while True:
        before = clock.now()
        await clock.sleep(_HEALTH_CHECK_S)
        now = clock.now()
        status = bus[topics.STATUSES].value
        # Silence is no news if the whole process was held up, or if the mission knows of a device that is away.
        if now - before > 2 * _HEALTH_CHECK_S or (status and status.fault):
            heard_by = now
        for topic in topics.ALL:
            if topic.rate_hz and now - max(bus[topic].published_at, heard_by) > _SILENCE_S:
                silent = next(t for t in topics.ALL if t.rate_hz and now - bus[t].published_at > _SILENCE_S / 2)
                return Ending(Outcome.FAULT, f"no {silent.name} for {_SILENCE_S:g} s")
