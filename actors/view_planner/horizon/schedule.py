"""The cheapest sequence of views, by dynamic programming over stations along the route.

In one step the head moves up to `REACH` views on each axis, while the base goes on to the next station or waits.
"""

from typing import NamedTuple

import numpy as np

from vision.arrays import Floats2, Floats3, Out
from vision.jit import helper, kernel

REACH = 2
_MAX_WAITS = 6  # at one station
_MOVE_COST, _WAIT_COST = 0.004, 0.25


class Schedule(NamedTuple):
    view: tuple[int, int]  # to move to now
    waits: int  # before the base may go on
    costs: Floats2  # of beginning with each view


def schedule(costs: Floats3, now: tuple[int, int], aimed: tuple[int, int]) -> Schedule:
    """`costs` has a table of views for each station, the present one first. Keeping the view `aimed` at is free."""
    onward, staying = _costs_to_go(costs, _MOVE_COST, _WAIT_COST)
    best = np.minimum(onward, staying)
    rows, columns = np.indices(best.shape)
    first, waits = None, 0
    while True:
        travel = np.abs(rows - aimed[0]) + np.abs(columns - aimed[1])
        in_reach = (np.abs(rows - now[0]) <= REACH) & (np.abs(columns - now[1]) <= REACH)
        row, column = divmod(int(np.where(in_reach, best + _MOVE_COST * travel, np.inf).argmin()), best.shape[1])
        now = aimed = row, column
        first = first or now
        if onward[now] <= staying[now] or waits == _MAX_WAITS:
            return Schedule(first, waits, best)
        waits += 1


@kernel
def _costs_to_go(costs: Floats3, move_cost: float, wait_cost: float) -> tuple[Floats2, Floats2]:
    """From each view on: if the base has reached the next station by then, and if it has waited."""
    onward, staying, spare = costs[-1].copy(), np.empty_like(costs[0]), np.empty_like(costs[0])
    best, after = onward.copy(), np.empty_like(onward)
    for station in range(len(costs) - 2, -1, -1):
        for _ in range(_MAX_WAITS):
            _relax(best, move_cost, spare, after)
            for row in range(best.shape[0]):
                for column in range(best.shape[1]):
                    staying[row, column] = costs[station, row, column] + wait_cost + after[row, column]
                    best[row, column] = min(onward[row, column], staying[row, column])
        if station:
            _relax(best, move_cost, spare, after)
            for row in range(best.shape[0]):
                for column in range(best.shape[1]):
                    onward[row, column] = best[row, column] = costs[station, row, column] + after[row, column]
    return onward, staying


@helper
def _relax(values: Floats2, move_cost: float, spare: Out[Floats2], relaxed: Out[Floats2]) -> None:
    """The least value within reach of each view, with the cost of going there. One axis after the other."""
    rows, columns = values.shape
    for row in range(rows):
        for column in range(columns):
            least = np.inf
            for other in range(max(column - REACH, 0), min(column + REACH + 1, columns)):
                least = min(least, values[row, other] + move_cost * abs(other - column))
            spare[row, column] = least
    for row in range(rows):
        for column in range(columns):
            least = np.inf
            for other in range(max(row - REACH, 0), min(row + REACH + 1, rows)):
                least = min(least, spare[other, column] + move_cost * abs(other - row))
            relaxed[row, column] = least
