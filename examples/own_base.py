"""A driver of your own. In your config, under [base]: driver = "examples.own_base:Trolley", options = {rate_hz = 40}"""

import math

from drivers.clock import Clock
from drivers.devices import Odometry, Velocity
from drivers.hardware.settings import BaseSettings

COMMAND_TIMEOUT_S = 0.3


class Trolley:
    """It only adds up what it is told. Yours would talk to motors, and read their encoders.

    It stops when commands cease. Set that timeout in your motor controller too, where it outlives this process.
    """

    def __init__(self, settings: BaseSettings, clock: Clock) -> None:
        self._clock = clock
        self._period_s = 1 / float(settings.options.get("rate_hz", 50))
        self._velocity = Velocity()
        self._commanded_at = -math.inf
        self._pose = Odometry(clock.now(), 0.0, 0.0, 0.0)

    async def drive(self, velocity: Velocity) -> None:
        self._roll()
        self._velocity = velocity
        self._commanded_at = self._clock.now()

    async def read(self) -> Odometry:
        await self._clock.sleep(self._period_s)
        self._roll()
        return self._pose

    def _roll(self) -> None:
        now = self._clock.now()
        moved_until = min(now, self._commanded_at + COMMAND_TIMEOUT_S)
        seconds = max(moved_until - self._pose.stamp, 0.0)
        heading = self._pose.heading + self._velocity.turn * seconds
        x = self._pose.x + self._velocity.forward * seconds * math.cos(heading)
        y = self._pose.y + self._velocity.forward * seconds * math.sin(heading)
        self._pose = Odometry(now, x, y, heading)
