"""The best way between two spots of a simulated site, from its world file alone. It shares no code with the router."""

import math

import numpy as np
from scipy.sparse import lil_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from drivers.sim.operator import Script
from drivers.sim.world import World
from vision.arrays import Floats

_STEP_M = 0.05
_TOUCHING_M = 0.04
_SPEED_MPS = 0.5
_TURN_RATE = math.radians(20)


class TrueNetwork:
    """Every course, as poses. The robot may change courses, by a turn in place, wherever they touch."""

    def __init__(self, world: World, backing_cost: float) -> None:
        scripts = [Script(course, 1.0) for course in (world.route, *world.branches)]
        courses = [
            [each.pose_at(along) for along in np.linspace(0, each.length, round(each.length / _STEP_M))]
            for each in scripts
        ]
        self._poses = np.concatenate(courses)
        owners = np.repeat(np.arange(len(courses)), list(map(len, courses)))
        self._tree = KDTree(self._poses[:, :2])
        self._seconds = lil_array((len(owners), len(owners)))
        self._metres = lil_array((len(owners), len(owners)))
        for row in np.flatnonzero(owners[:-1] == owners[1:]).tolist():
            self._connect(row, row + 1, backing_cost)
        for one, other in self._tree.query_pairs(_TOUCHING_M):
            if owners[one] != owners[other]:
                self._connect(one, other, backing_cost)

    def quickest_m(self, start: Floats, goal: Floats) -> float:
        """The length of the way that takes least time, with backing at its cost."""
        first, last = self._tree.query([start, goal])[1]
        before = dijkstra(self._seconds, indices=first, return_predecessors=True)[1]
        length_m = 0.0
        while last != first:
            length_m += self._metres[before[last], last]
            last = before[last]
        return length_m

    def shortest_m(self, start: Floats, goal: Floats) -> float:
        """Whichever way the robot faces."""
        first, last = self._tree.query([start, goal])[1]
        return float(dijkstra(self._metres, indices=first)[last])

    def _connect(self, one: int, other: int, backing_cost: float) -> None:
        for start, stop in (one, other), (other, one):
            dx, dy, turn = self._poses[stop] - self._poses[start]
            ahead_m = dx * math.cos(self._poses[start, 2]) + dy * math.sin(self._poses[start, 2])
            length_m = max(math.hypot(dx, dy), 1e-4)
            seconds = max(length_m / _SPEED_MPS, abs(math.remainder(turn, math.tau)) / _TURN_RATE)
            self._seconds[start, stop] = seconds + (backing_cost - 1) * max(-ahead_m, 0) / _SPEED_MPS
            self._metres[start, stop] = length_m
