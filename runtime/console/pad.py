"""The console's hold-to-drive pad."""

from drivers.clock import Clock
from drivers.operators.teleop_input import TeleopInput

_SILENCE_S = 0.2
_MAX_LAG_S = 0.7  # a command given on an older picture than this was held up on its way


class Pad:
    """The console's on-screen joystick, which one browser holds at a time."""

    def __init__(self, teleop: TeleopInput, clock: Clock) -> None:
        self.teleop = teleop
        self._clock = clock
        self._driver: object = None

    def push(self, driver: object, forward: float, turn: float, seen_at: float) -> None:
        """One browser drives at a time, until it lets go or goes quiet."""
        if (driver is self._driver or not self.teleop.is_held) and 0 <= self._clock.now() - seen_at <= _MAX_LAG_S:
            self._driver = driver
            self.teleop.push(forward, turn, _SILENCE_S)
