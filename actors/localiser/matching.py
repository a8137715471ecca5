"""Matching one keyframe against a local map: near a predicted pose, and then ever further from it."""

from collections.abc import Iterator

from actors.localiser.pose_filter import Belief
from maps.keyframes import LocalMap
from vision.features import Features
from vision.lens import Lens
from vision.leverage import without_leverage_points
from vision.locating import FINE_RADIUS_PX, PoseEstimate, guess, locate_anywhere, locate_near
from vision.matching import distinct

MIN_INLIERS = 20
_NEAR_PX = 10.0  # wide enough that a match by chance seldom agrees with the prediction
_WIDE_PX = 30.0
_SIGMAS = 2.0
_NEAREST_M = 2.0  # of the landmarks that the search is made wide enough for


def match_near(belief: Belief, local_map: LocalMap, features: Features, lens: Lens) -> PoseEstimate | None:
    radius_px = min(max(_SIGMAS * belief.pixel_sigma(lens.fx, _NEAREST_M), _NEAR_PX), _WIDE_PX)
    return _enough(locate_near(belief.as_prior, radius_px, local_map.landmarks, features, lens))


def match_closely(belief: Belief, local_map: LocalMap, features: Features, lens: Lens) -> PoseEstimate | None:
    """At the very prediction. In a repetitive texture a wider search finds two of everything, and so keeps little."""
    fix = locate_near(belief.as_prior, FINE_RADIUS_PX, local_map.landmarks, features, lens)
    return fix if fix and len(distinct(fix.inliers, local_map.landmarks, features).features) >= MIN_INLIERS else None


def match_further(belief: Belief, local_map: LocalMap, features: Features, lens: Lens) -> Iterator[PoseEstimate]:
    """Widely around the prediction, and then anywhere in the local map."""
    scene = local_map.landmarks, features, lens
    if fix := _enough(locate_near(guess(belief.map_from_camera), _WIDE_PX, *scene)):
        yield fix
    if fix := _enough(locate_anywhere(*scene)):
        yield fix


def steadied(
    fix: PoseEstimate, belief: Belief | None, local_map: LocalMap, features: Features, lens: Lens
) -> PoseEstimate:
    """The fix as it stands without its few most telling matches, any of which may be false."""
    prior = belief.as_prior if belief else guess(fix.estimate.map_from_camera)
    return without_leverage_points(fix, prior, local_map.landmarks, features, lens)


def _enough(fix: PoseEstimate | None) -> PoseEstimate | None:
    return fix if fix and fix.num_inliers >= MIN_INLIERS else None
