"""A precomputed fan of arcs. Those that touch the grid are dropped, and the rest scored (Wang, Cheng and Chen)."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from actors.motion_planner.costmap import LocalCostmap
from vision.arrays import Floats, Points2D

_BEARINGS = np.radians(np.arange(-60.0, 61.0))  # of their ends
_SHARES = np.linspace(0, 1, 11)[1:]
# Each ends at distance 1, and is scaled to the goal's.
_ARCS = (
    _SHARES
    * np.sinc(_BEARINGS[:, None] * _SHARES / math.pi)
    / np.sinc(_BEARINGS[:, None] / math.pi)
    * np.exp(1j * _BEARINGS[:, None] * _SHARES)
)
_FINAL_HEADINGS = np.exp(2j * _BEARINGS)


class Arc(NamedTuple):
    """A constant-curvature trajectory that the base could drive."""

    bearing: float  # of its end, from the direction of travel
    curvature: float
    points: Points2D


def score(goal_bearing: float, end_bearings: Floats) -> Floats:
    """Equation 11, which takes degrees."""
    return np.asarray(1 - (0.005 * np.degrees(np.abs(goal_bearing - end_bearings))) ** 0.25)


def best_arc(goal: complex, costmap: LocalCostmap, radius_m: float, keep_out_m: float, backward: bool) -> Arc | None:
    """None if every arc touches an obstacle, or leads where the lidar has not seen."""
    sign = -1 if backward else 1
    reach = abs(goal)
    arcs = sign * reach * _ARCS
    noses = arcs[:, -1] + sign * radius_m * _FINAL_HEADINGS
    is_free = (costmap.is_known(arcs) & ~costmap.touches(arcs, keep_out_m)).all(axis=1) & costmap.is_known(noses)
    if not is_free.any():
        return None
    best = np.where(is_free, score(cmath.phase(sign * goal), _BEARINGS), -np.inf).argmax()
    return Arc(float(_BEARINGS[best]), 2 * math.sin(_BEARINGS[best]) / reach, arcs[best])
