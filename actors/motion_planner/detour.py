"""The cheapest way past obstacles within a corridor, as an offset from each spot of a path."""

import math

import numpy as np

from actors.collision import CollisionModel
from actors.costmap import LocalCostmap
from actors.motion_planner.outlook import Outlook
from actors.motion_planner.reference_path import ReferencePath
from vision.arrays import FloatMatrix, Floats, Ints
from vision.jit import kernel

_LANE_M = 0.05
# Beyond the keep-out: needed, and liked.
_SPARE_M = 0.04
_COMFORT_M = 0.2
_CRAMPED_COST = 100.0
_SLOPE_COST = 1.3
_SIDE_SWITCH_COST = 0.4
_MAX_SLOPE = 2.0


def find_detour(
    outlook: Outlook, costmap: LocalCostmap, model: CollisionModel, corridor_m: float, side: float
) -> Floats | None:
    """None if there is no way through. `side`, left positive, is where the last one went, and breaks near ties.

    Beside the path the base may face any way, so it counts as the circle that it fits in.
    """
    path = outlook.path
    keep_out_m = model.footprint.outer_radius_m + model.margin_m
    half = math.floor(corridor_m / _LANE_M + 1e-9)
    offsets = _LANE_M * np.arange(-half, half + 1)
    clearances = costmap.clearances(path.points[:, None] + path.normals[:, None] * offsets)
    cramped = np.square(np.maximum(keep_out_m + _COMFORT_M - clearances, 0)) * (offsets != 0)
    costs = np.abs(offsets) * (1 + _SIDE_SWITCH_COST * (offsets * side < 0)) + _CRAMPED_COST * cramped
    own_clearance = costmap.clearances(np.zeros(1, complex))[0]
    is_shut = clearances < np.minimum(keep_out_m + _SPARE_M, own_clearance - 0.01 + _growth(path))
    is_shut[:, half] = outlook.is_cramped
    costs[1:][is_shut[1:]] = np.inf
    if path.ends:
        costs[-1, offsets != 0] = np.inf
    start = int(np.abs(offsets + (path.points[0] / path.normals[0]).real).argmin())
    slope = _LANE_M / path.spacing_m  # of changing by one lane from spot to spot
    lanes = _cheapest_lanes(costs, start, math.ceil(_MAX_SLOPE / slope), _SLOPE_COST * slope**2)
    return offsets[lanes] if len(lanes) else None


def _growth(path: ReferencePath) -> FloatMatrix:
    """A robot that stands too near to something must get away from it little by little."""
    return 0.1 * np.maximum(path.spacing_m * np.arange(len(path.points)) - 0.2, 0)[:, None]


@kernel
def _cheapest_lanes(costs: FloatMatrix, start: int, widest_change: int, change_cost: float) -> Ints:
    """A lane for each row, or none at all if every path has an infinite cost."""
    rows, lanes = costs.shape
    to_go = costs.copy()
    choices = np.zeros((rows, lanes), np.int64)
    for row in range(rows - 2, -1, -1):
        for lane in range(lanes):
            least = np.inf
            for other in range(max(lane - widest_change, 0), min(lane + widest_change + 1, lanes)):
                cost = to_go[row + 1, other] + change_cost * (other - lane) ** 2
                if cost < least:
                    least = cost
                    choices[row, lane] = other
            to_go[row, lane] += least
    path = np.full(rows if to_go[0, start] < np.inf else 0, start)
    for row in range(1, len(path)):
        path[row] = choices[row - 1, path[row - 1]]
    return path
