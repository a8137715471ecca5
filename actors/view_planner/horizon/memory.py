"""What the planner has learnt about the space around the robot, and forgets again."""

import math

import numpy as np

from actors.messages import NO_IDS
from actors.view_planner.interface import Situation
from vision.arrays import Bools, FloatMatrix, Floats, Ints
from vision.panorama import AREAS, RAYS, chances_from, shares_in_view

# The lattice repeats, at a distance where it no longer matters.
_VOXEL_M = 0.4
_VOXELS = (48, 48, 12)
_DOUBT_MEMORY_S = 20.0
_SEEN_MEMORY_S = 60.0
_BENEFIT_OF_DOUBT = 8.0  # matches that a voxel is credited with before any evidence
_MAX_YIELD = 3.0  # the detector spends all its features on a lone texture, which then beats its forecast
_PROOF = 3.0  # recent matches that show a voxel's texture to be still there
_SIGMAS_M = [0.15, 0.3]
_TRACK_WORTHS = [2.0, 0.5]
_UNSURE_TRACK_WORTH = 0.8
# Where nothing says otherwise.
_WALL_M = 3.0
_CEILING_M = 2.6
_SHARP_M = 3.0  # beyond this, a look tells less about a surface


class _Fading:
    """Layers of values in voxels."""

    def __init__(self, layers: int, memory_s: float) -> None:
        self.values = np.zeros((layers, math.prod(_VOXELS)), np.float32)
        self._memory_s = memory_s
        self._stamp = -math.inf

    def fade_to(self, stamp: float) -> None:
        self.values *= math.exp(-abs(stamp - self._stamp) / self._memory_s)
        self.values[self.values < 1e-3] = 0  # arithmetic on denormal numbers is slow
        self._stamp = stamp


def _voxels_of(points: FloatMatrix) -> Ints:
    return np.asarray(np.ravel_multi_index(tuple(np.floor(points.T / _VOXEL_M).astype(int)), _VOXELS, mode="wrap"))


def track_worth(situation: Situation) -> float:
    """In matches. Texture that the map does not know serves a repeat nearly as well, until the pose grows uncertain."""
    if situation.teaching:
        return 0.0
    if situation.unsure:
        return _UNSURE_TRACK_WORTH
    return float(np.interp(situation.position_sigma_m, _SIGMAS_M, _TRACK_WORTHS))


class MatchRateGrid:
    """Landmarks in view that are not found may be hidden or gone. One alone proves little, so they are pooled."""

    def __init__(self) -> None:
        self._tallies = _Fading(2, _DOUBT_MEMORY_S)

    def weigh(self, situation: Situation, weights: Floats, tolerance: float) -> Floats:
        """Lower the landmarks' `weights` by what this image and the last ones have shown."""
        landmarks = situation.landmarks
        bearings, chances = chances_from(landmarks, situation.map_from_camera[:3, 3], tolerance)
        in_view = shares_in_view(situation.lens, situation.angles, bearings @ situation.map_from_base[:3, :3])
        found = np.isin(landmarks.ids, NO_IDS if situation.inlier_ids is None else situation.inlier_ids, kind="table")
        voxels = _voxels_of(landmarks.positions)
        self._tallies.fade_to(situation.stamp)
        expected, matched = self._tallies.values
        np.add.at(expected, voxels, (weights * chances * in_view).astype(np.float32))
        held = np.bincount(voxels[found], minlength=len(matched))
        if situation.tracked_points is not None:
            tracks = np.bincount(_voxels_of(situation.tracked_points), minlength=len(matched))
            held = np.maximum(held, track_worth(situation) * tracks)
        matched += held
        expected = expected[voxels]
        matched = matched[voxels]
        yields = np.minimum((matched + _BENEFIT_OF_DOUBT) / (expected + _BENEFIT_OF_DOUBT), _MAX_YIELD)
        # A poor yield may be poor light. With no match at all, every look makes it less likely that anything is there.
        presence = np.exp(-expected / _BENEFIT_OF_DOUBT * np.maximum(1 - matched / _PROOF, 0))
        return np.asarray(weights * yields * presence)

    def has_proof(self, points: FloatMatrix) -> Bools:
        return np.asarray(self._tallies.values[1][_voxels_of(points)] >= _PROOF)


class Novelty:
    """Surfaces that have not been looked at may hold texture. The lidar says where the walls are."""

    def __init__(self) -> None:
        self._seen = _Fading(1, _SEEN_MEMORY_S)

    def panorama(self, situation: Situation) -> Floats:
        """How much each direction could still reveal, after the present image."""
        eye = situation.mount.base_from_camera(situation.angles)[:3, 3]
        distances = _distances(eye, situation.scan)
        rotation = situation.map_from_base[:3, :3]
        origin = situation.map_from_base[:3, 3]
        voxels = _voxels_of((eye + RAYS * distances[:, None]) @ rotation.T + origin)
        sharpness = np.minimum(1, _SHARP_M / distances)
        self._seen.fade_to(situation.stamp)
        (seen,) = self._seen.values
        np.maximum.at(seen, voxels, (sharpness * shares_in_view(situation.lens, situation.angles)).astype(np.float32))
        return np.asarray(AREAS * np.maximum(sharpness - seen[voxels] - 0.1, 0))


def _distances(eye: Floats, scan: FloatMatrix | None) -> Floats:
    """Along each ray, to the wall, the floor or the ceiling."""
    walls = np.full(len(RAYS), _WALL_M)
    if scan is not None and len(scan):
        x, y = (scan - eye[:2]).T
        walls = np.interp(np.arctan2(RAYS[:, 1], RAYS[:, 0]), np.arctan2(y, x), np.hypot(x, y), period=math.tau)
    heights = np.where(RAYS[:, 2] > 0, max(_CEILING_M - eye[2], 1.0), max(eye[2], 0.1))
    return np.asarray(np.minimum(walls / AREAS, heights / np.abs(RAYS[:, 2])).clip(0.1))
