"""The cheapest sequence of views, by dynamic programming over stations along the route.

In one step the head moves up to `REACH` views on each axis, while the base goes on to the next station or waits.
"""

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Out
from vision.jit import helper, kernel

REACH = 2
# At the present station, and at each of the others.
_MAX_WAITS = 14
_MAX_LATER_WAITS = 2
_MOVE_COST = 0.006

ViewIndex = tuple[int, int]


def schedule(moving: FloatMatrices, waiting: FloatMatrices, now: ViewIndex, aimed: ViewIndex) -> list[ViewIndex]:
    """The views to go through before the base goes on, and then the one for the next station.

    The costs have a table of views for each station, the present one first. Keeping the view `aimed` at is free.
    """
    onward, staying = _costs_to_go(moving, waiting, _MOVE_COST)
    best = np.minimum(onward, staying)
    views = list[ViewIndex]()
    rows, columns = np.indices(best.shape)
    while True:
        travel = np.abs(rows - aimed[0]) + np.abs(columns - aimed[1])
        in_reach = (np.abs(rows - now[0]) <= REACH) & (np.abs(columns - now[1]) <= REACH)
        now = aimed = divmod(int(np.where(in_reach, best + _MOVE_COST * travel, np.inf).argmin()), best.shape[1])
        views.append(now)
        if onward[now] <= staying[now] or len(views) > _MAX_WAITS:
            return views


@kernel
def _costs_to_go(moving: FloatMatrices, waiting: FloatMatrices, move_cost: float) -> tuple[FloatMatrix, FloatMatrix]:
    """From each view on: if the base has reached the next station by then, and if it has waited."""
    onward = moving[-1].copy()
    staying = np.empty_like(moving[0])
    best = onward.copy()
    after = np.empty_like(onward)
    spare = np.empty_like(onward)
    for station in range(len(moving) - 2, -1, -1):
        for _ in range(_MAX_WAITS if station == 0 else _MAX_LATER_WAITS):
            _relax(best, move_cost, spare, after)
            for row in range(best.shape[0]):
                for column in range(best.shape[1]):
                    staying[row, column] = waiting[station, row, column] + after[row, column]
                    best[row, column] = min(onward[row, column], staying[row, column])
        if station:
            _relax(best, move_cost, spare, after)
            for row in range(best.shape[0]):
                for column in range(best.shape[1]):
                    onward[row, column] = best[row, column] = moving[station, row, column] + after[row, column]
    return onward, staying


@helper
def _relax(values: FloatMatrix, move_cost: float, spare: Out[FloatMatrix], relaxed: Out[FloatMatrix]) -> None:
    """The least value within reach of each view, with the cost of going there. One axis after the other."""
    _relax_down_columns(values, move_cost, spare)
    _relax_down_columns(spare.T, move_cost, relaxed.T)


@helper
def _relax_down_columns(values: FloatMatrix, move_cost: float, relaxed: Out[FloatMatrix]) -> None:
    last = len(values) - 1
    for row in range(last + 1):
        for column in range(values.shape[1]):
            least = values[row, column]
            for step in range(1, REACH + 1):
                nearby = min(values[max(row - step, 0), column], values[min(row + step, last), column])
                least = min(least, nearby + move_cost * step)
            relaxed[row, column] = least
