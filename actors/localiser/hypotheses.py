"""Rival answers to where the robot is, and the evidence that each has gathered over many images.

Evidence is counted in cubes of the scene, not in matches: seeing one poster again, or matching more of its corners,
proves nothing new. The cubes are in odometry's frame, so they are the same for every hypothesis.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from actors.localiser.pose_filter import Belief
from actors.messages import OdometryKeyframe
from maps.keyframes import LocalMap
from vision.arrays import FloatMatrix, Floats, Ints
from vision.features import Features
from vision.lens import Lens
from vision.locating import FINE_RADIUS_PX, PoseEstimate
from vision.matching import distinct, match_by_projection
from vision.poses import apply, invert

Cube = tuple[int, int, int]

_CUBE_M = 0.5
_FINE_RANGE_M = 4.0  # cubes double in size here, and again at each doubling of it
_INLIERS_A_CUBE = 2
_FULL_CUBE = 12  # inliers; more add nothing
_SPREAD_CUBES = 8
_STRAY_SHARE = 0.15  # at each end
_CELL_PX = 64
_EXPECTED_A_CELL = 5
_SIMILAR_VIEW = math.cos(math.radians(25))  # from further round, a landmark may well go unmatched
_DECISIVE_CUBES = 5
_DECISIVE_RATIO = 2
_DECISIVE_SHARE = 0.25  # of the rival's own evidence
_SAME_VIEW_M = 1.0
_OUTWEIGHING_NEARBY = 2
_OUTWEIGHING_ELSEWHERE = 4


class Hypothesis:
    """One place in the map, carried along by odometry and tested against each keyframe."""

    def __init__(self, belief: Belief, local_map: LocalMap, stamp: float) -> None:
        self.belief = belief
        self.local_map = local_map
        self.first_stamp = stamp
        self.seen_stamp = stamp
        self.fix: PoseEstimate | None = None  # in the present keyframe
        self.sightings = 0
        self.most_inliers = 0
        self.cubes: set[Cube] = set()
        self._wins: defaultdict[Hypothesis, Counter[Cube]] = defaultdict(Counter)
        self._cubes_beside: defaultdict[Hypothesis, set[Cube]] = defaultdict(set)  # while each rival was tested too
        # The distinct inliers of `fix`: in odometry's frame, and in the image.
        self._inlier_points = np.empty((0, 3))
        self._inlier_pixels = np.empty((0, 2))

    @property
    def extent_m(self) -> float:
        """How far its evidence is spread over the scene."""
        if len(self.cubes) < _SPREAD_CUBES:
            return 0.0
        centres = _CUBE_M * np.array(list(self.cubes), float)
        along = (centres - centres.mean(axis=0)) @ np.linalg.eigh(np.cov(centres.T))[1][:, -1]
        low, high = np.quantile(along, [_STRAY_SHARE, 1 - _STRAY_SHARE])
        return float(high - low) / (1 - 2 * _STRAY_SHARE) + _CUBE_M

    def support(self, fix: PoseEstimate, keyframe: OdometryKeyframe, features: Features) -> None:
        self.fix = fix
        self.seen_stamp = keyframe.stamp
        self.sightings += 1
        self.most_inliers = max(self.most_inliers, fix.num_inliers)
        landmarks = self.local_map.landmarks
        evidence = distinct(fix.inliers, landmarks, features)
        odom_from_map = keyframe.odom_from_camera @ invert(fix.estimate.map_from_camera)
        points = apply(odom_from_map, landmarks.positions[evidence.landmarks])
        self._inlier_points = _coarsened(points, keyframe.odom_from_camera[:3, 3])
        self._inlier_pixels = features.pixels[evidence.features]

    def count_evidence(self) -> None:
        if self.fix:
            self.cubes |= _cubes_of(self._inlier_points).keys()

    def compare(self, rival: "Hypothesis", rivals_failed_cells: Ints) -> None:
        """Note where this one matches and the rival should have, but does not.

        Where the rival's map has nothing to show, it has not failed: its twin may only have been mapped less well.
        """
        if self.fix:
            cells = _cells_of(self._inlier_pixels)
            self._cubes_beside[rival] |= _cubes_of(self._inlier_points).keys()
            self._wins[rival] |= _cubes_of(self._inlier_points[np.isin(cells, rivals_failed_cells)])

    def beats(self, rival: "Hypothesis") -> bool:
        wins = self._wins[rival]
        is_ample = len(wins) >= max(_DECISIVE_CUBES, _DECISIVE_SHARE * len(rival.cubes))
        return is_ample and wins.total() >= _DECISIVE_RATIO * rival._wins[self].total()

    def is_nearby(self, rival: "Hypothesis") -> bool:
        """So near that both see the same part of the map."""
        return self.belief.is_near(rival.belief, _SAME_VIEW_M)

    def outweighs(self, rival: "Hypothesis") -> bool:
        """It has matched far more of the scene, in the same images. So a building outweighs a piece of furniture."""
        ours = self._cubes_beside[rival]
        theirs = rival.cubes
        if not self.is_nearby(rival):  # a twin may only have been mapped less well
            return len(ours) >= _OUTWEIGHING_ELSEWHERE * max(len(theirs), _SPREAD_CUBES)
        # What is far away fits both, and speaks for neither.
        return len(ours - theirs) >= _OUTWEIGHING_NEARBY * max(len(theirs - ours), _SPREAD_CUBES)

    def forget(self, rival: "Hypothesis") -> None:
        self._wins.pop(rival, None)
        self._cubes_beside.pop(rival, None)

    def changed_share(self, features: Features, lens: Lens) -> float:
        """Of the features, those that lie in its failed cells."""
        return float(
            np.isin(_cells_of(features.pixels), self.failed_cells(features, lens)).sum() / max(len(features), 1)
        )

    def failed_cells(self, features: Features, lens: Lens) -> Ints:
        """The squares of the image where several of its landmarks should be, and none is found."""
        landmarks = self.local_map.landmarks
        map_from_camera = self.belief.map_from_camera
        _, distances, identifiable = landmarks.seen_from(map_from_camera[:3, 3])
        is_plain = (identifiable > _SIMILAR_VIEW) & (distances < landmarks.reaches)
        points = apply(invert(map_from_camera), landmarks.positions[is_plain])
        pixels = lens.project(points[points[:, 2] > 0])
        pixels = pixels[((pixels > 0) & (pixels < (lens.width, lens.height))).all(axis=1)]
        cells, counts = np.unique(_cells_of(pixels), return_counts=True)
        found, _ = match_by_projection(landmarks, features, lens, map_from_camera, FINE_RADIUS_PX)
        return np.setdiff1d(cells[counts >= _EXPECTED_A_CELL], _cells_of(features.pixels[found.features]))


def _coarsened(points: FloatMatrix, viewpoint: Floats) -> FloatMatrix:
    """Moved to the middle of their cubes. A far wall says little of the position, and its depths are scattered."""
    ranges = np.linalg.norm(points - viewpoint, axis=1, keepdims=True)
    sizes = _CUBE_M * 2 ** np.ceil(np.log2(np.maximum(ranges / _FINE_RANGE_M, 1)))
    return np.asarray((np.floor(points / sizes) + 0.5) * sizes)


def _cubes_of(points: FloatMatrix) -> Counter[Cube]:
    """With the inliers in each. The union of two such counts keeps the greater."""
    cubes, counts = np.unique(np.floor(points / _CUBE_M).astype(int), axis=0, return_counts=True)
    is_kept = counts >= _INLIERS_A_CUBE
    return Counter(
        dict(zip(map(tuple, cubes[is_kept].tolist()), counts[is_kept].clip(max=_FULL_CUBE).tolist(), strict=True))
    )


def _cells_of(pixels: FloatMatrix) -> Ints:
    return np.asarray((pixels // _CELL_PX).astype(np.int64) @ (1, 1 << 16))
