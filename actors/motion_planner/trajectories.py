"""A precomputed fan of arcs. Those that touch the grid are dropped, and the rest scored (Wang, Cheng and Chen)."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from actors.collision import CollisionModel
from actors.costmap import LocalCostmap
from vision.arrays import Floats

_BEARINGS = np.radians(np.arange(-60.0, 61.0))  # of their ends
_SHARES = np.linspace(0, 1, 11)[1:]
# Each ends at distance 1, and is scaled to the goal's.
_ARCS = (
    _SHARES
    * np.sinc(_BEARINGS[:, None] * _SHARES / math.pi)
    / np.sinc(_BEARINGS[:, None] / math.pi)
    * np.exp(1j * _BEARINGS[:, None] * _SHARES)
)
_HEADINGS = 2 * _BEARINGS[:, None] * _SHARES
_SLACK_M = 0.01  # over the margin, so that the gate does not slow an arc for rounding
_BATCH = 12


class Arc(NamedTuple):
    """A constant-curvature trajectory that the base could drive."""

    bearing: float  # of its end, from the direction of travel
    curvature: float


def score(goal_bearing: float, end_bearings: Floats) -> Floats:
    """Equation 11, which takes degrees."""
    return np.asarray(1 - (0.005 * np.degrees(np.abs(goal_bearing - end_bearings))) ** 0.25)


def best_arc(goal: complex, costmap: LocalCostmap, model: CollisionModel, backward: bool) -> Arc | None:
    """None if every arc touches an obstacle, or leads where the lidar has not seen."""
    sign = -1 if backward else 1
    reach = abs(goal)
    obstacles = model.nearby(costmap.obstacles, reach)
    gap_m = model.attainable_gap_m(model.margin_m + _SLACK_M, obstacles)
    arcs = sign * reach * _ARCS
    noses = arcs[:, -1] + sign * model.footprint.outer_radius_m * np.exp(1j * _HEADINGS[:, -1])
    ranked = np.argsort(-score(cmath.phase(sign * goal), _BEARINGS))
    for batch in np.split(ranked, range(_BATCH, len(ranked), _BATCH)):  # mostly, one of the first is free
        poses = np.dstack([arcs[batch].real, arcs[batch].imag, _HEADINGS[batch]]).reshape(-1, 3)
        is_clear = model.footprint.gaps(poses, obstacles, 2 * gap_m).reshape(len(batch), -1) >= gap_m
        is_free = (is_clear & costmap.is_known(arcs[batch])).all(axis=1) & costmap.is_known(noses[batch])
        if is_free.any():
            bearing = float(_BEARINGS[batch[is_free.argmax()]])
            return Arc(bearing, 2 * math.sin(bearing) / reach)
    return None
