"""A simulator's time, which may run slow, stand still or start again, against this computer's."""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

_MIN_STEP_S = 0.01
_KEPT = 256
_MIN_SPAN_S = 1.0  # to tell a pace from


class _Tick(NamedTuple):
    """One message of the simulator's clock."""

    sim_time: float
    heard_at: float


class SimTime:
    """One thread may note ticks while another asks."""

    def __init__(self) -> None:
        self._ticks: deque[_Tick] = deque(maxlen=_KEPT)
        self.latest = 0.0

    @property
    def is_known(self) -> bool:
        return bool(self._ticks)

    def note(self, sim_time: float, heard_at: float) -> None:
        tick = _Tick(sim_time, heard_at)
        if not self._ticks or sim_time < self.latest:  # the world was reset
            self._ticks = deque([tick], maxlen=_KEPT)
        elif sim_time > self._ticks[-1].sim_time and heard_at - self._ticks[-1].heard_at >= _MIN_STEP_S:
            self._ticks.append(tick)
        self.latest = sim_time

    def when(self, sim_time: float) -> float:
        """The moment at which the simulator's clock showed that. Beyond the ticks it is taken to run in real time."""
        ticks = list(self._ticks)
        index = bisect_left(ticks, sim_time, key=lambda tick: tick.sim_time)
        before = ticks[max(index - 1, 0)]
        after = ticks[min(index, len(ticks) - 1)]
        if before is after:
            return before.heard_at + sim_time - before.sim_time
        share = (sim_time - before.sim_time) / (after.sim_time - before.sim_time)
        return before.heard_at + share * (after.heard_at - before.heard_at)

    def real_time_factor(self) -> float | None:
        """None until enough has been heard."""
        ticks = list(self._ticks)
        span_s = ticks[-1].heard_at - ticks[0].heard_at if ticks else 0.0
        return (ticks[-1].sim_time - ticks[0].sim_time) / span_s if span_s >= _MIN_SPAN_S else None
