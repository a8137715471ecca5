"""A pose must not rest on a handful of matches."""

import numpy as np

from vision.arrays import FloatMatrix, Floats
from vision.features import Features
from vision.landmarks import Landmarks
from vision.lens import Lens
from vision.locating import FROM_NEAR, PoseEstimate, PoseWithInformation, solve_pose
from vision.poses import apply, invert

_HANDFUL = 5


def leverages(points: FloatMatrix) -> Floats:
    """How much of a camera pose's six degrees of freedom each of these points, in its frame, decides."""
    nearness = 1 / points[:, 2]
    u = points[:, 0] * nearness
    v = points[:, 1] * nearness
    zero = np.zeros(len(points))
    across = np.column_stack([nearness, zero, -u * nearness, -u * v, 1 + u * u, -v])
    down = np.column_stack([zero, nearness, -v * nearness, -1 - v * v, u * v, u])
    basis, _ = np.linalg.qr(np.vstack([across, down]))
    return np.asarray((basis**2).sum(axis=1).reshape(2, -1).sum(axis=0))


def without_leverage_points(
    fix: PoseEstimate, prior: PoseWithInformation, landmarks: Landmarks, features: Features, lens: Lens
) -> PoseEstimate:
    """The fix, solved again without the matches that have most say in it.

    One distant poster leaves the camera free to swing around it. A stray match elsewhere seems to settle that,
    and fits even if it is false, as nothing else can contradict it.
    """
    map_from_camera = fix.estimate.map_from_camera
    points = apply(invert(map_from_camera), landmarks.positions[fix.inliers.landmarks])
    modest = fix.inliers.take(np.argsort(leverages(points))[:-_HANDFUL])
    estimate, _ = solve_pose(map_from_camera, prior, modest, landmarks, features, lens, FROM_NEAR)
    return fix._replace(estimate=estimate)
