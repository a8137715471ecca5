"""All that a pan-tilt camera could see from one spot, as cells of azimuth and elevation in the base's frame."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import Float32Matrix, FloatMatrices, FloatMatrix, Floats, Ints
from vision.jit import helper, kernel
from vision.landmarks import FARTHEST, MIN_VIEW_COSINE, NEAREST
from vision.lens import Lens
from vision.mount import Angles

CELL = math.radians(5)
_COLUMNS = 72
_ROWS = 36
AZIMUTHS = (np.arange(_COLUMNS) + 0.5 - _COLUMNS / 2) * CELL  # of the columns; cells run up one, and then the next
_AZIMUTHS = AZIMUTHS.repeat(_ROWS)
_ELEVATIONS = np.tile((np.arange(_ROWS) + 0.5 - _ROWS / 2) * CELL, _COLUMNS)
RAYS = np.column_stack(
    [np.cos(_ELEVATIONS) * np.cos(_AZIMUTHS), np.cos(_ELEVATIONS) * np.sin(_AZIMUTHS), np.sin(_ELEVATIONS)]
)
AREAS = np.cos(_ELEVATIONS)  # of the cells, where one on the horizon has 1
# The coarser a pyramid level, the further from the edge its corners lie.
_BLIND_RIM_PX = 10
_FADING_RIM_PX = 35
_NEGLIGIBLE = 1e-3


class Marks(NamedTuple):
    """Points of texture, with the columns of `Landmarks` that say where they can be seen from."""

    positions: FloatMatrix
    view_directions: FloatMatrix
    reaches: Floats


class Views:
    """A lattice of pans and tilts within the head's limits, and how well each one shows each cell."""

    def __init__(self, lens: Lens, lowest: Angles, highest: Angles) -> None:
        self.pans, self.tilts = (
            np.unique(np.clip(CELL * np.arange(-36, 37), low, high)) for low, high in zip(lowest, highest, strict=True)
        )
        shown = np.array([shares_in_view(lens, Angles(pan, tilt)) for pan in self.pans for tilt in self.tilts])
        self._shown = np.ascontiguousarray(shown.T, np.float32)
        # Each cell is shown by one run of pans, if by any.
        self._firsts = (shown > 0).argmax(axis=0)
        self._ends = np.where(shown.any(axis=0), len(shown) - (shown[::-1] > 0).argmax(axis=0), 0)
        self.areas = self.totals(AREAS[None].astype(np.float32))[0]

    def nearest(self, angles: Angles) -> tuple[int, int]:
        return int(np.abs(self.pans - angles.pan).argmin()), int(np.abs(self.tilts - angles.tilt).argmin())

    def totals(self, panoramas: Float32Matrix | FloatMatrix) -> FloatMatrices:
        """For each panorama, pan and tilt: the sum over the cells in view."""
        totals = _weighted_rows(np.asarray(panoramas, np.float32), self._shown, self._firsts, self._ends)
        return totals.reshape(-1, len(self.pans), len(self.tilts)).astype(float)


@kernel
def _weighted_rows(weights: Float32Matrix, rows: Float32Matrix, firsts: Ints, ends: Ints) -> Float32Matrix:
    """A matrix product that skips the empty cells, which are most, and the zeros at both ends of each row."""
    sums = np.zeros((len(weights), rows.shape[1]), np.float32)
    for cell in range(len(rows)):
        row = rows[cell, firsts[cell] : ends[cell]]
        for panorama in range(len(weights) if len(row) else 0):
            weight = weights[panorama, cell]
            if weight != 0:
                total = sums[panorama, firsts[cell] : ends[cell]]
                for view in range(len(row)):
                    total[view] += weight * row[view]
    return sums


def shares_in_view(lens: Lens, angles: Angles, rays: FloatMatrix = RAYS) -> Floats:
    """1 for a ray well inside the image, fading to 0 at its rim."""
    return _shares(rays, *angles, np.array([lens.fx, lens.fy, lens.cx, lens.cy, lens.width, lens.height]))


