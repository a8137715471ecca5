"""Where the way has been found blocked."""

import numpy as np

from actors.messages import Command, GatedCommand, Phase, StopReason
from maps.route import Route
from vision.arrays import Floats

_AHEAD_M = 0.6  # of a robot that stands before it
_RECOVERY_M = 0.3
_HELD_PHASES = (Phase.OBSTRUCTED, Phase.YIELDING, Phase.UNSEEN)
_HELD_REASONS = (StopReason.OBSTACLE, StopReason.UNSEEN)


class Blockages:
    """Times how long the robot is held up, and remembers the spots that it has given up on."""

    def __init__(self, patience_s: float, memory_s: float) -> None:
        self._patience_s = patience_s
        self._memory_s = memory_s
        self._held_s = 0.0
        self._held_at = 0.0  # the way's progress
        self._earlier: list[tuple[float, Floats]] = []  # with when, on the way to other goals
        self._present: list[tuple[float, Floats]] = []

    @property
    def has_met_one(self) -> bool:
        """On the way to the present goal."""
        return bool(self._present)

    def begin_goal(self) -> None:
        self._earlier += self._present
        self._present = []

    def begin_way(self) -> None:
        self._held_s = self._held_at = 0.0

    def is_stuck(self, elapsed_s: float, command: Command, gated: GatedCommand | None) -> bool:
        """True once for each spell of patience."""
        if command.progress > self._held_at + _RECOVERY_M:
            self._held_s = 0.0
            self._held_at = command.progress
        if command.phase in _HELD_PHASES or (gated and gated.stop_reason in _HELD_REASONS):
            self._held_s += elapsed_s
        if self._held_s < self._patience_s:
            return False
        self._held_s = 0.0
        return True

    def note(self, now: float, route: Route, distance_m: float) -> None:
        row = min(int(np.searchsorted(route.distances, distance_m + _AHEAD_M)), len(route.poses) - 1)
        self._present.append((now, route.poses[row]))

    def to_avoid(self, now: float) -> list[list[Floats]]:
        """All of them; and then, as an obstacle may have gone since, only those met on the way to this goal."""
        self._earlier = [(stamp, spot) for stamp, spot in self._earlier if now - stamp < self._memory_s]
        present = [spot for _, spot in self._present]
        return [[*present, *(spot for _, spot in self._earlier)], present] if self._earlier else [present]
