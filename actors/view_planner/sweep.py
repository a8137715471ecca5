"""Where to look when lost."""

import math
from itertools import cycle

from vision.mount import Angles, Mount

_LINGER_S = 0.5  # most losses are a passing blur, and heal best if the head stays put
_REACHED = math.radians(3)
_PAN = math.radians(60)
_UP = math.radians(45)
_DOWN = math.radians(-25)


class Sweep:
    """Level from side to side, beginning with the nearer side; then along the ceiling, then the floor."""

    def __init__(self, stamp: float, start: Angles, mount: Mount) -> None:
        side = math.copysign(_PAN, start.pan)
        stops = [(side, 0.0), (-side, 0.0), (-side, _UP), (side, _UP), (side, _DOWN), (-side, _DOWN)]
        self._stops = cycle(mount.clip(Angles(*stop)) for stop in stops)
        self._goal = next(self._stops)
        self._begins = stamp + _LINGER_S

    def step(self, stamp: float, angles: Angles) -> Angles | None:
        if stamp < self._begins:
            return None
        if angles.apart(self._goal) < _REACHED:
            self._goal = next(self._stops)
        return self._goal
