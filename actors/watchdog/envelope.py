"""How fast a base that obeys may be moving in each direction, given what it has been told."""

import enum
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

import numpy as np

from actors.messages import GatedCommand
from drivers.devices import Velocity
from vision.arrays import Floats

_DELAY_MARGIN_S = 0.2  # beyond the base's own delay, for jitter and for stamps that are late
_TURN_BRAKING = 1.0  # rad/s²
_KEPT = 128


class Direction(enum.IntEnum):
    """The four ways in which a base can move. Each is a column of `by_direction`."""

    FORWARD = 0
    BACKWARD = 1
    LEFT = 2
    RIGHT = 3

    @property
    def is_turn(self) -> bool:
        return self in (Direction.LEFT, Direction.RIGHT)

    @property
    def opposite(self) -> "Direction":
        return Direction(self ^ 1)


def by_direction(motion: Velocity) -> Floats:
    """A velocity or a step, measured along each `Direction`."""
    return np.array([motion.forward, -motion.forward, motion.turn, -motion.turn])


class CommandEnvelope:
    """A base may take up a command at once, but may keep the last one for its delay, and must then brake."""

    def __init__(self, delay_s: float, braking_mps2: float) -> None:
        self._delay_s = delay_s + _DELAY_MARGIN_S
        self._braking = np.array([braking_mps2, braking_mps2, _TURN_BRAKING, _TURN_BRAKING])
        self._in_force: deque[GatedCommand] = deque()
        self._stamps: deque[float] = deque(maxlen=_KEPT)
        self._tops: deque[Floats] = deque(maxlen=_KEPT)

    def update(self, sent: Sequence[GatedCommand]) -> None:
        """Take in the commands that are new."""
        for gated in sent:
            if not self._stamps or gated.stamp > self._stamps[-1]:
                self._add(gated)

    def top_speeds_at(self, stamp: float) -> Floats | None:
        """For each `Direction`. None if the commands of that time are not known."""
        index = bisect_right(self._stamps, stamp)
        return self._tops[index - 1] if index else None

    def _add(self, gated: GatedCommand) -> None:
        in_force = self._in_force
        in_force.append(gated)
        while len(in_force) > 1 and in_force[1].stamp < gated.stamp - self._delay_s:
            in_force.popleft()
        tops = np.max([by_direction(each.velocity) for each in in_force], axis=0).clip(min=0)
        if self._tops:
            tops = np.maximum(tops, self._tops[-1] - self._braking * (gated.stamp - self._stamps[-1]))
        self._stamps.append(gated.stamp)
        self._tops.append(tops)
