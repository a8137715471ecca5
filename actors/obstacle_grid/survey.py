"""Where depth has lately looked for obstacles, on two levels: just above the floor, and at the top of the robot."""

import math

import numpy as np

from actors.grids import Sight, Survey
from actors.obstacle_grid.depth_memory import CONFIRMING_VIEWS
from actors.obstacle_grid.depth_view import RANGE_M, DepthView
from drivers.devices import sectors_of
from vision.arrays import FloatMatrices, FloatMatrix, Floats, Image, Out, Planar, Transform
from vision.jit import kernel
from vision.points import as_points
from vision.poses import from_planar, invert

_CELL_M = 0.1
_HALF_CELLS = 28
_AXIS = _CELL_M * np.arange(2 * _HALF_CELLS + 1)
_CENTRES = _AXIS[:, None] + 1j * _AXIS
_REACH_M = RANGE_M - 0.2
_BELOW_TOP_M = 0.05
_HIDDEN_BY_M = 0.15
_SEEN_FOR_S = 20.0
_WATCHED_FOR_S = 2.0  # with no lidar, which would notice someone stepping in
_HIDDEN_FOR_S = 0.5
_SECTORS = 120
_EDGE_ON = 0.1  # the slope of a ray that shows little or nothing of a level surface
# What is kept of each cell on each level.
_SEEN_AT, _BLANK_AT, _HIDDEN_AT, _VIEWS = range(4)


class Surveyor:
    """Keeps a square of cells in odometry's frame, and moves it along with the base."""

    def __init__(self, height_m: float, step_m: float, has_lidar: bool) -> None:
        """With no lidar, a floor that gives no depth may as well be a blank wall, and does not count as seen."""
        self._heights_m = np.array([step_m, height_m - _BELOW_TOP_M])
        self._has_lidar = has_lidar
        self._lasts_s = _SEEN_FOR_S, _SEEN_FOR_S if has_lidar else _WATCHED_FOR_S
        self._cells = _unseen_cells()
        self._corner = np.zeros(2, int)

    def update(self, stamp: float, view: DepthView, base: Planar, shadows: Floats, obstacles: FloatMatrix) -> None:
        """`base` is in odometry's frame. `shadows` says how far the lidar's plane is open, by sector.

        `obstacles` are those that depth knows of, in the base's frame.
        """
        self._centre_on(base)
        base_from_cells = invert(from_planar(*self._in_cells(base)))
        camera_from_cells = invert(view.base_from_camera) @ base_from_cells
        for level, height_m in enumerate(self._heights_m):
            trusts_blank = self._has_lidar or level > 0
            cameras = camera_from_cells, view.intrinsics, view.inverse_depths
            _mark(stamp, height_m, trusts_blank, *cameras, base_from_cells, shadows, self._cells[level])
        self._hide_behind(stamp, obstacles, view.base_from_camera[:3, 3], base_from_cells)

    def survey(self, stamp: float, base: Planar) -> Survey:
        """As of the last view, which was at `stamp`, for a base that is now at `base`."""
        low, high = (_sights(stamp, cells, lasts_s) for cells, lasts_s in zip(self._cells, self._lasts_s, strict=True))
        low_m, high_m = self._heights_m.tolist()
        return Survey(stamp, low, high, (low_m, high_m), _CELL_M, self._in_cells(base))

    def _hide_behind(self, stamp: float, obstacles: FloatMatrix, camera: Floats, base_from_cells: Transform) -> None:
        """A table top at the camera's height shows only its edge, and may reach any distance behind that."""
        rays = obstacles - camera
        level = as_points(rays)
        edges = level[np.abs(rays[:, 2]) < _EDGE_ON * np.abs(level)]
        if len(edges):
            nearest = np.full(_SECTORS, np.inf)
            np.minimum.at(nearest, sectors_of(np.angle(edges), _SECTORS), np.abs(edges))
            turn = complex(*base_from_cells[:2, 0])
            cells = _CENTRES * turn + complex(*(base_from_cells[:2, 3] - camera[:2]))
            is_behind = np.abs(cells) > nearest[sectors_of(np.angle(cells), _SECTORS)]
            self._cells[1, _SEEN_AT, is_behind] = -np.inf
            self._cells[1, _HIDDEN_AT, is_behind] = stamp

    def _in_cells(self, base: Planar) -> Planar:
        x, y = (base[:2] - _CELL_M * self._corner).tolist()
        return x, y, base[2]

    def _centre_on(self, base: Planar) -> None:
        corner = np.rint(np.array(base[:2]) / _CELL_M).astype(int) - _HALF_CELLS
        shifts = (corner - self._corner).clip(-2 * _HALF_CELLS - 1, 2 * _HALF_CELLS + 1)
        if shifts.any():
            size = 2 * _HALF_CELLS + 1
            old = [slice(max(shift, 0), size + min(shift, 0)) for shift in shifts]
            new = [slice(max(-shift, 0), size + min(-shift, 0)) for shift in shifts]
            cells = _unseen_cells()
            cells[..., new[0], new[1]] = self._cells[..., old[0], old[1]]
            self._cells = cells
            self._corner = corner


