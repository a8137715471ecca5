"""The greedy planners, as slow as they were published: each answer takes 0.4 s of the robot's time."""

import math

from actors.view_planner import Angles, Planner, Situation
from actors.view_planner.greedy import Count, Flaf, Udvp

_THINKING_S = 0.39  # just under two turns to plan


class _Late:
    """Holds back each answer of a planner."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._asked = -math.inf
        self._answer: Angles | None = None
        self._pending: Angles | None = None

    def plan(self, situation: Situation) -> Angles | None:
        if abs(situation.stamp - self._asked) >= _THINKING_S:
            self._answer = self._pending
            self._pending = self._planner.plan(situation)
            self._asked = situation.stamp
        return self._answer


flaf = _Late(Flaf())
count = _Late(Count())
udvp = _Late(Udvp())
