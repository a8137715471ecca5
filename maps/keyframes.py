"""Keyframes, and the immutable excerpt of a map that the rest of the robot works from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrices, FloatMatrix, Floats, FrozenStruct, Ints, Table, Transform
from vision.features import Features
from vision.landmarks import Landmarks, blank_landmarks
from vision.mount import Angles, Mount

NO_LANDMARK = -1


class TrajectorySample(NamedTuple):
    """Where the camera was at one moment of the teach, relative to a keyframe."""

    stamp: float
    keyframe_from_camera: Transform
    angles: Angles
    inliers: int  # 0 where the robot was blind


class TrajectorySamples(Table, frozen=True):
    """All of a map's samples, as columns."""

    stamps: Floats
    keyframe_from_cameras: FloatMatrices
    angles: FloatMatrix
    inliers: Ints
    keyframes: Ints

    def in_map(self, keyframes: Sequence["Viewpoint"], mount: Mount | None) -> TaughtTrajectory:
        samples = self.take(np.argsort(self.stamps, kind="stable"))
        anchors = np.reshape([keyframe.map_from_camera for keyframe in keyframes], (-1, 4, 4))
        poses = anchors[samples.keyframes] @ samples.keyframe_from_cameras
        if mount:
            poses = poses @ np.linalg.inv(mount.base_from_cameras(samples.angles))
        return TaughtTrajectory(samples.stamps, poses, samples.keyframes, samples.inliers)


@dataclass
class Viewpoint:
    """Where a keyframe was taken. Its id is its position in the map's list, in the order of teaching."""

    stamp: float
    map_from_camera: Transform
    angles: Angles


@dataclass
class Keyframe(Viewpoint):
    """With all that the mapper needs while it teaches."""

    features: Features
    landmark_ids: Ints  # for each feature, or NO_LANDMARK
    trajectory: list[TrajectorySample] = field(
        default_factory=list
    )  # the route nearby, which moves when the keyframe does
    starts_submap: bool = False  # placed by dead reckoning, not by sight
    previous_from_camera: Transform | None = None  # by dead reckoning
    scale: float = 1.0  # by which it has been stretched so far

    def stretch(self, factor: float) -> None:
        """Keep its trail in step with a map that is resized around it."""
        if abs(factor - 1) > 1e-6:
            factors = np.ones((4, 4))
            self.scale = self.scale * factor
            factors[:3, 3] = factor
            self.trajectory = [
                each._replace(keyframe_from_camera=each.keyframe_from_camera * factors) for each in self.trajectory
            ]

    @property
    def observed(self) -> Ints:
        return np.compress(self.landmark_ids != NO_LANDMARK, self.landmark_ids)


class LocalMap(FrozenStruct, frozen=True):
    """The keyframes around one place, and every landmark that they saw."""

    keyframe_ids: Ints
    map_from_keyframes: FloatMatrices
    landmarks: Landmarks
    keyframes_in_map: int
    keyframe_angles: FloatMatrix  # the head's pan and tilt at each
    sightings: Ints  # how many of these keyframes saw each landmark
    inverse_depth_offset: float = 0.0  # of the camera, as far as the map's keeper knows

    @classmethod
    def empty(cls) -> "LocalMap":
        none = np.empty(0, np.int64)
        return cls(none, np.empty((0, 4, 4)), Landmarks(*blank_landmarks(0)), 0, np.empty((0, 2)), none)

    def without(self, landmark_ids: Ints) -> "LocalMap":
        kept = ~np.isin(self.landmarks.ids, landmark_ids, kind="table")
        return replace(self, landmarks=self.landmarks.take(kept), sightings=self.sightings[kept])

    def map_from_keyframe(self, keyframe: int) -> Transform | None:
        rows = np.flatnonzero(self.keyframe_ids == keyframe)
        return self.map_from_keyframes[rows[0]] if len(rows) else None

    def nearest_keyframe(self, map_from_camera: Transform) -> tuple[int, Transform, float]:
        """The keyframe with the most similar view, its pose, and how different that is, in metres."""
        shifts = np.linalg.norm(self.map_from_keyframes[:, :3, 3] - map_from_camera[:3, 3], axis=1)
        turns = np.linalg.norm(self.map_from_keyframes[:, :3, 2] - map_from_camera[:3, 2], axis=1)
        gaps = shifts + turns  # a turn counts as far as it moves a point one metre ahead
        row = gaps.argmin()
        return int(self.keyframe_ids[row]), self.map_from_keyframes[row], float(gaps[row])
