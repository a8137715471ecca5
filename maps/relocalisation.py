"""Place recognition with no vocabulary: the map's own descriptors, hashed, vote for keyframes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maps.keyframes import NO_LANDMARK, LocalMap
from maps.metric_map import MetricMap
from vision.arrays import IntMatrix, Ints
from vision.features import Features
from vision.lens import Lens
from vision.locating import FINE_RADIUS_PX, PoseEstimate, guess, locate_anywhere, locate_near
from vision.poses import separation

MIN_RECOGNISED_INLIERS = 50
_MIN_FOUND_SHARE = 0.08  # of the landmarks that the pose says are in view
_MIN_VOTES = 8
_MAX_PLACES = 6
_MAX_FAILURES = 3
_CUBE_M = 0.5
_SAME_POSE = 0.1  # metres and radians together
_MIN_CANDIDATE_INLIERS = 25


class Candidate(NamedTuple):
    """A place that an image may show, with the pose that it gives there."""

    keyframe: int
    local_map: LocalMap
    fix: PoseEstimate


def is_convincing(fix: PoseEstimate, min_inliers: int = MIN_RECOGNISED_INLIERS) -> bool:
    """Whether a fix can stand alone, with no earlier frame to vouch for it."""
    return fix.num_inliers >= max(min_inliers, _MIN_FOUND_SHARE * len(fix.expected))


class Relocaliser:
    """Finds the camera in the whole map from one image."""

    def __init__(self, graph: MetricMap) -> None:
        self._graph = graph

    def search(self, features: Features, lens: Lens, likely_keyframes: Sequence[int] = ()) -> list[Candidate]:
        """Every place that geometry supports. Each explains other landmarks, so neighbouring twins are found."""
        found: list[Candidate] = []
        explained = np.empty(0, np.int64)
        tried = np.empty(0, np.int64)
        resembled = self._graph.look_up(features.descriptors)
        likely = list(likely_keyframes)
        tried_keyframes: set[int] = set()
        failures = 0
        while len(found) < _MAX_PLACES and (likely or failures < _MAX_FAILURES):
            keyframe = likely.pop() if likely else self.best_voted(resembled, np.concatenate([explained, tried]))
            if keyframe is None:
                break
            local = self._graph.local_map(keyframe)
            fix = locate_anywhere(local.without(explained).landmarks, features, lens)
            if fix and len(explained):  # judge it on everything there, like the first
                start = guess(fix.estimate.map_from_camera)
                fix = locate_near(start, FINE_RADIUS_PX, local.landmarks, features, lens)
            if fix and fix.num_inliers >= _MIN_CANDIDATE_INLIERS:
                is_new = not any(_is_same_pose(fix, place.fix) for place in found)
                if is_new:
                    found.append(Candidate(keyframe, local, fix))
                else:
                    failures += 1
                # What is in view but unmatched may have stayed where it was, while what matched has been moved.
                rows = _around_inliers(local, fix) if is_new else fix.expected
                explained = np.concatenate([explained, local.landmarks.ids[rows]])
            elif keyframe not in likely_keyframes or keyframe in tried_keyframes:
                tried = np.concatenate([tried, local.landmarks.ids])
                failures += 1
            tried_keyframes.add(keyframe)
        return sorted(found, key=lambda place: -place.fix.num_inliers)

    def best_voted(self, resembled: IntMatrix, ignored: Ints) -> int | None:
        """Each feature votes for the keyframes that see the landmark most like it, of those not ignored."""
        eligible = ~np.isin(resembled, ignored, kind="table")
        hits = resembled[np.arange(len(resembled)), eligible.argmax(axis=1)][eligible.any(axis=1)]
        return next(iter(self._graph.observers(hits[hits != NO_LANDMARK], _MIN_VOTES)), None)


def _is_same_pose(one: PoseEstimate, other: PoseEstimate) -> bool:
    return sum(separation(one.estimate.map_from_camera, other.estimate.map_from_camera)) < _SAME_POSE


def _around_inliers(local: LocalMap, fix: PoseEstimate) -> Ints:
    """The rows of the landmarks that share a cube of space with an inlier."""
    cubes = np.floor(local.landmarks.positions / _CUBE_M).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    return np.flatnonzero(np.isin(cubes, cubes[fix.inliers.landmarks]))