@kernel
def _shares(rays: FloatMatrix, pan: float, tilt: float, lens: Floats) -> Floats:
    fx, fy, cx, cy, width, height = lens
    cos_pan, sin_pan, cos_tilt, sin_tilt = math.cos(pan), math.sin(pan), math.cos(tilt), math.sin(tilt)
    shares = np.empty(len(rays))
    for row in range(len(rays)):
        ahead = rays[row, 0] * cos_pan + rays[row, 1] * sin_pan
        depth = max(ahead * cos_tilt + rays[row, 2] * sin_tilt, 1e-6)
        x = cx + fx * (rays[row, 0] * sin_pan - rays[row, 1] * cos_pan) / depth
        y = cy + fy * (ahead * sin_tilt - rays[row, 2] * cos_tilt) / depth
        inset = min(x, width - x, y, height - y)
        shares[row] = min(max((inset - _BLIND_RIM_PX) / _FADING_RIM_PX, 0.0), 1.0)
    return shares


def chances_from(marks: Marks, viewpoint: Floats, tolerance: float) -> tuple[FloatMatrix, Floats]:
    """Unit bearings in the map, and how well each mark would be found if it were in view, from 0 to 1.

    A view that is `tolerance` radians off a mark's mean direction leaves a quarter.
    """
    return _chances(*marks, viewpoint, 1 - math.cos(tolerance))


def gather(
    marks: Marks, weights: Floats, stations: FloatMatrix, tolerance: float
) -> tuple[Float32Matrix, Float32Matrix]:
    """Two panoramas for each station: the sums of weights times chances, and of those over the distances.

    A station is a camera's x, y and z, and the base's heading.
    """
    return _gather(*marks, weights, stations, 1 - math.cos(tolerance))


@helper
def _chance(cosine: float, share_of_reach: float, slack: float) -> float:
    """Matches fade well before the limits of view angle and distance at which the tracker stops trying."""
    if cosine < MIN_VIEW_COSINE or not NEAREST <= share_of_reach <= FARTHEST:
        return 0.0
    return min(1.0, 0.3 + 2.5 * (FARTHEST - share_of_reach)) / (1 + (1 - cosine) / slack) ** 2


@kernel
def _chances(
    positions: FloatMatrix, directions: FloatMatrix, reaches: Floats, viewpoint: Floats, slack: float
) -> tuple[FloatMatrix, Floats]:
    bearings = np.empty((len(positions), 3))
    chances = np.empty(len(positions))
    for row in range(len(positions)):
        x, y, z = positions[row, 0] - viewpoint[0], positions[row, 1] - viewpoint[1], positions[row, 2] - viewpoint[2]
        distance = max(math.sqrt(x * x + y * y + z * z), 1e-9)
        bearings[row, 0], bearings[row, 1], bearings[row, 2] = x / distance, y / distance, z / distance
        cosine = (x * directions[row, 0] + y * directions[row, 1] + z * directions[row, 2]) / distance
        chances[row] = _chance(cosine, distance / reaches[row], slack)
    return bearings, chances


@helper
def _angle(y: float, x: float) -> float:
    """atan2 to within a quarter of a degree, several times as fast."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-12)
    angle = ratio * (math.pi / 4 + 0.273 * (1 - ratio))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@kernel
def _gather(
    positions: FloatMatrix,
    directions: FloatMatrix,
    reaches: Floats,
    weights: Floats,
    stations: FloatMatrix,
    slack: float,
) -> tuple[Float32Matrix, Float32Matrix]:
    panoramas = np.zeros((len(stations), _COLUMNS * _ROWS), np.float32)
    nearness = np.zeros_like(panoramas)
    for station in range(len(stations)):
        for row in range(len(positions)):
            if weights[row] < _NEGLIGIBLE:
                continue
            x, y = positions[row, 0] - stations[station, 0], positions[row, 1] - stations[station, 1]
            z = positions[row, 2] - stations[station, 2]
            distance = max(math.sqrt(x * x + y * y + z * z), 1e-9)
            cosine = (x * directions[row, 0] + y * directions[row, 1] + z * directions[row, 2]) / distance
            chance = _chance(cosine, distance / reaches[row], slack)
            if chance > 0:
                column = math.floor((_angle(y, x) - stations[station, 3]) / CELL + _COLUMNS / 2) % _COLUMNS
                level = min(max(int(_angle(z, math.sqrt(x * x + y * y)) / CELL + _ROWS / 2), 0), _ROWS - 1)
                panoramas[station, column * _ROWS + level] += chance * weights[row]
                nearness[station, column * _ROWS + level] += chance * weights[row] / distance
    return panoramas, nearness
