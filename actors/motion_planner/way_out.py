"""Sets up the search for a way from where the base stands to the path beyond what holds it up."""

import math

import cv2
import numpy as np

from actors.collision import CollisionModel
from actors.costmap import LocalCostmap
from actors.motion_planner.lattice import Limits, Search, Workspace
from actors.motion_planner.outlook import Outlook
from actors.motion_planner.settings import DriveSettings
from vision.arrays import FloatMatrix, Floats
from vision.points import as_rows, thinned

_MANOEUVRE_MPS = 0.25
_ARC_M = 0.1
_CURVATURES = (0.0, 0.5, -0.5, 1.3, -1.3)
_BACKING_M = 0.06
_BACKING_CURVATURES = (0.0, 1.3, -1.3)
_BACKING_COST = 2.0
_MAX_BACKING_M = 0.5
_TURN = math.radians(6)
_MAX_HEADING = math.radians(78)  # at a right angle to the route, the robot counts as off it
_LINING_UP_M = 0.15  # beside the path, whatever the corridor
_SPARE_M = 0.01  # over the least gap, for the errors of driving it
_COMFORT_M = 0.12  # over the margin
_CELL_M = 0.06
_OBSTACLE_CELL_M = 0.015
_LEAST_STATIONS = 3  # a goal lies at least this far on


def manoeuvre_speed(settings: DriveSettings) -> float:
    return min(_MANOEUVRE_MPS, settings.speed_mps)


def search_for_way_out(
    outlook: Outlook, costmap: LocalCostmap, model: CollisionModel, settings: DriveSettings, workspace: Workspace
) -> Search | None:
    """None if there is nowhere that it would be allowed to go."""
    path = outlook.path
    width_m = settings.corridor_m
    if not outlook.is_blocked.any():
        width_m = max(width_m, _LINING_UP_M)
    elif not width_m:
        return None
    width_m = max(width_m, abs(path.points[0]) + _CELL_M)

    goals = _goals(outlook)
    last_aside_m = 0.0
    if not goals.any() and not path.ends:  # the obstacle reaches further than the robot looks
        goals[-1] = 1
        last_aside_m = width_m
    if not goals.any():
        return None

    footprint = model.footprint
    obstacles = costmap.obstacles
    table, table_cell_m = footprint.table
    direction = -1 if path.backward else 1
    limits = Limits(
        least_gap_m=max(model.attainable_gap_m(model.least_gap_m + _SPARE_M, obstacles), model.least_gap_m),
        comfortable_gap_m=model.margin_m + _COMFORT_M,
        outer_radius_m=footprint.outer_radius_m,
        inner_radius_m=footprint.inner_radius_m,
        table_cell_m=table_cell_m,
        speed_mps=manoeuvre_speed(settings),
        turn_rate=settings.top.turn,
        max_heading=_MAX_HEADING,
        direction=direction,
        cell_m=_CELL_M,
        last_aside_m=last_aside_m,
    )
    moves = _moves(direction, limits, may_go_back=path.backward or costmap.sees_behind)
    stations = np.column_stack([outlook.stations, goals])
    points = as_rows(obstacles[thinned(obstacles, _OBSTACLE_CELL_M)])
    return Search(moves, stations, points, table, _corridor_clearances(outlook, costmap, width_m), limits, workspace)


def _goals(outlook: Outlook) -> Floats:
    """1 for the free stations beyond the first stretch that cannot be driven."""
    is_bad = outlook.is_blocked | outlook.is_impassable
    last = len(is_bad) - 1
    first_bad = int(is_bad.argmax())
    past = first_bad + int(np.append(is_bad[first_bad:], False).argmin())
    if past > last and not outlook.is_blocked[first_bad:].any():  # only the steering is at fault
        past = first_bad + _LEAST_STATIONS
    first = min(max(past, _LEAST_STATIONS), last)
    return np.asarray((np.arange(len(is_bad)) >= first) & ~outlook.is_blocked, float)


def _moves(direction: int, limits: Limits, may_go_back: bool) -> FloatMatrix:
    """Rows of distance, angle, seconds and gear. The base must stop to change from one gear to another."""

    def arc(distance_m: float, curvature: float, weight: float, gear: int) -> tuple[float, ...]:
        angle = curvature * distance_m
        return distance_m, angle, weight * max(abs(distance_m) / limits.speed_mps, abs(angle) / limits.turn_rate), gear

    moves = [arc(direction * _ARC_M, curvature, 1.0, 0) for curvature in _CURVATURES]
    moves += [(0.0, side * _TURN, _TURN / limits.turn_rate, side) for side in (1, -1)]
    if may_go_back:
        moves += [arc(-direction * _BACKING_M, curvature, _BACKING_COST, 2) for curvature in _BACKING_CURVATURES]
    return np.array(moves)


def _corridor_clearances(outlook: Outlook, costmap: LocalCostmap, width_m: float) -> FloatMatrix:
    """Of square cells centred on the base; -1 further than `width_m` from the path, or far behind its start."""
    path = outlook.path
    onward = path.normals[0] / 1j
    line = np.concatenate([[path.points[0] - _MAX_BACKING_M * onward], path.points])
    half = math.ceil((np.abs(as_rows(line)).max() + width_m) / _CELL_M) + 1
    is_off_line = np.ones((2 * half + 1,) * 2, np.uint8)
    cv2.polylines(is_off_line, [np.rint(as_rows(line)[:, ::-1] / _CELL_M + half).astype(np.int32)], False, 0)
    is_inside = _CELL_M * cv2.distanceTransform(is_off_line, cv2.DIST_L2, cv2.DIST_MASK_5) <= width_m
    rows, columns = np.nonzero(is_inside)
    cells = _CELL_M * (rows - half + 1j * (columns - half))
    rearmost_m = min((line / onward).real)
    clearances = np.full(is_inside.shape, -1.0)
    clearances[rows, columns] = np.where((cells / onward).real < rearmost_m - _CELL_M, -1, costmap.clearances(cells))
    return clearances
