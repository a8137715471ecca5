"""Place recognition with no vocabulary: the map's own descriptors, hashed, vote for keyframes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maps.keyframes import NO_LANDMARK, LocalMap
from maps.metric_map import MetricMap
from vision.arrays import IntMatrix, Ints, Transform
from vision.features import Features
from vision.lens import Lens
from vision.locating import (
    FINE_RADIUS_PX,
    PoseEstimate,
    explained_by,
    guess,
    locate_anywhere,
    locate_elsewhere,
    locate_near,
)
from vision.poses import separation

MIN_RECOGNISED_INLIERS = 50
_MIN_FOUND_SHARE = 0.08  # of the landmarks that the pose says are in view
_MIN_VOTES = 8
_MAX_PLACES = 6
_MAX_FAILURES = 4
_NOTHING = np.empty(0, np.int64)
_SAME_POSE = 0.1  # metres and radians together
_MIN_CANDIDATE_INLIERS = 25
_CELL_PX = 96
_MIN_EXPLAINED = 0.3  # of the image's features that lie near an inlier; one poster among other things is too few


class Candidate(NamedTuple):
    """A place that an image may show, with the pose that it gives there."""

    keyframe: int
    local_map: LocalMap
    fix: PoseEstimate


def is_convincing(fix: PoseEstimate, min_inliers: int = MIN_RECOGNISED_INLIERS) -> bool:
    """Whether a fix can stand alone, with no earlier frame to vouch for it."""
    return fix.num_inliers >= max(min_inliers, _MIN_FOUND_SHARE * len(fix.expected))


def shows_the_place(fix: PoseEstimate, features: Features) -> bool:
    """Whether it is convincing and spread over the image, so that two parts of a map may be tied by it."""
    return is_convincing(fix) and bool(features.near(fix.inliers.features, _CELL_PX).mean() > _MIN_EXPLAINED)


class Relocaliser:
    """Finds the camera in the whole map from one image."""

    def __init__(self, graph: MetricMap) -> None:
        self._graph = graph

    def search(self, features: Features, lens: Lens, likely_keyframes: Sequence[int] = ()) -> list[Candidate]:
        """Every place that geometry supports, the best first. Each is found from what the others leave unexplained."""
        found: list[Candidate] = []
        resembled = self._graph.look_up(features.descriptors)
        likely = list(likely_keyframes)
        failures = 0
        while len(found) < _MAX_PLACES and failures < _MAX_FAILURES:
            keyframe = likely.pop() if likely else self.best_voted(resembled, _NOTHING)
            if keyframe is None:
                break
            local = self._graph.local_map(keyframe)
            known = [place.fix.estimate.map_from_camera for place in found]
            fix = self._locate(keyframe, local, known, features, lens)
            if (
                fix
                and fix.num_inliers >= _MIN_CANDIDATE_INLIERS
                and not any(_is_same_pose(fix, each.fix) for each in found)
            ):
                found.append(Candidate(keyframe, local, fix))
                _strike_out(resembled, local, fix.estimate.map_from_camera, features, lens)
            else:
                failures += 1
                resembled[np.isin(resembled, self._graph.observed(keyframe) if known else local.landmarks.ids)] = (
                    NO_LANDMARK
                )
        return sorted(found, key=lambda place: -place.fix.num_inliers)

    def best_voted(self, resembled: IntMatrix, ignored: Ints) -> int | None:
        """Each feature votes for the keyframes that see the landmark most like it, of those not ignored."""
        eligible = (resembled != NO_LANDMARK) & ~np.isin(resembled, ignored)
        hits = resembled[np.arange(len(resembled)), eligible.argmax(axis=1)][eligible.any(axis=1)]
        return next(iter(self._graph.observers(hits, _MIN_VOTES)), None)

    def _locate(
        self, keyframe: int, local: LocalMap, known: list[Transform], features: Features, lens: Lens
    ) -> PoseEstimate | None:
        if not known:
            return locate_anywhere(local.landmarks, features, lens)
        # One keyframe's view holds few of a row of twins, and so leaves a consensus that can be found.
        its_own = local.landmarks.take(np.isin(local.landmarks.ids, self._graph.observed(keyframe)))
        fix = locate_elsewhere(known, its_own, features, lens)
        return fix and locate_near(guess(fix.estimate.map_from_camera), FINE_RADIUS_PX, local.landmarks, features, lens)


def _strike_out(
    resembled: IntMatrix, local: LocalMap, map_from_camera: Transform, features: Features, lens: Lens
) -> None:
    """Take away the votes that a pose explains."""
    rows, ranks = np.nonzero(np.isin(resembled, local.landmarks.ids))
    points = local.landmarks.positions[np.searchsorted(local.landmarks.ids, resembled[rows, ranks])]
    is_explained = explained_by([map_from_camera], points, features.pixels[rows], lens)
    resembled[rows[is_explained], ranks[is_explained]] = NO_LANDMARK


def _is_same_pose(one: PoseEstimate, other: PoseEstimate) -> bool:
    return sum(separation(one.estimate.map_from_camera, other.estimate.map_from_camera)) < _SAME_POSE
