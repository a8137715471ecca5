"""Place recognition with no vocabulary: the map's own descriptors, hashed, vote for keyframes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maps.keyframes import NO_LANDMARK, LocalMap
from maps.metric_map import MetricMap
from vision.arrays import IntMatrix, Ints, Transform
from vision.features import Features
from vision.lens import Lens
from vision.locating import FINE_RADIUS_PX, PoseEstimate, guess, locate_anywhere, locate_near
from vision.poses import separation

MIN_RECOGNISED_INLIERS = 50
_MIN_FOUND_SHARE = 0.08  # of the landmarks that the pose says are in view
_MIN_VOTES = 8
_PLACES_TRIED = 4
_MIN_RIVAL_INLIERS = 30
_DISTINCTIVE_SHARE = 0.15  # of a place's inliers that must lie where its rival explains nothing
_CELL_PX = 64
_SAME_PLACE_M = 0.4
_SAME_PLACE_RAD = 0.2


class Candidate(NamedTuple):
    """A place that an image may show, with the pose that it gives there."""

    keyframe: int
    local_map: LocalMap
    fix: PoseEstimate

    def is_near(self, map_from_camera: Transform) -> bool:
        distance, angle = separation(self.fix.estimate.map_from_camera, map_from_camera)
        return distance < _SAME_PLACE_M and angle < _SAME_PLACE_RAD


def is_convincing(fix: PoseEstimate, min_inliers: int = MIN_RECOGNISED_INLIERS) -> bool:
    """Whether a fix can stand alone, with no earlier frame to vouch for it."""
    return fix.num_inliers >= max(min_inliers, _MIN_FOUND_SHARE * len(fix.expected))


class Relocaliser:
    """Finds the camera in the whole map from one image."""

    def __init__(self, graph: MetricMap) -> None:
        self._graph = graph

    def recognise(
        self, features: Features, lens: Lens, last_anchor: int, dead_reckoned: Transform | None = None
    ) -> Candidate | None:
        """The one place that the image shows; None if there is none, or if it has a lookalike.

        A pose from dead reckoning decides between lookalikes. Where the route passes one place twice,
        the pass nearest to `last_anchor` is chosen.
        """
        found = list(self.candidates(features, lens))
        if dead_reckoned is not None:
            found = [place for place in found if place.is_near(dead_reckoned)] or found
        convincing = [place for place in found if is_convincing(place.fix)]
        if not convincing:
            return None
        best = max(convincing, key=lambda place: place.fix.num_inliers).fix
        rivals = [place.fix for place in found if not place.is_near(best.estimate.map_from_camera)]
        if not all(_stands_out(best, rival, features) for rival in rivals):
            return None
        passes = [place for place in convincing if place.is_near(best.estimate.map_from_camera)]
        return min(passes, key=lambda place: np.abs(place.local_map.keyframe_ids - last_anchor).min())

    def candidates(self, features: Features, lens: Lens) -> Iterator[Candidate]:
        """Places that geometry supports. Each explains other landmarks, so a twin next to the first is found too."""
        explained = tried = np.empty(0, np.int64)
        resembled = self._graph.look_up(features.descriptors)
        for attempt in range(_PLACES_TRIED):
            if attempt == _PLACES_TRIED // 2 and not len(
                explained
            ):  # the rest are for rivals, and there is no place yet
                return
            if (keyframe := self.best_voted(resembled, ignored=np.concatenate([explained, tried]))) is None:
                return
            local = self._graph.local_map(keyframe)
            fix = locate_anywhere(local.without(explained).landmarks, features, lens)
            if fix and len(explained):  # judge it on everything there, like the first
                fix = locate_near(guess(fix.estimate.map_from_camera), FINE_RADIUS_PX, local.landmarks, features, lens)
            if fix and is_convincing(fix, _MIN_RIVAL_INLIERS):
                yield Candidate(keyframe, local, fix)
                explained = np.concatenate([explained, local.landmarks.ids[fix.expected]])
            else:
                tried = np.concatenate([tried, local.landmarks.ids])

    def best_voted(self, resembled: IntMatrix, ignored: Ints) -> int | None:
        """Each feature votes for the keyframes that see the landmark most like it, of those not ignored."""
        eligible = ~np.isin(resembled, ignored, kind="table")
        hits = resembled[np.arange(len(resembled)), eligible.argmax(axis=1)][eligible.any(axis=1)]
        return next(iter(self._graph.observers(hits[hits != NO_LANDMARK], _MIN_VOTES)), None)


def _stands_out(best: PoseEstimate, rival: PoseEstimate, features: Features) -> bool:
    """More inliers on the same poster prove nothing, since its twin may only have been mapped less well."""
    ours = best.inliers.features
    theirs = rival.inliers.features
    only_ours, only_theirs = (
        int((~features.near(others, _CELL_PX)[own]).sum()) for own, others in ((ours, theirs), (theirs, ours))
    )
    return bool(only_ours >= max(_MIN_RIVAL_INLIERS, _DISTINCTIVE_SHARE * best.num_inliers, 3 * only_theirs))
