"""A map in memory, as a teach builds it: keyframes joined by the landmarks that they share."""

from collections.abc import Iterable

import numpy as np

from maps.keyframes import Keyframe, TrajectorySamples
from maps.landmark_store import LandmarkStore
from maps.metric_map import MetricMap
from vision.arrays import Descriptors, FloatMatrices, FloatMatrix, IntMatrix, Ints
from vision.hashing import HASH_SIZE, HASH_TABLES, hash_descriptors, look_up_descriptors
from vision.landmarks import Landmarks
from vision.pose_graph import split
from vision.poses import apply, invert, orthonormalised


class MapGraph(MetricMap):
    """The `MetricMap` that the mapper edits."""

    keyframes: list[Keyframe]

    def __init__(self) -> None:
        self.keyframes = []
        self.landmarks = LandmarkStore()
        self._newest = np.full((HASH_TABLES, HASH_SIZE), -1)
        self._older = np.empty((0, HASH_TABLES), np.int64)
        self._hashed = 0

    def observed(self, keyframe: int) -> Ints:
        return self.keyframes[keyframe].observed

    def observers(self, landmark_ids: Ints, min_shared: int = 1) -> list[int]:
        wanted = self.landmarks.membership(landmark_ids)
        shared = {
            keyframe: np.count_nonzero(wanted.take(self.keyframes[keyframe].landmark_ids))
            for keyframe in self.landmarks.possible_observers(landmark_ids)
        }
        return sorted((keyframe for keyframe in shared if shared[keyframe] >= min_shared), key=lambda k: -shared[k])

    def seen_by(self, keyframes: Iterable[int]) -> Ints:
        """The sorted ids of the landmarks that any of these keyframes sees."""
        return np.flatnonzero(self.landmarks.membership(np.concatenate([self.observed(each) for each in keyframes])))

    def copy_out(self, landmark_ids: Ints) -> Landmarks:
        return self.landmarks.copy_out(landmark_ids)

    def look_up(self, descriptors: Descriptors) -> IntMatrix:
        store = self.landmarks
        if store.count > len(self._older):
            self._older = np.concatenate([self._older, np.empty((store.count, HASH_TABLES), np.int64)])
        new = np.arange(self._hashed, store.count)
        self._hashed = store.count
        hash_descriptors(store.descriptors, new[store.alive[new]], self._newest, self._older)
        return look_up_descriptors(descriptors, store.descriptors, store.alive, self._newest, self._older)

    def trajectory_samples(self) -> TrajectorySamples:
        rows = [(*point, index) for index, keyframe in enumerate(self.keyframes) for point in keyframe.trajectory]
        stamps, poses, angles, inliers, owners = zip(*rows, strict=True) if rows else [()] * 5
        counts = np.array(inliers, np.int64), np.array(owners, np.int64)
        return TrajectorySamples(np.array(stamps), np.reshape(poses, (-1, 4, 4)), np.reshape(angles, (-1, 2)), *counts)

    def points(self, stride: int = 1) -> FloatMatrix:
        return self.landmarks.positions[self.landmarks.alive][::stride]

    def rescale(self, factor: float) -> None:
        self.move(np.diag([*[factor] * 3, 1]) @ np.array([keyframe.map_from_camera for keyframe in self.keyframes]))

    def move(self, map_from_keyframes: FloatMatrices) -> None:
        """Give every keyframe a new pose, which may carry a scale. Its landmarks and its trail go with it."""
        store = self.landmarks
        for index, (keyframe, similarity) in enumerate(zip(self.keyframes, map_from_keyframes, strict=True)):
            ids = store.created_by(index)
            change = similarity @ invert(keyframe.map_from_camera)
            pose, scale = split(similarity)
            keyframe.map_from_camera = orthonormalised(pose)
            store.positions[ids] = apply(change, store.positions[ids])
            store.covariances[ids] = change[:3, :3] @ store.covariances[ids] @ change[:3, :3].T
            store.view_directions[ids] = store.view_directions[ids] @ change[:3, :3].T / scale
            store.reaches[ids] *= scale
            keyframe.stretch(scale)
