"""The quickest way through the network, by Dijkstra's algorithm over its junctions."""

import bisect
import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maps.joints import NEGLIGIBLE_M, ROLLING_RAD, joined
from maps.network import Network, Station
from maps.places import Spot
from maps.route import SPACING_M, Leg, Route
from vision.arrays import Floats, Planar
from vision.poses import wrap

_BLOCK_M = 0.35  # around a spot where the way was blocked
_UNAVOIDABLE_BACKING_M = 0.05  # less is the error of where the robot stands, and is not driven
_HALT_S = 1.5  # that it costs to stop and to start again
_SIDESTEP_S_PER_M = 10.0
_JITTER_SHARE = 0.3  # of the progress, by which a turn in place may seem to roll
_SWITCH_S = 0.2  # so that ways which run together are not changed for nothing


class Pace(NamedTuple):
    """What driving costs."""

    speed_mps: float
    turn_rate: float
    backing_cost: float  # times the time that it takes; infinite for a robot that may not back

    @property
    def may_back(self) -> bool:
        return math.isfinite(self.backing_cost)


class Stretch(NamedTuple):
    """A part of one branch. It is driven against the taught direction if `last` comes before `first`."""

    branch: int
    first: int
    last: int


class _Times(NamedTuple):
    """From the first row of a branch to each."""

    seconds: Floats
    rolled_m: Floats  # forward, and so backward for a robot that goes the other way


