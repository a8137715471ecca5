"""Real time, and simulated time that stands still until all work that is due has been done."""

import asyncio
import heapq
import itertools
import math
import os
import selectors
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

import anyio
import anyio.lowlevel

from drivers.clock import Clock

T = TypeVar("T")


class RealClock:
    """Counts from its first reading, so that warming up is not part of a run."""

    def __init__(self) -> None:
        self._origin: float | None = None

    def run(self, main: Callable[[], Awaitable[T]]) -> T:
        return anyio.run(main)

    def now(self) -> float:
        if self._origin is None:
            self._origin = time.monotonic()
        return time.monotonic() - self._origin

    async def sleep(self, seconds: float) -> None:
        await anyio.sleep(max(seconds, 0.0))

    async def compute(self, work: Callable[[], T], cost_s: float) -> T:
        return await anyio.to_thread.run_sync(work, abandon_on_cancel=True)  # or a step that hangs would never end

    async def wait_for(self, work: Callable[[], Awaitable[T]], cost_s: float) -> T:
        return await work()


class SimulatedClock:
    """Wakes one sleeper at a time, whenever the event loop has nothing else to do.

    Work off the loop runs in parallel until its cost has elapsed, and then holds time until it is done.
    So the order of events depends on neither the computer's speed nor its load.
    anyio's own timeouts stay on the wall clock, which is what notices a hung process.
    """

    def __init__(self, shortest_threaded_s: float = 0.0) -> None:
        """Work that is charged less than that runs on the loop, for a run in which nothing could go on beside it."""
        self._now_ns = 0
        self._sleepers: list[tuple[int, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()
        self._overdue = 0
        has_spare_core = len(os.sched_getaffinity(0)) > 1  # on one core, threads only cost time
        self._shortest_threaded_s = shortest_threaded_s if has_spare_core else math.inf

    def run(self, main: Callable[[], Awaitable[T]]) -> T:
        def make_loop() -> asyncio.AbstractEventLoop:
            return asyncio.SelectorEventLoop(_IdleSelector(self._wake_next))

        return anyio.run(main, backend_options={"loop_factory": make_loop})

    def now(self) -> float:
        return self._now_ns / 1e9

    async def sleep(self, seconds: float) -> None:
        alarm = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self._now_ns + max(round(seconds * 1e9), 0), next(self._arrivals), alarm))
        await alarm

    async def compute(self, work: Callable[[], T], cost_s: float) -> T:
        if cost_s >= self._shortest_threaded_s:
            return await self.wait_for(partial(anyio.to_thread.run_sync, work, abandon_on_cancel=True), cost_s)
        await anyio.lowlevel.checkpoint()
        try:
            return work()
        finally:
            await self.sleep(cost_s + 1e-9)

    async def wait_for(self, work: Callable[[], Awaitable[T]], cost_s: float) -> T:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()

        async def do_work() -> None:
            try:
                outcome.set_result(await work())
            except Exception as error:  # a failure, too, must arrive on time and not before
                outcome.set_exception(error)

        due = False
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(do_work)
                # A nanosecond more keeps results from tying with sensors, whose order a replay could not restore.
                await self.sleep(cost_s + 1e-9)
                due = True
                self._overdue += 1
        finally:
            self._overdue -= due
        return outcome.result()

    def _wake_next(self) -> bool:
        while self._sleepers and not self._overdue:
            when, _, alarm = heapq.heappop(self._sleepers)
            if not alarm.cancelled():
                self._now_ns = when
                alarm.set_result(None)
                return True
        return False


class _IdleSelector(selectors.DefaultSelector):  # type: ignore[valid-type,misc,unused-ignore]
    """The loop asks its selector to block only when no task is ready, which is the moment to move time on."""

    def __init__(self, on_idle: Callable[[], bool]) -> None:
        super().__init__()
        self._on_idle = on_idle

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        return super().select(0 if timeout != 0 and self._on_idle() else timeout)


class SlowedClock:
    """Makes all work that goes through it take `factor` times as long, as on a slower computer."""

    def __init__(self, clock: "RunClock", factor: float) -> None:
        self._clock = clock
        self._factor = factor

    def now(self) -> float:
        return self._clock.now()

    async def sleep(self, seconds: float) -> None:
        await self._clock.sleep(seconds)

    async def compute(self, work: Callable[[], T], cost_s: float) -> T:
        return await self._stretched(partial(self._clock.compute, work, cost_s))

    async def wait_for(self, work: Callable[[], Awaitable[T]], cost_s: float) -> T:
        return await self._stretched(partial(self._clock.wait_for, work, cost_s))

    async def _stretched(self, work: Callable[[], Awaitable[T]]) -> T:
        started = self.now()
        result = await work()
        await self.sleep((self._factor - 1) * (self.now() - started))
        return result


def slowed(clock: "RunClock", factor: float) -> Clock:
    return clock if factor == 1 else SlowedClock(clock, factor)


RunClock = RealClock | SimulatedClock
