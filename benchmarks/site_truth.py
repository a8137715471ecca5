"""The best way between two spots of a simulated site, from its world file alone. It shares no code with the router."""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import lil_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from drivers.sim.operator import Script
from drivers.sim.world import World
from vision.arrays import FloatMatrix, Floats

_STEP_M = 0.05
_TOUCHING_M = 0.04
_NOT_ZERO = 1e-6  # which a sparse matrix takes for no edge
_SPEED_MPS = 0.5
_TURN_RATE = math.radians(20)


class TrueNetwork:
    """Every course, as poses. The robot may change courses, by a turn in place, wherever they touch."""

    def __init__(self, world: World, backing_cost: float) -> None:
        self._backing_cost = backing_cost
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
            self._connect(row, row + 1)
        for one, other in self._tree.query_pairs(_TOUCHING_M):
            if owners[one] != owners[other]:
                self._connect(one, other)

    def least_cost_s(self, start: Floats, goal: Floats) -> float:
        first, last = self._tree.query([start, goal])[1]
        return float(dijkstra(self._seconds, indices=first)[last])

    def cost_s(self, poses: FloatMatrix) -> float:
        """Of a drive, by the same measure."""
        return sum(self._step_s(*ends) for ends in pairwise(poses))

    def shortest_m(self, start: Floats, goal: Floats) -> float:
        """Whichever way the robot faces."""
        first, last = self._tree.query([start, goal])[1]
        return float(dijkstra(self._metres, indices=first)[last])

    def _connect(self, one: int, other: int) -> None:
        for start, stop in (one, other), (other, one):
            self._seconds[start, stop] = self._step_s(self._poses[start], self._poses[stop]) + _NOT_ZERO
            self._metres[start, stop] = math.dist(self._poses[start, :2], self._poses[stop, :2]) + _NOT_ZERO

    def _step_s(self, start: Floats, stop: Floats) -> float:
        """At top speed or top turn rate, with backing at its cost. Stopping and starting are free."""
        dx, dy, turn = stop - start
        backed_m = max(-dx * math.cos(start[2]) - dy * math.sin(start[2]), 0.0)
        seconds = max(math.hypot(dx, dy) / _SPEED_MPS, abs(math.remainder(turn, math.tau)) / _TURN_RATE)
        return float(seconds + (self._backing_cost - 1) * backed_m / _SPEED_MPS)
