"""How a run is stopped from outside: by the program that embeds it, or by a signal if the process is ours."""

import signal
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

import anyio

from actors.messages import Outcome, RunResult
from runtime.core.actor import Task
from runtime.core.clocks import RealClock, RunClock
from runtime.core.health import watch_loop
from runtime.process import owns_process

T = TypeVar("T")

BY_CTRL_C = "stopped by Ctrl-C"
_POLL_S = 0.02


class EmbeddedRun(Generic[T]):
    """A command on a thread of its own, so that it needs neither the caller's event loop nor its signals."""

    def __init__(self, command: Callable[[], T]) -> None:
        self.stop_reason = ""
        self.has_started = False  # its actors have
        self.result: Future[T] = Future()
        threading.Thread(target=self._work, args=[command], name="gazeway run").start()

    def stop(self, reason: str) -> None:
        """From any thread, at any time. A run that has yet to start will not move."""
        self.stop_reason = self.stop_reason or reason

    def _work(self, command: Callable[[], T]) -> None:
        _embedded.set(self)
        try:
            self.result.set_result(command())
        except BaseException as error:
            self.result.set_exception(error)


_embedded: ContextVar[EmbeddedRun[Any] | None] = ContextVar("embedded", default=None)


def run_to_the_end(command: Callable[[], T]) -> T:
    """An exception in the waiting caller, such as Ctrl-C, stops the robot. It goes on once the map is safe."""
    if owns_process():
        return command()
    run = EmbeddedRun(command)
    try:
        return run.result.result()
    except BaseException as error:
        run.stop(BY_CTRL_C if isinstance(error, KeyboardInterrupt) else "stopped by its caller")
        run.result.exception()
        raise


@contextmanager
def stop_tasks(clock: RunClock) -> Iterator[list[Task]]:
    """What every run needs beside its actors. A second signal, while the mapper finishes, does no harm."""
    if not owns_process():
        run = _embedded.get()
        if run:
            run.has_started = True
        yield [Task("caller", partial(_await_request, run))] if run else []
        return
    with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:
        tasks = [Task("signal handler", partial(_await_signal, signals))]
        if isinstance(clock, RealClock):
            tasks.append(Task("loop check", watch_loop))
        yield tasks


async def _await_request(run: EmbeddedRun[Any]) -> RunResult:
    while not run.stop_reason:
        await anyio.sleep(_POLL_S)
    return RunResult(Outcome.STOPPED, run.stop_reason)


async def _await_signal(signals: AsyncIterator[signal.Signals]) -> RunResult:
    received = await anext(signals)
    return RunResult(Outcome.STOPPED, BY_CTRL_C if received is signal.SIGINT else f"stopped by {received.name}")
