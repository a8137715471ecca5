"""Which surfaces have not been looked at, and so may hold texture."""

import numpy as np

from actors.view_planner.horizon.voxels import FadingVoxels, voxels_of
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrix, Floats
from vision.panorama import AREAS, AZIMUTHS, RAYS, shares_in_view

_MEMORY_S = 60.0
# Where nothing says otherwise.
_WALL_M = 3.0
_CEILING_M = 2.6
_SHARP_M = 3.0  # beyond this, a look tells less about a surface
_WORTHLESS_GAIN = 0.1
# Texture ahead lasts longest, and a floor that has any is known already.
_PROMISE_ABEAM = 0.55
_PROMISE_AHEAD = 0.45  # on top of that
_FLOOR_SINES = [-0.4, -0.1]
_FLOOR_PROMISES = [0.15, 1]
_PROMISE = np.clip(_PROMISE_ABEAM + _PROMISE_AHEAD * RAYS[:, 0], 0, 1) * np.interp(
    RAYS[:, 2], _FLOOR_SINES, _FLOOR_PROMISES
)
_IS_ABOVE = RAYS[:, 2] > 0
_RUNS_A_RISE = 1 / np.abs(RAYS[:, 2])


class Novelty:
    """Remembers what the camera has seen. The lidar says where the walls are."""

    def __init__(self) -> None:
        self._seen = FadingVoxels(1, _MEMORY_S)

    def panorama(self, situation: Situation) -> Floats:
        """How much each direction could still reveal, after the present image."""
        eye = situation.mount.base_from_camera(situation.angles)[:3, 3]
        distances = _distances(eye, situation.scan)
        rotation = situation.map_from_base[:3, :3]
        origin = situation.map_from_base[:3, 3]
        voxels = voxels_of((rotation @ RAYS.T * distances).T + (rotation @ eye + origin))
        sharpness = np.minimum(1, _SHARP_M / distances)
        self._seen.fade_to(situation.stamp)
        (seen,) = self._seen.values
        shown = (sharpness * shares_in_view(situation.lens, situation.angles)).astype(np.float32)
        np.maximum.at(seen, voxels[shown > 0], shown[shown > 0])
        return np.asarray(_PROMISE * AREAS * np.maximum(sharpness - seen[voxels] - _WORTHLESS_GAIN, 0))


def _distances(eye: Floats, scan: FloatMatrix | None) -> Floats:
    """Along each ray, to the wall, the floor or the ceiling."""
    walls = np.full(len(AZIMUTHS), _WALL_M)
    if scan is not None and len(scan):
        x, y = (scan - eye[:2]).T
        bearings = np.arctan2(y, x)
        order = bearings.argsort()
        walls = np.interp(AZIMUTHS, bearings[order], np.hypot(x, y)[order])
    heights = np.where(_IS_ABOVE, max(_CEILING_M - eye[2], 1.0), max(eye[2], 0.1))
    return np.asarray(np.minimum(walls.repeat(len(RAYS) // len(walls)) / AREAS, heights * _RUNS_A_RISE).clip(0.1))
