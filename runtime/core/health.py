"""Notices a task that hangs: by the silence of its topic, by a message that it never finishes, or by a held-up loop."""

import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import anyio

from drivers.clock import Clock
from runtime.core.actor import Task
from runtime.core.bus import Bus, Subscription
from runtime.core.topic import Topic

ReportHang = Callable[[str, str], None]  # a task's name, and the evidence

_CHECK_S = 0.5
_SILENCE_S = 3.0
_TOGETHER_S = 1.0  # topics that fall silent within this have one cause
_BACKLOG_PATIENCE_S = 15.0
_LOOP_PATIENCE_S = 5.0


class Watched(NamedTuple):
    """A topic that should keep flowing."""

    publisher: str
    grace_s: float = 0.0  # on top of the usual patience


class Backlog:
    """Tells whether a reader is still on the message that it was on when last asked."""

    def __init__(self, queues: Sequence[Subscription[Any]]) -> None:
        self._queues = queues
        self._in_hand: list[int | None] = []

    def is_stuck(self) -> bool:
        before = self._in_hand
        self._in_hand = [queue.in_hand for queue in self._queues]
        return any(self._in_hand) and self._in_hand == before


async def watch_topics(
    bus: Bus, watched: Mapping[Topic[Any], Watched], is_excused: Callable[[], bool], report: ReportHang, clock: Clock
) -> None:
    """Report the publisher of a topic that has long been silent. List upstream topics first, as the likelier cause."""
    heard_by = clock.now()
    while True:
        before = clock.now()
        await clock.sleep(_CHECK_S)
        now = clock.now()
        was_held_up = now - before > 2 * _CHECK_S  # the whole process, which is no task's fault
        if is_excused() or was_held_up:
            heard_by = now
        silences = {topic: now - max(bus[topic].published_at, heard_by) - watched[topic].grace_s for topic in watched}
        longest = max(silences.values())
        if longest > _SILENCE_S:
            cause = next(topic for topic in watched if silences[topic] > longest - _TOGETHER_S)
            report(watched[cause].publisher, f"it hung, with no {cause.name} for {_SILENCE_S:g} s")
            heard_by = now


async def watch_backlog(task: Task, report: ReportHang, clock: Clock) -> None:
    """For a task that has no rate to keep. No message should take it this long."""
    backlog = Backlog(task.backlog)
    stuck_s = 0.0
    while stuck_s < _BACKLOG_PATIENCE_S:
        await clock.sleep(_CHECK_S)
        stuck_s = stuck_s + _CHECK_S if backlog.is_stuck() else 0.0
    report(task.name, f"it hung, with no answer for {_BACKLOG_PATIENCE_S:g} s")


async def watch_loop() -> None:
    """An actor that never yields would silence every other check, so a thread raises an error in it.

    It takes over SIGUSR2, and works only on the main thread.
    """
    missed = 0
    done = threading.Event()
    main = threading.get_ident()

    def count() -> None:
        nonlocal missed
        while not done.wait(_CHECK_S):  # counted, not timed, so that a frozen process is not taken for a hang
            missed += 1
            if missed * _CHECK_S > _LOOP_PATIENCE_S:
                missed = 0
                signal.pthread_kill(main, signal.SIGUSR2)

    def interrupt(*_: object) -> NoReturn:
        raise RuntimeError(f"it hung, holding up every actor for {_LOOP_PATIENCE_S:g} s")

    before = signal.signal(signal.SIGUSR2, interrupt)
    thread = threading.Thread(target=count, daemon=True)
    thread.start()
    try:
        while True:
            missed = 0
            await anyio.sleep(_CHECK_S)
    finally:
        done.set()
        thread.join()
        signal.signal(signal.SIGUSR2, before)
