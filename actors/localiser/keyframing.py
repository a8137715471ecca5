"""While teaching: which frames are worth remembering, and what the mapper must know about them."""

import numpy as np

from actors.localiser.initialization import PosedFrame
from actors.messages import NO_IDS, NewKeyframe
from maps.keyframes import NO_LANDMARK, LocalMap
from vision.arrays import Ints, Transform
from vision.locating import PoseEstimate
from vision.poses import invert

_CELL_PX = 64
_MIN_GAP_M = 0.02  # from the nearest keyframe; a standing robot learns nothing new
_MAX_GAP_M = 0.5
_GAP_PER_DEPTH = (0.06, 0.15)  # in a deep scene the gap may exceed the most; in a shallow one it is less
_MONOCULAR_GAP_PER_DEPTH = 0.06  # below this, new texture could not be triangulated anyway
_MIN_GAP_PER_DEPTH = 0.04  # while there is plenty to match
_AMPLE_INLIERS = 200
_NOVEL_SHARE = 0.15
_FADED_SHARE = 0.6


class Keyframer:
    """Sends one keyframe at a time, so that the ids in it are still valid when it arrives."""

    def __init__(self, monocular: bool) -> None:
        self._monocular = monocular
        self.sent = self._most_inliers = 0
        self._awaited: Transform | None = None  # the pose of the keyframe that the mapper is working on
        self._expected_ids: list[Ints] = []
        self._found_ids: list[Ints] = []
        self.map_from_last = np.eye(4)  # the last keyframe that was sent
        self.began_submap_at: float | None = None

    @property
    def is_waiting(self) -> bool:
        return self._awaited is not None

    def acknowledge(self, local: LocalMap) -> Transform | None:
        """How the mapper moved the awaited keyframe, if this local map is its answer."""
        if self._awaited is None or local.keyframes_in_map < self.sent:
            return None
        sent = self._awaited
        adjusted = local.map_from_keyframe(self.sent - 1)
        self._awaited = None
        return None if adjusted is None else adjusted @ invert(sent)

    def consider(self, view: PosedFrame, fix: PoseEstimate, local: LocalMap, gap_m: float) -> list[NewKeyframe]:
        found = local.landmarks.ids[fix.inliers.landmarks]
        self._expected_ids.append(local.landmarks.ids[fix.expected])
        self._found_ids.append(found)
        self._most_inliers = max(self._most_inliers, fix.num_inliers)
        if self.is_waiting or gap_m < _MIN_GAP_M or not self._is_worthwhile(view, fix, local, gap_m):
            return []
        ids = np.full(len(view.features), NO_LANDMARK)
        ids[fix.inliers.features] = found
        return [self._send(view, ids, starts_submap=False)]

    def begin_submap(self, views: list[PosedFrame]) -> list[NewKeyframe]:
        self.began_submap_at = views[-1].keyframe.stamp
        return [self._send(view, np.full(len(view.features), NO_LANDMARK), view is views[0]) for view in views]

    def _is_worthwhile(self, view: PosedFrame, fix: PoseEstimate, local: LocalMap, gap_m: float) -> bool:
        """The camera has moved on, or sees texture that is not mapped, or has lost much of what it had."""
        features = view.features
        depth = np.median(
            np.linalg.norm(local.landmarks.positions[fix.inliers.landmarks] - view.map_from_camera[:3, 3], axis=1)
        )
        moved = gap_m > np.clip(_MAX_GAP_M, *np.multiply(_GAP_PER_DEPTH, depth))
        usable = (
            np.full(len(features), gap_m > _MONOCULAR_GAP_PER_DEPTH * depth)
            if self._monocular
            else features.inverse_depths > 0
        )
        novel = np.count_nonzero(usable & ~features.near(fix.inliers.features, _CELL_PX)) > _NOVEL_SHARE * usable.sum()
        has_faded = fix.num_inliers < _FADED_SHARE * self._most_inliers
        is_hovering = gap_m < _MIN_GAP_PER_DEPTH * depth and fix.num_inliers > _AMPLE_INLIERS
        return bool(moved or has_faded or (novel and not is_hovering))

    def _send(self, view: PosedFrame, ids: Ints, starts_submap: bool) -> NewKeyframe:
        counts = [np.concatenate([NO_IDS, *tally]) for tally in (self._expected_ids, self._found_ids)]
        self._expected_ids = []
        self._found_ids = []
        self._most_inliers = 0
        self._awaited = self.map_from_last = view.map_from_camera
        self.sent = self.sent + 1
        return NewKeyframe(
            view.keyframe.stamp,
            view.map_from_camera,
            view.keyframe.angles,
            view.features,
            ids,
            starts_submap,
            view.keyframe.wheels_from_camera,
            *counts,
        )