def _unseen_cells() -> FloatMatrices:
    cells = np.full((2, 4, 2 * _HALF_CELLS + 1, 2 * _HALF_CELLS + 1), -np.inf)
    cells[:, _VIEWS] = 0
    return cells


@kernel
def _sights(stamp: float, cells: FloatMatrices, lasts_s: float) -> Image:
    sights = np.full(cells.shape[1:], Sight.UNSEEN.value, np.uint8)
    for i in range(cells.shape[1]):
        for j in range(cells.shape[2]):
            if stamp - cells[_SEEN_AT, i, j] < lasts_s:
                sights[i, j] = Sight.SEEN.value
            elif stamp - max(cells[_SEEN_AT, i, j], cells[_BLANK_AT, i, j]) < _SEEN_FOR_S:
                sights[i, j] = Sight.DOUBTFUL.value
            elif stamp - cells[_HIDDEN_AT, i, j] < _HIDDEN_FOR_S:
                sights[i, j] = Sight.HIDDEN.value
    return sights


@kernel
def _mark(
    stamp: float,
    height_m: float,
    trusts_blank: bool,
    camera: Transform,
    intrinsics: Floats,
    inverse_depths: FloatMatrix,
    base: Transform,
    shadows: Floats,
    cells: Out[FloatMatrices],
) -> None:
    """A cell is seen once it has been in view for as long as it takes to confirm an obstacle."""
    rows, columns = inverse_depths.shape
    for i in range(cells.shape[1]):
        for j in range(cells.shape[2]):
            x, y = i * _CELL_M, j * _CELL_M
            views = cells[_VIEWS, i, j]
            cells[_VIEWS, i, j] = 0
            ahead = base[0, 0] * x + base[0, 1] * y + base[0, 3]
            left = base[1, 0] * x + base[1, 1] * y + base[1, 3]
            range_m = math.sqrt(ahead * ahead + left * left)
            depth_m = camera[2, 0] * x + camera[2, 1] * y + camera[2, 2] * height_m + camera[2, 3]
            if range_m > _REACH_M or depth_m <= 0:
                continue
            u = (camera[0, 0] * x + camera[0, 1] * y + camera[0, 2] * height_m + camera[0, 3]) / depth_m
            v = (camera[1, 0] * x + camera[1, 1] * y + camera[1, 2] * height_m + camera[1, 3]) / depth_m
            column = round(intrinsics[0] * u + intrinsics[2])
            row = round(intrinsics[1] * v + intrinsics[3])
            if not (1 <= column < columns - 1 and 1 <= row < rows - 1):
                continue
            cells[_VIEWS, i, j] = views + 1
            if views + 1 < CONFIRMING_VIEWS:
                continue
            measured = inverse_depths[row, column]
            if measured <= 0:  # a small hole hides nothing
                measured = max(
                    inverse_depths[row, column - 1], inverse_depths[row, column + 1], inverse_depths[row - 1, column]
                )
            sector = math.floor(math.atan2(left, ahead) / math.tau * len(shadows)) % len(shadows)
            if range_m > shadows[sector] or (measured > 0 and 1 / measured < depth_m - _HIDDEN_BY_M):
                cells[_HIDDEN_AT, i, j] = stamp
            elif measured > 0 or trusts_blank:
                cells[_SEEN_AT, i, j] = stamp
            else:
                cells[_BLANK_AT, i, j] = stamp
