"""All that a pan-tilt camera could see from one spot, as cells of azimuth and elevation in the base's frame."""

import math

import numpy as np

from vision.arrays import Float32Matrix, FloatMatrices, FloatMatrix, Floats
from vision.jit import helper, kernel
from vision.landmarks import FARTHEST, MIN_VIEW_COSINE, NEAREST, Landmarks
from vision.lens import Lens
from vision.mount import Angles

CELL = math.radians(5)
_COLUMNS = 72
_ROWS = 36
_AZIMUTHS, _ELEVATIONS = (
    each.ravel()
    for each in np.meshgrid(*((np.arange(n) + 0.5 - n / 2) * CELL for n in (_COLUMNS, _ROWS)), indexing="ij")
)
RAYS = np.column_stack(
    [np.cos(_ELEVATIONS) * np.cos(_AZIMUTHS), np.cos(_ELEVATIONS) * np.sin(_AZIMUTHS), np.sin(_ELEVATIONS)]
)
AREAS = np.cos(_ELEVATIONS)  # of the cells, where one on the horizon has 1
# The coarser a pyramid level, the further from the edge its corners lie.
_BLIND_RIM_PX = 10
_FADING_RIM_PX = 35


class Views:
    """A lattice of pans and tilts within the head's limits, and how well each one shows each cell."""

    def __init__(self, lens: Lens, lowest: Angles, highest: Angles) -> None:
        self.pans, self.tilts = (
            np.unique(np.clip(CELL * np.arange(-36, 37), low, high)) for low, high in zip(lowest, highest, strict=True)
        )
        shown = np.array([shares_in_view(lens, Angles(pan, tilt)) for pan in self.pans for tilt in self.tilts])
        self._shown = np.ascontiguousarray(shown.T, np.float32)
        self._in_reach = shown.any(axis=0)
        self.areas = self.totals(AREAS[None].astype(np.float32))[0]

    def nearest(self, angles: Angles) -> tuple[int, int]:
        return int(np.abs(self.pans - angles.pan).argmin()), int(np.abs(self.tilts - angles.tilt).argmin())

    def totals(self, panoramas: Float32Matrix | FloatMatrix) -> FloatMatrices:
        """For each panorama, pan and tilt: the sum over the cells in view."""
        totals = _weighted_rows(np.asarray(panoramas * self._in_reach, np.float32), self._shown)
        return totals.reshape(-1, len(self.pans), len(self.tilts)).astype(float)


@kernel
def _weighted_rows(weights: Float32Matrix, rows: Float32Matrix) -> Float32Matrix:
    """A matrix product that skips the empty cells, which are most."""
    sums = np.zeros((len(weights), rows.shape[1]), np.float32)
    for cell in range(len(rows)):
        for panorama in range(len(weights)):
            weight = weights[panorama, cell]
            row = rows[cell]
            total = sums[panorama]
            for view in range(len(row) if weight > 0 else 0):
                total[view] += weight * row[view]
    return sums


def shares_in_view(lens: Lens, angles: Angles, rays: FloatMatrix = RAYS) -> Floats:
    """1 for a ray well inside the image, fading to 0 at its rim."""
    cos_pan, sin_pan, cos_tilt, sin_tilt = (f(angle) for angle in angles for f in (math.cos, math.sin))
    ahead = rays[:, 0] * cos_pan + rays[:, 1] * sin_pan
    depth = np.maximum(ahead * cos_tilt + rays[:, 2] * sin_tilt, 1e-6)
    x = lens.cx + lens.fx * (rays[:, 0] * sin_pan - rays[:, 1] * cos_pan) / depth
    y = lens.cy + lens.fy * (ahead * sin_tilt - rays[:, 2] * cos_tilt) / depth
    inset = np.minimum(np.minimum(x, lens.width - x), np.minimum(y, lens.height - y))
    return np.asarray(np.clip((inset - _BLIND_RIM_PX) / _FADING_RIM_PX, 0, 1))


def chances_from(landmarks: Landmarks, viewpoint: Floats, tolerance: float) -> tuple[FloatMatrix, Floats]:
    """Unit bearings in the map, and how well each landmark would be matched if it were in view, from 0 to 1.

    A view that is `tolerance` radians off a landmark's mean direction leaves a quarter.
    """
    bearings, distances, cosines = landmarks.seen_from(viewpoint)
    return bearings, _chances(cosines, distances / landmarks.reaches, 1 - math.cos(tolerance))


def expected_matches(landmarks: Landmarks, weights: Floats, stations: FloatMatrix, tolerance: float) -> Float32Matrix:
    """A panorama of weights times chances for each station, which is a camera's x, y and z and the base's heading."""
    columns = landmarks.positions, landmarks.view_directions, landmarks.reaches
    return _gather(*columns, weights, stations, 1 - math.cos(tolerance))


@helper
def _chance(cosine: float, share_of_reach: float, slack: float) -> float:
    """Matches fade well before the limits of view angle and distance at which the tracker stops trying."""
    if cosine < MIN_VIEW_COSINE or not NEAREST <= share_of_reach <= FARTHEST:
        return 0.0
    return min(1.0, 0.3 + 2.5 * (FARTHEST - share_of_reach)) / (1 + (1 - cosine) / slack) ** 2


@kernel
def _chances(cosines: Floats, shares_of_reach: Floats, slack: float) -> Floats:
    chances = np.empty(len(cosines))
    for row in range(len(cosines)):
        chances[row] = _chance(cosines[row], shares_of_reach[row], slack)
    return chances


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
) -> Float32Matrix:
    panoramas = np.zeros((len(stations), _COLUMNS * _ROWS), np.float32)
    for station in range(len(stations)):
        for row in range(len(positions)):
            x, y = positions[row, 0] - stations[station, 0], positions[row, 1] - stations[station, 1]
            z = positions[row, 2] - stations[station, 2]
            distance = max(math.sqrt(x * x + y * y + z * z), 1e-9)
            cosine = (x * directions[row, 0] + y * directions[row, 1] + z * directions[row, 2]) / distance
            chance = _chance(cosine, distance / reaches[row], slack)
            if chance > 0:
                column = math.floor((_angle(y, x) - stations[station, 3]) / CELL + _COLUMNS / 2) % _COLUMNS
                level = min(max(int(_angle(z, math.sqrt(x * x + y * y)) / CELL + _ROWS / 2), 0), _ROWS - 1)
                panoramas[station, column * _ROWS + level] += chance * weights[row]
    return panoramas