class Router:
    """Plans for one robot."""

    def __init__(self, network: Network, pace: Pace) -> None:
        self.network = network
        self.may_back = pace.may_back
        self._pace = pace
        self._times = [_times_along(branch.route, pace) for branch in network.branches]
        self._edges: defaultdict[Station, dict[Station, float]] = defaultdict(dict)
        self._junctions = {*network.junctions, *((other, one) for one, other in network.junctions)}
        for one, other in self._junctions:
            self._edges[one][other] = _SWITCH_S + self._joint_s(network.pose_at(one), network.pose_at(other))
        self._rows: list[list[int]] = [[] for _ in network.branches]
        for branch, row in sorted(self._edges):
            self._rows[branch].append(row)
        for branch, rows in enumerate(self._rows):
            for row, following in pairwise(rows):
                self._connect(self._edges, Station(branch, row), Station(branch, following))

    def search(
        self, start: Planar, entries: Sequence[Station], goal: Spot, blocked: Iterable[Floats] = ()
    ) -> list[Stretch] | None:
        """From a pose, by one of the stations near it. `blocked` are spots on the floor. None if there is no way."""
        network = self.network
        exits = network.stations_near(goal.pose, network.around(goal.keyframe), math.inf)
        last_steps = {station: self._joint_s(network.pose_at(station), np.array(goal.pose)) for station in exits}
        more_edges = self._edges_to([*entries, *exits])
        shut = self._shut_edges(blocked, more_edges)
        frontier = [(self._joint_s(np.array(start), network.pose_at(entry)), entry, entry) for entry in entries]
        heapq.heapify(frontier)
        came_from: dict[Station, Station] = {}
        best_s = math.inf
        best: Station | None = None
        while frontier and frontier[0][0] < best_s:
            seconds, station, before = heapq.heappop(frontier)
            if station in came_from:
                continue
            came_from[station] = before
            if station in last_steps and seconds + last_steps[station] < best_s:
                best_s, best = seconds + last_steps[station], station
            for following, step_s in more_edges.get(station, self._edges.get(station, {})).items():
                if following not in came_from and not (shut and (station, following) in shut):
                    heapq.heappush(frontier, (seconds + step_s, following, station))
        return None if best is None else self._stretches_to(best, came_from)

    def lay_out(self, start: Planar, stretches: list[Stretch], goal: Spot) -> Route | None:
        """None if the robot is there already."""
        branches = self.network.branches
        pieces = (branches[branch].route.legs_between(first, last) for branch, first, last in stretches)
        keyframe = self.network.keyframe_at(Station(*stretches[0][:2])) if stretches else goal.keyframe
        here = Leg(np.array([start]), np.array([keyframe]))
        return joined(here, pieces, Leg(np.array([goal.pose]), np.array([goal.keyframe])), self.may_back)

    def _connect(self, edges: dict[Station, dict[Station, float]], earlier: Station, later: Station) -> None:
        times = self._times[earlier.branch]
        seconds = float(times.seconds[later.row] - times.seconds[earlier.row])
        backed_m = float(times.rolled_m[later.row] - times.rolled_m[earlier.row])
        if (earlier, later) in self._junctions:  # a loop with nothing on it, which is not worth driving
            return
        edges[earlier][later] = seconds
        if self._pace.may_back:
            edges[later][earlier] = seconds + (self._pace.backing_cost - 1) * backed_m / self._pace.speed_mps
        elif backed_m <= _UNAVOIDABLE_BACKING_M:
            edges[later][earlier] = seconds

    def _edges_to(self, stations: list[Station]) -> dict[Station, dict[Station, float]]:
        """All the edges of each station that these ones are next to, or are."""
        pairs = set()
        for branch, row in stations:
            rows = self._rows[branch]
            at = bisect.bisect(rows, row)
            nearby = sorted({*rows[max(at - 1, 0) : at + 1], *(each.row for each in stations if each.branch == branch)})
            at = nearby.index(row)
            pairs |= set(pairwise(Station(branch, each) for each in nearby[max(at - 1, 0) : at + 2]))
        edges = {station: dict(self._edges.get(station, {})) for pair in pairs for station in pair}
        for earlier, later in pairs:
            self._connect(edges, earlier, later)
        return edges

    def _shut_edges(
        self, blocked: Iterable[Floats], more_edges: dict[Station, dict[Station, float]]
    ) -> set[tuple[Station, Station]]:
        shut = set()
        for branch, low, high in (stretch for spot in blocked for stretch in self._stretches_at(spot)):
            rows = self._rows[branch]
            nearby = rows[max(bisect.bisect_left(rows, low) - 1, 0) : bisect.bisect(rows, high) + 1]
            for station in {*(Station(branch, row) for row in nearby), *(s for s in more_edges if s.branch == branch)}:
                for other in more_edges.get(station, self._edges.get(station, {})):
                    is_across = min(station.row, other.row) <= high and max(station.row, other.row) >= low
                    if is_across and self._is_along(station, other):
                        shut.add((station, other))
        return shut

    def _stretches_at(self, spot: Floats) -> Iterator[Stretch]:
        for index, branch in enumerate(self.network.branches):
            poses = branch.route.poses
            rows = np.flatnonzero(np.abs(poses[:, 0] - spot[0]) < _BLOCK_M)
            rows = rows[np.hypot(*(poses[rows, :2] - spot[:2]).T) < _BLOCK_M]
            for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
                yield Stretch(index, int(run[0]), int(run[-1]))

    def _stretches_to(self, last: Station, came_from: dict[Station, Station]) -> list[Stretch]:
        stretches = [Stretch(last.branch, last.row, last.row)]
        station = last
        while (before := came_from[station]) != station:
            if self._is_along(before, station):
                stretches[-1] = stretches[-1]._replace(first=before.row)
            else:
                stretches.append(Stretch(before.branch, before.row, before.row))
            station = before
        return stretches[::-1]

    def _is_along(self, one: Station, other: Station) -> bool:
        """An edge of a branch, and no junction."""
        return one.branch == other.branch and (one, other) not in self._junctions

    def _joint_s(self, start: Floats, stop: Floats) -> float:
        """About what it takes to get from one pose to another close by."""
        gap_m = math.dist(start[:2], stop[:2])
        turn = abs(wrap(stop[2] - start[2]))
        seconds = gap_m / self._pace.speed_mps + turn / self._pace.turn_rate
        return seconds + _SIDESTEP_S_PER_M * max(gap_m - NEGLIGIBLE_M, 0.0) + _HALT_S * (turn > ROLLING_RAD)


def _times_along(route: Route, pace: Pace) -> _Times:
    seconds = np.maximum(np.abs(route.advances) / pace.speed_mps, np.abs(route.turns) / pace.turn_rate)
    is_rolling = route.advances > _JITTER_SHARE
    return _Times(SPACING_M * seconds.cumsum(), SPACING_M * (route.advances * is_rolling).cumsum())
