"""Hybrid A* (Dolgov, Thrun, Montemerlo and Diebel) over arcs, turns in place and short steps back.

The search can be put down and taken up again, so that no step of the planner takes long.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrix, Floats, Image, IntMatrix, Ints, Out
from vision.jit import helper, kernel

SEARCHING, EXHAUSTED = -1, -2
# The columns of a move, a node and a station.
DISTANCE, ANGLE, SECONDS, GEAR = range(4)
_X, _Y, _HEADING, _COST = range(4)
_IS_GOAL = 3
_PARENT, _MOVE = range(2)

_MAX_EXPANSIONS = 12_000
_MAX_NODES = 100_000
# In look-ups of one obstacle in the footprint's table.
_WORK_AT_A_TIME = 300_000
_WORK_OF_AN_EXPANSION = 800
_BIN_M = 0.03
_BINS = 160  # on each axis, after which they wrap round
_HEADING_BINS = 120
_GREED = 1.6
_GEAR_CHANGE_S = 1.0
_CRAMPED_COST = 6.0  # times a move's own, with no gap at all
_TURNING_SHARE = 0.7  # of a turn's time; some of it is made on the way
_ALONG_THE_PATH = 0.9  # the cost of going on from a goal, so that the guide merges with the path at a slant
_AIM_CELLS = 5
_LEAVING_SLOPE = 0.15
_GOAL_AHEAD_M = 0.06
_GOAL_ASIDE_M = 0.05
_GOAL_HEADING = math.radians(9)
_STATION_LEVER_M = 0.3


class Limits(NamedTuple):
    """The numbers of one search."""

    least_gap_m: float
    comfortable_gap_m: float
    outer_radius_m: float
    inner_radius_m: float
    table_cell_m: float
    speed_mps: float
    turn_rate: float
    max_heading: float  # off that of the nearest station
    direction: float  # 1 if the path is driven forward, -1 if backward
    cell_m: float  # of the guide
    last_aside_m: float  # how far beside the last station still counts as reaching it


class Workspace(NamedTuple):
    """The memory of one search at a time. Fresh pages would take longer than most searches do."""

    nodes: FloatMatrix
    links: IntMatrix
    priorities: Floats
    heap: Ints
    closed: Image
    counts: Ints  # of nodes, of those in the heap, and of expansions

    @classmethod
    def allocate(cls) -> "Workspace":
        return cls(
            nodes=np.ones((_MAX_NODES, 4)),
            links=np.ones((_MAX_NODES, 2), np.int64),
            priorities=np.ones(_MAX_NODES),
            heap=np.ones(_MAX_NODES, np.int64),
            closed=np.ones((_BINS * _BINS, _HEADING_BINS), np.uint8),
            counts=np.ones(3, np.int64),
        )


class Search:
    """From the origin to any of the goal stations."""

    def __init__(
        self,
        moves: FloatMatrix,
        stations: FloatMatrix,
        obstacles: FloatMatrix,
        table: FloatMatrix,
        clearances: FloatMatrix,
        limits: Limits,
        workspace: Workspace,
    ) -> None:
        """`stations` has rows of x, y, heading, and 1 for a goal. `table` is the footprint's.

        `clearances` is of square cells centred on the origin, and negative where the base's centre may not go.
        """
        numbers = np.array(limits)
        self._moves = moves
        self._problem = moves, stations, obstacles, table, *_guide(clearances, stations, numbers), numbers
        self._workspace = workspace
        workspace.closed.fill(0)
        workspace.nodes[0] = 0
        workspace.heap[0] = 0
        workspace.counts[:] = 1, 1, 0

    def advance(self) -> int:
        """A millisecond or so more. The node that reaches a goal, or SEARCHING, or EXHAUSTED."""
        return _expand(*self._problem, *self._workspace)

    def way_to(self, node: int) -> tuple[FloatMatrix, FloatMatrix]:
        """The poses from the origin on, and the moves between them."""
        links = self._workspace.links
        chain = [node]
        while chain[-1]:
            chain.append(int(links[chain[-1], _PARENT]))
        chain.reverse()
        return self._workspace.nodes[chain, :3], self._moves[links[chain[1:], _MOVE]]


@helper
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@helper
def _cramped(gap_m: float, comfortable_m: float) -> float:
    return 1 + _CRAMPED_COST * (min(max(1 - gap_m / comfortable_m, 0.0), 1.0)) ** 2


@kernel
def _guide(clearances: FloatMatrix, stations: FloatMatrix, limits: Floats) -> tuple[FloatMatrix, FloatMatrix]:
    """For a disc that fits in the body: the seconds from each cell to the last station, and the way to face."""
    least_m, comfortable_m, _, inner_m, _, speed, _, _, direction, cell_m, last_aside_m = limits
    size = len(clearances)
    seconds = np.full((size, size), np.inf)
    headings = np.zeros((size, size))
    onward = np.full(size * size, -1)
    heap = [(0.0, 0)][:0]
    to_go = 0.0
    for station in range(len(stations) - 1, -1, -1):
        if station < len(stations) - 1:
            dx = stations[station + 1, _X] - stations[station, _X]
            dy = stations[station + 1, _Y] - stations[station, _Y]
            to_go += _ALONG_THE_PATH * math.sqrt(dx * dx + dy * dy) / speed
        lanes = int(last_aside_m / cell_m) if station == len(stations) - 1 else 0
        for lane in range(-lanes, lanes + 1):
            heading = stations[station, _HEADING]
            i = round(stations[station, _X] / cell_m - lane * math.sin(heading)) + size // 2
            j = round(stations[station, _Y] / cell_m + lane * math.cos(heading)) + size // 2
            if stations[station, _IS_GOAL] and min(i, j) >= 0 and max(i, j) < size and seconds[i, j] > to_go:
                seconds[i, j] = to_go
                headings[i, j] = heading
                heap.append((to_go, i * size + j))

    heapq.heapify(heap)
    while heap:
        so_far, cell = heapq.heappop(heap)
        i, j = divmod(cell, size)
        if so_far > seconds[i, j]:
            continue
        aim = cell
        for _step in range(_AIM_CELLS):
            aim = onward[aim] if onward[aim] >= 0 else aim
        if onward[cell] >= 0 and onward[onward[cell]] < 0:  # next to a goal, whose own heading counts
            headings[i, j] = headings[aim // size, aim % size]
        elif aim != cell:
            headings[i, j] = math.atan2(direction * (aim % size - j), direction * (aim // size - i))
        for near_i in range(max(i - 1, 0), min(i + 2, size)):
            for near_j in range(max(j - 1, 0), min(j + 2, size)):
                gap_m = clearances[near_i, near_j] - inner_m
                if clearances[near_i, near_j] < 0 or gap_m + cell_m < least_m:
                    continue
                length_m = cell_m * math.sqrt((near_i - i) ** 2 + (near_j - j) ** 2)
                total = so_far + length_m / speed * _cramped(gap_m, comfortable_m)
                if total < seconds[near_i, near_j]:
                    seconds[near_i, near_j] = total
                    onward[near_i * size + near_j] = cell
                    heapq.heappush(heap, (total, near_i * size + near_j))
    return seconds, headings


@kernel
def _expand(
    moves: FloatMatrix,
    stations: FloatMatrix,
    obstacles: FloatMatrix,
    table: FloatMatrix,
    seconds: FloatMatrix,
    headings: FloatMatrix,
    limits: Floats,
    nodes: Out[FloatMatrix],
    links: Out[IntMatrix],
    priorities: Out[Floats],
    heap: Out[Ints],
    closed: Out[Image],
    counts: Out[Ints],
) -> int:
    least_m, comfortable_m, outer_m, inner_m, table_cell_m, _, turn_rate, max_heading, _, cell_m, last_aside_m = limits
    reach_m = outer_m + comfortable_m + np.abs(moves[:, DISTANCE]).max()
    nearby = np.empty_like(obstacles)
    work = 0
    while work < _WORK_AT_A_TIME:
        if counts[1] == 0 or counts[2] == _MAX_EXPANSIONS or counts[0] + len(moves) > _MAX_NODES:
            return EXHAUSTED
        node = _pop(priorities, heap, counts)
        x, y, heading = nodes[node, _X], nodes[node, _Y], nodes[node, _HEADING]
        place, facing = _bin_of(x, y, heading)
        if closed[place, facing]:
            continue
        closed[place, facing] = 1
        counts[2] += 1
        work += _WORK_OF_AN_EXPANSION
        if node and _is_at_a_goal(x, y, heading, stations, last_aside_m):
            return node
        if node and _heading_off_path(x, y, heading, stations) > max_heading:
            continue

        count = 0
        for row in range(len(obstacles)):
            if (obstacles[row, 0] - x) ** 2 + (obstacles[row, 1] - y) ** 2 < reach_m**2:
                nearby[count, 0] = obstacles[row, 0]
                nearby[count, 1] = obstacles[row, 1]
                count += 1
        work += len(obstacles) // 2 + count * len(moves)
        shape = table, table_cell_m, outer_m, inner_m
        own_m = _gaps(x, y, heading, nearby[:count], shape)[0]
        for move in range(len(moves)):
            next_heading = heading + moves[move, ANGLE]
            next_x = x + moves[move, DISTANCE] * math.cos((heading + next_heading) / 2)
            next_y = y + moves[move, DISTANCE] * math.sin((heading + next_heading) / 2)
            i = round(next_x / cell_m) + len(seconds) // 2
            j = round(next_y / cell_m) + len(seconds) // 2
            if min(i, j) < 0 or max(i, j) >= len(seconds) or seconds[i, j] == np.inf:
                continue
            place, facing = _bin_of(next_x, next_y, next_heading)
            if closed[place, facing]:
                continue
            gap_m, nearest_m = _gaps(next_x, next_y, next_heading, nearby[:count], shape)
            # A base that is too near may turn, or drive clearly away.
            if gap_m < min(least_m, own_m + _LEAVING_SLOPE * abs(moves[move, DISTANCE]) - 1e-9):
                continue
            cost = nodes[node, _COST] + moves[move, SECONDS] * _cramped(gap_m, comfortable_m)
            if node and moves[links[node, _MOVE], GEAR] != moves[move, GEAR]:
                cost += _GEAR_CHANGE_S
            child = counts[0]
            counts[0] += 1
            nodes[child, _X], nodes[child, _Y], nodes[child, _HEADING] = next_x, next_y, next_heading
            nodes[child, _COST] = cost
            links[child, _PARENT], links[child, _MOVE] = node, move
            turning_s = _TURNING_SHARE * abs(_wrapped(headings[i, j] - next_heading)) / turn_rate
            turning_s *= _cramped(nearest_m - outer_m, comfortable_m)  # which draws a turn to where there is room
            priorities[child] = cost + _GREED * (seconds[i, j] + turning_s)
            _push(child, priorities, heap, counts)
    return SEARCHING


@helper
def _gaps(
    x: float, y: float, heading: float, points: FloatMatrix, shape: tuple[FloatMatrix, float, float, float]
) -> tuple[float, float]:
    """From the nearest of the points to the outline, and to the base's centre."""
    table, cell_m, outer_m, inner_m = shape
    cos = math.cos(heading) / cell_m
    sin = math.sin(heading) / cell_m
    middle = len(table) // 2 + 0.5
    least = nearest = np.inf
    for row in range(len(points)):
        dx = points[row, 0] - x
        dy = points[row, 1] - y
        nearest = min(nearest, dx * dx + dy * dy)
        i = int(dx * cos + dy * sin + middle)
        j = int(dy * cos - dx * sin + middle)
        if 0 <= i < len(table) and 0 <= j < len(table) and table[i, j] < least:
            least = table[i, j]
    nearest = math.sqrt(nearest)
    return min(max(least, nearest - outer_m), nearest - inner_m), nearest  # which makes a circle's exact


