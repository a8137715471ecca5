"""Notices an actor that hangs. The gate has stopped the base well before."""

import signal
import threading
from collections.abc import Callable
from typing import NoReturn

import anyio

from drivers.clock import Clock
from runtime import topics
from runtime.channels import Bus

Accuse = Callable[[str, str], None]  # an actor's name, and the evidence

_SILENCE_S, _MAPPER_PATIENCE_S, _LOOP_PATIENCE_S = 3.0, 15.0, 5.0
_CHECK_S = 0.5


async def watch_topics(bus: Bus, accuse: Accuse, planner_patience_s: float, clock: Clock) -> None:
    """A topic that should flow and has long been silent accuses its speaker."""
    heard_by, request = clock.now(), None
    watched = [topic for topic in topics.ALL if topic.rate_hz]
    while True:
        before, last_request = clock.now(), request
        await clock.sleep(_CHECK_S)
        now, status, request = clock.now(), bus[topics.STATUSES].value, bus[topics.MAP_REQUESTS].in_hand
        # Silence is no news if the whole process was held up, a device is away, or the mapper keeps others waiting.
        if now - before > 2 * _CHECK_S or (status and status.fault) or (request and request == last_request):
            heard_by = now
        silences = {
            topic: now - max(bus[topic].published_at, heard_by) - planner_patience_s * (topic is topics.GAZES)
            for topic in watched
        }
        if (longest := max(silences.values())) > _SILENCE_S:
            cause = next(topic for topic in watched if silences[topic] > longest - _SILENCE_S / 3)
            accuse(cause.speaker, f"it hung, with no {cause.name} for {_SILENCE_S:g} s")
            heard_by = now


async def watch_mapper(bus: Bus, accuse: Accuse, clock: Clock) -> None:
    """It has no rate to keep, but no request should take this long."""
    request, checks = None, 0
    while checks * _CHECK_S < _MAPPER_PATIENCE_S:
        await clock.sleep(_CHECK_S)
        last, request = request, bus[topics.MAP_REQUESTS].in_hand
        checks = checks + 1 if request and request == last else 0
    accuse("mapper", f"it hung, with no answer for {_MAPPER_PATIENCE_S:g} s")


async def watch_loop() -> None:
    """An actor that never yields would silence every other check, so a thread raises an error in it."""
    missed, done, main = 0, threading.Event(), threading.get_ident()

    def count() -> None:
        nonlocal missed
        while not done.wait(_CHECK_S):  # counted, not timed, so that a process that was frozen is not accused
            if (missed := missed + 1) * _CHECK_S > _LOOP_PATIENCE_S:
                missed = 0
                signal.pthread_kill(main, signal.SIGUSR2)

    def interrupt(*_: object) -> NoReturn:
        raise RuntimeError(f"it hung, holding up every actor for {_LOOP_PATIENCE_S:g} s")

    before, thread = signal.signal(signal.SIGUSR2, interrupt), threading.Thread(target=count, daemon=True)
    thread.start()
    try:
        while True:
            missed = 0
            await anyio.sleep(_CHECK_S)
    finally:
        done.set()
        thread.join()
        signal.signal(signal.SIGUSR2, before)
