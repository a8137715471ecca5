"""Obstacles that depth has shown, kept until the camera looks there again or the robot has left them behind."""

import math

import numpy as np

from actors.obstacle_grid.depth_view import RANGE_M, DepthView
from vision.arrays import FloatMatrix, Floats, Out, Transform
from vision.jit import helper, kernel
from vision.points import as_points, thinned
from vision.poses import apply, invert

CONFIRMING_VIEWS = 3
_MIN_DEPTH_M = 0.3  # depth cameras give nothing nearer
_MAX_EVIDENCE = 6.0
_SEEN_THROUGH = 2.0
_SEEN_AROUND = 0.5  # through a hole in what lies behind it
_SEEN_BLANK = 0.1  # it had depth once, so it has probably gone; but a surface may also look blank from nearby
_RANGE_ERROR = 0.04  # as a share of the depth
_PLACE_ERROR_M = 0.04
_BORDER = 1.5  # samples. What leaves the image must not be replaced by what is still in it
_WIDEST_BASELINE_M = 0.12  # a stereo camera has no depth at its left edge, which its right eye does not see
CELL_M = 0.025
_LAYER_M = 0.2
_KEPT_WITHIN_M = RANGE_M + 1.0


class DepthMemory:
    """Points in odometry's frame, each with the evidence for it."""

    def __init__(self) -> None:
        self._points: FloatMatrix = np.empty((0, 3))
        self._evidence: Floats = np.empty(0)

    def confirmed(self, odom_from_base: Transform) -> FloatMatrix:
        """In the base's frame."""
        return apply(invert(odom_from_base), self._points[self._evidence >= CONFIRMING_VIEWS])

    def update(self, view: DepthView, odom_from_base: Transform) -> None:
        """What the view shows again hands its evidence on to the new, nearer measurement."""
        in_camera = apply(invert(odom_from_base @ view.base_from_camera), self._points)
        inherited = np.zeros(view.obstacles.shape)
        evidence = self._evidence.copy()
        noise = 3 * view.inverse_depth_sigma
        _compare(in_camera, view.intrinsics, view.inverse_depths, view.obstacles, noise, evidence, inherited)
        is_kept = (evidence > 0) & (np.abs(as_points(self._points) - complex(*odom_from_base[:2, 3])) < _KEPT_WITHIN_M)

        seen = apply(odom_from_base, view.obstacle_points())
        points = np.concatenate([self._points[is_kept], seen])
        evidence = np.concatenate([evidence[is_kept], np.minimum(inherited[view.obstacles > 0] + 1, _MAX_EVIDENCE)])

        # Each layer is moved to a floor of its own, and its best-supported point speaks for a cell.
        order = np.argsort(-evidence.astype(np.int8), kind="stable")
        layers = np.floor(points[order, 2] / _LAYER_M)
        order = order[thinned(as_points(points)[order] + 4 * _KEPT_WITHIN_M * layers, CELL_M)]
        self._points = points[order]
        self._evidence = evidence[order]


@kernel
def _compare(
    points: FloatMatrix,
    intrinsics: Floats,
    inverse_depths: FloatMatrix,
    obstacles: FloatMatrix,
    noise: float,
    evidence: Out[Floats],
    inherited: Out[FloatMatrix],
) -> None:
    rows, columns = inverse_depths.shape
    for point in range(len(points)):
        if points[point, 2] < _MIN_DEPTH_M:
            continue
        expected = 1 / points[point, 2]
        u = intrinsics[0] * points[point, 0] * expected + intrinsics[2]
        v = intrinsics[1] * points[point, 1] * expected + intrinsics[3]
        left = _BORDER + intrinsics[0] * _WIDEST_BASELINE_M * expected
        if not (0.5 < u < columns - 1.5 and 0.5 < v < rows - 1.5):
            continue
        row, column = round(v), round(u)
        tolerance = noise + _RANGE_ERROR * expected + _PLACE_ERROR_M * expected**2
        is_seen_again = _hand_on(evidence[point], row, column, expected, tolerance, obstacles, inherited)
        is_at_the_edge = not (left < u < columns - 1 - _BORDER and _BORDER < v < rows - 1 - _BORDER)
        measured = inverse_depths[row, column]
        if is_seen_again:
            evidence[point] = evidence[point] if is_at_the_edge or measured <= 0 else 0.0
        elif 0 < measured < expected + tolerance:
            evidence[point] = math.ceil(evidence[point]) - _SEEN_THROUGH
        elif measured <= 0 and not is_at_the_edge:
            nearest = max(
                inverse_depths[row, column - 1], inverse_depths[row, column + 1], inverse_depths[row + 1, column]
            )
            evidence[point] -= _SEEN_AROUND if 0 < nearest < expected - tolerance else _SEEN_BLANK


@helper
def _hand_on(
    evidence: float,
    row: int,
    column: int,
    expected: float,
    tolerance: float,
    obstacles: FloatMatrix,
    inherited: Out[FloatMatrix],
) -> bool:
    """Whether a sample here shows an obstacle at the expected inverse depth."""
    is_found = False
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            obstacle = obstacles[near_row, near_column]
            if obstacle > 0 and abs(obstacle - expected) < tolerance:
                inherited[near_row, near_column] = max(inherited[near_row, near_column], evidence)
                is_found = True
    return is_found
