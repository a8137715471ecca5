"""The mapper's heavy work: what a new keyframe adds to the map, and how it corrects it."""

import math

import numpy as np
from msgspec.structs import astuple

from actors.mapper.editor import MapEditor
from actors.mapper.growth import create_from_depth, create_from_motion, cull_landmarks, cull_strays, fuse_landmarks
from actors.mapper.loops import LoopCloser
from actors.mapper.refinement import adjust_around
from actors.messages import NewKeyframe
from maps.file import MapInfo
from maps.graph import MapGraph
from maps.keyframes import Keyframe
from maps.relocalisation import Relocaliser
from vision.arrays import Transform
from vision.features import Features
from vision.poses import invert
from vision.xfeat import LearntFeatures

_SCALE_DRIFT = {"odometry": 0.002, "unknown": 0.01}


class Builder:
    """Inserts keyframes: new landmarks, bundle adjustment and loop closing."""

    def __init__(self, info: MapInfo, scale_only: bool = False) -> None:
        """With `scale_only`, the wheels say how far the camera went, but not which way."""
        self.editor = MapEditor(MapGraph())
        self.lens = info.lens
        self.scale_only = scale_only
        self._scales_by_wheels = info.scale == "odometry"
        self._loops = LoopCloser(self.editor, Relocaliser(self.editor.graph), _SCALE_DRIFT.get(info.scale, 0.0))
        self._feature_kind = LearntFeatures if info.features == "xfeat" else Features
        self._last_odometry: Transform | None = None
        self.news = ""  # for the operator; whoever passes it on clears it

    def insert(self, new: NewKeyframe) -> float | None:
        """The drift that was removed, if the keyframe closed a loop."""
        editor = self.editor
        index = self.append(new)
        create_from_depth(editor, index, self.lens)
        create_from_motion(editor, index, self.lens)
        if not new.features.inverse_depths.any():
            cull_strays(editor, index)
        fuse_landmarks(editor, index, self.lens)
        self.lens = adjust_around(editor, index, self.lens)
        if (drift := self._loops.try_close(index, self.lens)) is not None:
            adjust_around(editor, index, self.lens)
        cull_landmarks(editor, index)
        return drift

    def append(self, new: NewKeyframe) -> int:
        """Only the keyframe itself, and what the localiser has counted."""
        store = self.editor.graph.landmarks
        np.add.at(store.times_expected, new.expected_ids, 1)
        np.add.at(store.times_found, new.found_ids, 1)
        features = self._feature_kind(*astuple(new.features))  # a message from another machine has lost its kind
        ids = new.landmark_ids.copy()
        link = self._dead_reckoning(new)
        return self.editor.add_keyframe(
            Keyframe(new.stamp, new.map_from_camera, new.angles, features, ids, [], new.starts_submap, link)
        )

    def _dead_reckoning(self, new: NewKeyframe) -> Transform | None:
        """The motion since the last keyframe, where sight cannot give it: across a gap, or for a monocular scale."""
        before = self._last_odometry
        self._last_odometry = new.odometry_from_camera
        if not (keyframes := self.editor.graph.keyframes):
            return None
        seen = invert(keyframes[-1].map_from_camera) @ new.map_from_camera
        if new.starts_submap:
            return seen
        if not self._scales_by_wheels or before is None or new.odometry_from_camera is None:
            return None
        wheel_odom = invert(before) @ new.odometry_from_camera
        seen[:3, 3] *= math.hypot(*wheel_odom[:3, 3]) / max(math.hypot(*seen[:3, 3]), 1e-9)
        return seen if self.scale_only else wheel_odom
