"""What every way of driving by hand comes down to: a wish that lapses unless it is renewed."""

import math

from drivers.clock import Clock, Rate
from drivers.devices import Velocity

_RATE_HZ = 25
_TURN_ACCELERATION = 1.0


class TeleopInput:
    """The `Operator` behind the keyboard, the gamepad and the console."""

    def __init__(self, top: Velocity, acceleration: float, clock: Clock) -> None:
        self._top = top
        self._gains = (acceleration / _RATE_HZ, _TURN_ACCELERATION / _RATE_HZ)
        self._clock = clock
        self._rate = Rate(clock, _RATE_HZ)
        self._wish = self._velocity = Velocity()
        self._lapses_at = -math.inf
        self._finished = False

    @property
    def is_held(self) -> bool:
        return any(self._wish) and self._clock.now() <= self._lapses_at

    def push(self, forward: float, turn: float, for_s: float) -> None:
        """Each axis is from -1 to 1."""
        self._wish = Velocity(forward * self._top.forward, turn * self._top.turn)
        self._lapses_at = self._clock.now() + for_s

    def finish(self) -> None:
        self._finished = True

    async def read(self) -> Velocity | None:
        """Speeds up gently, and stops at once."""
        await self._rate.beat()
        if self._finished:
            return None
        wish = self._wish if self.is_held else Velocity()
        self._velocity = Velocity(*map(_ramped, wish, self._velocity, self._gains))
        return self._velocity


def _ramped(goal: float, now: float, gain: float) -> float:
    start = abs(now) if now * goal > 0 else 0.0
    return math.copysign(min(abs(goal), start + gain), goal)
