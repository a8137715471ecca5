"""The console's hold-to-drive pad, as the operator of a teach."""

import math

from actors.motion_planner.follower import DriveSettings
from drivers.clock import Clock, Metronome
from drivers.devices import Velocity

_RATE_HZ = 25
_SILENCE_S = 0.2
_MAX_LAG_S = 0.7  # a wish made on an older picture than this was held up on its way
_TURN_ACCELERATION = 1.0


class Pad:
    def __init__(self, settings: DriveSettings, clock: Clock) -> None:
        self._settings, self._clock, self._metronome = settings, clock, Metronome(clock, _RATE_HZ)
        self._wish = self._velocity = Velocity()
        self._heard_at, self._finished = -math.inf, False
        self._driver: object = None

    def push(self, driver: object, forward: float, turn: float, seen_at: float) -> None:
        """Each axis is from -1 to 1. One browser drives at a time, until it lets go or goes quiet."""
        now = self._clock.now()
        is_free = driver is self._driver or not any(self._wish) or now - self._heard_at > _SILENCE_S
        if is_free and 0 <= now - seen_at <= _MAX_LAG_S:
            self._wish = Velocity(forward * self._settings.speed_mps, turn * math.radians(self._settings.turn_dps))
            self._driver, self._heard_at = driver, now

    def finish(self) -> None:
        self._finished = True

    async def read(self) -> Velocity | None:
        """Speeds up gently, and stops at once."""
        await self._metronome.beat()
        if self._finished:
            return None
        wish = self._wish if self._clock.now() - self._heard_at <= _SILENCE_S else Velocity()
        axes = zip(wish, self._velocity, (self._settings.acceleration_mps2, _TURN_ACCELERATION), strict=True)
        self._velocity = Velocity(
            *(
                math.copysign(min(abs(goal), abs(now) * (now * goal > 0) + gain / _RATE_HZ), goal)
                for goal, now, gain in axes
            )
        )
        return self._velocity