@helper
def _bin_of(x: float, y: float, heading: float) -> tuple[int, int]:
    place = round(x / _BIN_M) % _BINS * _BINS + round(y / _BIN_M) % _BINS
    return place, round(heading / math.tau * _HEADING_BINS) % _HEADING_BINS


@helper
def _is_at_a_goal(x: float, y: float, heading: float, stations: FloatMatrix, last_aside_m: float) -> bool:
    for station in range(len(stations)):
        facing = stations[station, _HEADING]
        if stations[station, _IS_GOAL] and abs(_wrapped(heading - facing)) < _GOAL_HEADING:
            dx = x - stations[station, _X]
            dy = y - stations[station, _Y]
            aside_m = max(_GOAL_ASIDE_M, last_aside_m * (station == len(stations) - 1))
            is_abreast = abs(dx * math.cos(facing) + dy * math.sin(facing)) < _GOAL_AHEAD_M
            if is_abreast and abs(dy * math.cos(facing) - dx * math.sin(facing)) < aside_m:
                return True
    return False


@helper
def _heading_off_path(x: float, y: float, heading: float, stations: FloatMatrix) -> float:
    least = np.inf
    off = 0.0
    for station in range(len(stations)):
        turn = abs(_wrapped(heading - stations[station, _HEADING]))
        apart = (x - stations[station, _X]) ** 2 + (y - stations[station, _Y]) ** 2 + (_STATION_LEVER_M * turn) ** 2
        if apart < least:
            least = apart
            off = turn
    return off


@helper
def _push(node: int, priorities: Floats, heap: Out[Ints], counts: Out[Ints]) -> None:
    slot = counts[1]
    counts[1] += 1
    while slot and priorities[heap[(slot - 1) // 2]] > priorities[node]:
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    heap[slot] = node


@helper
def _pop(priorities: Floats, heap: Out[Ints], counts: Out[Ints]) -> int:
    first = heap[0]
    counts[1] -= 1
    last = heap[counts[1]]
    slot = 0
    while 2 * slot + 1 < counts[1]:
        child = 2 * slot + 1
        if child + 1 < counts[1] and priorities[heap[child + 1]] < priorities[heap[child]]:
            child += 1
        if priorities[heap[child]] >= priorities[last]:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = last
    return int(first)
