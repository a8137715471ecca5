"""The one clock that every driver and actor is handed."""

import math
from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    """Real or simulated time, in seconds. Real time ignores `cost_s`."""

    def now(self) -> float: ...

    async def sleep(self, seconds: float) -> None:
        """A time that has passed already, being negative, is no wait."""
        ...

    async def compute(self, work: Callable[[], T], cost_s: float) -> T:
        """Run heavy work off the loop. In simulated time it takes exactly `cost_s`."""
        ...

    async def wait_for(self, work: Callable[[], Awaitable[T]], cost_s: float) -> T:
        """Await the outside world, such as another process. In simulated time it takes exactly `cost_s`."""
        ...


class Rate:
    """Beats at a steady rate, and skips the beats that its user was too late for."""

    def __init__(self, clock: Clock, rate_hz: float) -> None:
        self._clock = clock
        self._rate_hz = rate_hz
        self._start: float | None = None
        self._beat = -1

    async def beat(self) -> int:
        """Wait for the next beat and give its number. The first comes at once."""
        now = self._clock.now()
        if self._start is None:
            self._start = now
        self._beat = max(self._beat + 1, math.floor((now - self._start) * self._rate_hz))
        await self._clock.sleep(self._start + self._beat / self._rate_hz - now)
        return self._beat


Metronome = Rate  # the name that drivers were first written against
