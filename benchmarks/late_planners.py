"""The greedy planners, as slow as they were published: each answer takes 0.4 s of the robot's time."""

import math

from actors.view_planner import Angles, Planner, Situation
from actors.view_planner.greedy import Count, Flaf, Udvp

_THINKING_S = 0.39  # just under two turns to plan


class _Late:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._asked = planner, -math.inf
        self._answer: Angles | None = None
        self._pending: Angles | None = None

    def plan(self, situation: Situation) -> Angles | None:
        if abs(situation.stamp - self._asked) >= _THINKING_S:
            self._answer, self._pending, self._asked = self._pending, self._planner.plan(situation), situation.stamp
        return self._answer


flaf, count, udvp = _Late(Flaf()), _Late(Count()), _Late(Udvp())
