"""What the drive so far has shown: where there is texture to follow, and how well the map matches there."""

import math
from typing import NamedTuple

import numpy as np

from actors.messages import NO_IDS, NO_POINTS_3D
from actors.view_planner.horizon.voxels import VOXEL_COUNT, FadingVoxels, voxels_of
from actors.view_planner.interface import Situation
from vision.arrays import Bools, FloatMatrix, Floats, Ints
from vision.panorama import Marks, chances_from, shares_in_view

# Of the view angle. Texture can be followed from wherever it is seen; a landmark is recognised only near its own view.
TEXTURE_TOLERANCE = math.radians(70)
MATCH_TOLERANCE = math.radians(24)

_MEMORY_S = 20.0
_MAX_LANDMARKS = 1200
_LANDMARKS_A_PATCH = 4  # they lie that much closer together than odometry's patches
_MAX_PATCHES = 500
_PATCH_SPACING_M = 0.07
_PATCH_REACH = 1.6  # times the distance that it was followed at
_LOOKS_A_SIGHTING = 4  # odometry follows only some of the texture in view
_LOOKS_TO_DOUBT = 1.5
_PROOF = 0.5  # recent sightings
# The chance of matching a landmark, before any has been tried.
_MATCH_RATE = 0.3
_MATCH_RATE_A_KEYFRAME = 0.06
_BEST_MATCH_RATE = 0.9
# The tries that a rate is worth before any evidence: the whole scene's for a voxel, and the map's for the scene.
_VOXEL_PRIOR = 8.0
_SCENE_PRIOR = 500.0
_LEAST_SCENE_YIELD = 0.1  # what has not been tried may be as it was
_MAX_YIELD = 3.0  # the detector spends all its features on a lone texture, which then beats its forecast


class Scene(NamedTuple):
    """What is believed to be around the robot. Each weight is for one of the marks."""

    marks: Marks
    texture: Floats  # the patches that odometry would find there
    is_proven: Bools  # it has lately been followed or matched
    matches: Floats  # the matches that it would give from its best side


class Evidence:
    """Compares each image with what the map promised. One landmark proves little, so they are pooled in voxels."""

    def __init__(self) -> None:
        self._tallies = FadingVoxels(4, _MEMORY_S)
        self._patches = _Patches()

    def update(self, situation: Situation) -> Scene:
        tracked = NO_POINTS_3D if situation.tracked_points is None else situation.tracked_points
        landmarks = situation.landmarks
        is_found = np.isin(
            landmarks.ids, NO_IDS if situation.inlier_ids is None else situation.inlier_ids, kind="table"
        )
        stride = len(landmarks) // _MAX_LANDMARKS + 1
        rows = np.flatnonzero(landmarks.ids % stride == 0)
        patches = self._patches.update(situation.stamp, tracked, situation.map_from_camera[:3, 3])
        mapped = (
            column.take(rows, 0) for column in (landmarks.positions, landmarks.view_directions, landmarks.reaches)
        )
        marks = Marks(*(np.concatenate(columns) for columns in zip(mapped, patches, strict=True)))
        rates = np.minimum(_MATCH_RATE + _MATCH_RATE_A_KEYFRAME * situation.sightings[rows], _BEST_MATCH_RATE)
        texture = np.concatenate([np.full(len(rows), stride / _LANDMARKS_A_PATCH), np.ones(len(patches.reaches))])
        matches = np.concatenate([stride * rates, np.zeros(len(patches.reaches))])

        voxels = voxels_of(marks.positions)
        self._tallies.fade_to(situation.stamp)
        self._tally_promises(situation, marks, voxels, texture, matches)
        self._tally_findings(voxels_of(landmarks.positions.compress(is_found, 0)), voxels_of(tracked))
        looks, sightings, tried, matched = self._tallies.values.take(voxels, 1)
        presence = np.exp(-np.maximum(looks - _LOOKS_A_SIGHTING * sightings, 0) / _LOOKS_TO_DOUBT)
        yields = np.minimum((matched + _VOXEL_PRIOR * self._scene_yield()) / (tried + _VOXEL_PRIOR), _MAX_YIELD)
        return Scene(marks, texture * presence, sightings > _PROOF, matches * yields * presence)

    def _tally_promises(
        self, situation: Situation, marks: Marks, voxels: Ints, texture: Floats, matches: Floats
    ) -> None:
        looks, _, tried, _ = self._tallies.values
        eye = situation.map_from_camera[:3, 3]
        bearings, visible = chances_from(marks, eye, TEXTURE_TOLERANCE)
        _, recognisable = chances_from(marks, eye, MATCH_TOLERANCE)
        in_view = shares_in_view(situation.lens, situation.angles, bearings @ situation.map_from_base[:3, :3])
        looks += np.bincount(voxels, texture * visible * in_view, VOXEL_COUNT).clip(max=1)
        tried += np.bincount(voxels, matches * recognisable * in_view, VOXEL_COUNT)

    def _tally_findings(self, matched_voxels: Ints, tracked_voxels: Ints) -> None:
        _, sightings, _, matched = self._tallies.values
        sightings[np.concatenate([matched_voxels, tracked_voxels])] += 1  # once for each voxel
        np.add.at(matched, matched_voxels, np.float32(1))

    def _scene_yield(self) -> float:
        """Other light lowers the yield everywhere, also where the camera has yet to look."""
        tried, matched = self._tallies.values[2:].sum(axis=1)
        return float(np.clip((matched + _SCENE_PRIOR) / (tried + _SCENE_PRIOR), _LEAST_SCENE_YIELD, 1))


class _Patches:
    """The texture that odometry has lately followed, which the map may not know."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 8))  # position, view direction, reach and stamp; the newest first

    def update(self, stamp: float, tracked: FloatMatrix, eye: Floats) -> Marks:
        rays = tracked - eye
        distances = np.linalg.norm(rays, axis=1).clip(1e-9)
        stamps = np.full(len(tracked), stamp)
        new = np.column_stack([tracked, rays / distances[:, None], _PATCH_REACH * distances, stamps])
        rows = np.vstack([new, self._rows[np.abs(stamp - self._rows[:, 7]) < _MEMORY_S]])
        spots = np.floor(rows[:, :3] / _PATCH_SPACING_M).astype(np.int64) @ (1 << 40, 1 << 20, 1)
        _, newest = np.unique(spots, return_index=True)
        self._rows = rows[np.sort(newest)[:_MAX_PATCHES]]
        return Marks(self._rows[:, :3], self._rows[:, 3:6], self._rows[:, 6])
