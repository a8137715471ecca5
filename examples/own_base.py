"""A driver of your own. In config.toml, under [base]: driver = "examples.own_base:Trolley", options = {rate_hz = 40}"""

import math

from drivers.clock import Clock
from drivers.devices import Odometry, Velocity
from drivers.hardware.settings import BaseSettings


class Trolley:
    """It only adds up what it is told. Yours would talk to motors, and read their encoders."""

    def __init__(self, settings: BaseSettings, clock: Clock) -> None:
        self._period_s, self._clock = 1 / float(settings.options.get("rate_hz", 50)), clock
        self._velocity, self._x, self._y, self._heading = Velocity(), 0.0, 0.0, 0.0

    async def drive(self, velocity: Velocity) -> None:
        self._velocity = velocity

    async def read(self) -> Odometry:
        await self._clock.sleep(self._period_s)
        self._heading += self._velocity.turn * self._period_s
        self._x += self._velocity.forward * self._period_s * math.cos(self._heading)
        self._y += self._velocity.forward * self._period_s * math.sin(self._heading)
        return Odometry(self._clock.now(), self._x, self._y, self._heading)
