"""Where a camera is among known landmarks: from a guess, or from descriptors alone."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import cv2
import numpy as np

from vision.arrays import Bools, FloatMatrices, FloatMatrix, Floats, Ints, Transform
from vision.features import Features
from vision.landmarks import Landmarks
from vision.lens import Lens
from vision.matching import Matches, match_by_descriptor, match_by_projection, match_each_landmark
from vision.poses import apply, fit_rigid, from_vector, invert, orthonormalised, to_vector
from vision.reprojection import INLIER_CHI2, pose_equations

# Points, their covariances, what was measured of each, its standard deviations, and the lens.
Observations = tuple[FloatMatrix, FloatMatrices, FloatMatrix, FloatMatrix, Floats]
Schedule = tuple[tuple[float, float], ...]  # of the loss's scale and the cutoff

MIN_MATCHES = 12
_MIN_CONSENSUS = 0.2  # of the matches; fewer agree by chance
FINE_RADIUS_PX = 3.0
_EXPLAINED_PX = 12.0
_TWIN_ITERATIONS = 400
# The loss narrows from step to step, so that a poor guess is drawn in before outliers are cut off.
FROM_AFAR = ((400.0, np.inf), (40.0, np.inf), (8.0, np.inf), (3.0, 4 * INLIER_CHI2))
FROM_NEAR = ((3.0, 4 * INLIER_CHI2), (2.0, INLIER_CHI2), (2.0, INLIER_CHI2))


class PoseWithInformation(NamedTuple):
    """A camera pose, and the 6x6 information (inverse covariance) of a pose vector in its own frame."""

    map_from_camera: Transform
    information: FloatMatrix


class PoseEstimate(NamedTuple):
    """A pose that an image supports."""

    estimate: PoseWithInformation
    inliers: Matches
    expected: Ints  # the landmark rows that should have been in view

    @property
    def num_inliers(self) -> int:
        return len(self.inliers.landmarks)


def guess(map_from_camera: Transform) -> PoseWithInformation:
    """A place to start looking, with next to no weight of its own."""
    return PoseWithInformation(map_from_camera, np.eye(6))


def locate_near(
    prior: PoseWithInformation, radius_px: float, landmarks: Landmarks, features: Features, lens: Lens
) -> PoseEstimate | None:
    """Match around the prior and solve; then match again, closely, and solve again."""
    estimate = prior
    for radius, schedule in (radius_px, FROM_AFAR), (FINE_RADIUS_PX, FROM_NEAR):
        matches, expected = match_by_projection(landmarks, features, lens, estimate.map_from_camera, radius)
        if len(matches.landmarks) < MIN_MATCHES:
            return None
        tried = len(matches.landmarks)
        estimate, matches = solve_pose(estimate.map_from_camera, prior, matches, landmarks, features, lens, schedule)
        if len(matches.landmarks) < max(MIN_MATCHES, _MIN_CONSENSUS * tried):
            return None
    return PoseEstimate(estimate, matches, expected)


def locate_anywhere(landmarks: Landmarks, features: Features, lens: Lens) -> PoseEstimate | None:
    """Match by descriptor, find the consensus by PnP, and refine it against all the landmarks."""
    return locate_by_consensus(match_by_descriptor(landmarks, features), landmarks, features, lens)


def locate_elsewhere(
    known: Sequence[Transform], landmarks: Landmarks, features: Features, lens: Lens
) -> PoseEstimate | None:
    """The best pose from the matches that none of the `known` poses explains: a twin's, or that of a thing moved."""
    matches = match_each_landmark(landmarks, features)
    points = landmarks.positions[matches.landmarks]
    is_left = ~explained_by(known, points, features.pixels[matches.features], lens)
    return locate_by_consensus(matches.take(is_left), landmarks, features, lens, _TWIN_ITERATIONS)


def explained_by(poses: Sequence[Transform], points: FloatMatrix, pixels: FloatMatrix, lens: Lens) -> Bools:
    """Which pairs of a point and a pixel fit any of the camera poses."""
    is_explained = np.zeros(len(points), bool)
    for map_from_camera in poses:
        seen = apply(invert(map_from_camera), points)
        seen[:, 2] = seen[:, 2].clip(1e-6)
        is_explained |= np.abs(lens.project(seen) - pixels).max(axis=1) < _EXPLAINED_PX
    return is_explained


def locate_by_consensus(
    matches: Matches, landmarks: Landmarks, features: Features, lens: Lens, iterations: int = 150
) -> PoseEstimate | None:
    if len(matches.landmarks) < MIN_MATCHES:
        return None
    points = landmarks.positions[matches.landmarks]
    pixels = features.pixels[matches.features]
    found, *_, agreeing = cv2.solvePnPRansac(
        points,
        pixels,
        lens.matrix,
        np.zeros(4),
        iterationsCount=iterations,
        reprojectionError=5.0,
        flags=cv2.SOLVEPNP_AP3P,
    )
    if not found or len(agreeing) < MIN_MATCHES:
        return None
    consensus = matches.take(agreeing.ravel().astype(np.int64))
    starts = _poses_for(landmarks.positions[consensus.landmarks], features.take(consensus.features), lens)
    solved = [solve_pose(start, guess(start), consensus, landmarks, features, lens) for start in starts]
    if not solved:
        return None
    estimate, _ = max(solved, key=lambda result: len(result[1].features))
    return locate_near(guess(estimate.map_from_camera), 2 * FINE_RADIUS_PX, landmarks, features, lens)


def _poses_for(points: FloatMatrix, seen: Features, lens: Lens) -> Iterator[Transform]:
    """RANSAC's own last fit fails on coplanar points, such as a poster's. These two do not.

    From afar a plane and its mirror image project alike, and only depth tells them apart.
    """
    with suppress(cv2.error):  # points on one line
        found, rotation, shift = cv2.solvePnP(points, seen.pixels, lens.matrix, np.zeros(4), flags=cv2.SOLVEPNP_SQPNP)
        if found and np.isfinite([rotation, shift]).all():
            yield invert(from_vector(np.concatenate([shift.ravel(), rotation.ravel()], dtype=float)))
    near = seen.inverse_depths > 10 * lens.inverse_depth_sigma
    if near.sum() >= MIN_MATCHES:
        yield fit_rigid(points[near], seen.take(near).points(lens))


def solve_pose(
    start: Transform,
    prior: PoseWithInformation,
    matches: Matches,
    landmarks: Landmarks,
    features: Features,
    lens: Lens,
    schedule: Schedule = FROM_AFAR + FROM_NEAR,
) -> tuple[PoseWithInformation, Matches]:
    """The most likely pose given the prior and the matches, and the matches that agree with it."""
    estimate, chi2 = refine_pose(start, prior, _observations(matches, landmarks, features, lens), schedule)
    return estimate, matches.take(chi2 <= INLIER_CHI2)


def refine_pose(
    start: Transform, prior: PoseWithInformation, observations: Observations, schedule: Schedule
) -> tuple[PoseWithInformation, Floats]:
    """One Gauss-Newton step for each loss in the schedule. Also gives each observation's squared error."""
    camera_from_map = invert(start)
    for loss_scale, cutoff in schedule:
        hessian, gradient, chi2 = pose_equations(camera_from_map, *observations, loss_scale, cutoff)
        hessian += prior.information
        gradient += prior.information @ to_vector(camera_from_map @ prior.map_from_camera)
        camera_from_map = from_vector(np.linalg.solve(hessian, -gradient)) @ camera_from_map
    return PoseWithInformation(invert(orthonormalised(camera_from_map)), hessian), chi2


def match_at(map_from_camera: Transform, landmarks: Landmarks, features: Features, lens: Lens) -> Matches:
    """The matches that agree with a known pose."""
    matches, _ = match_by_projection(landmarks, features, lens, map_from_camera, FINE_RADIUS_PX)
    *_, chi2 = pose_equations(invert(map_from_camera), *_observations(matches, landmarks, features, lens), 1.0, 0.0)
    return matches.take(chi2 <= INLIER_CHI2)


def _observations(matches: Matches, landmarks: Landmarks, features: Features, lens: Lens) -> Observations:
    rows = matches.landmarks
    seen = features.take(matches.features)
    return (
        landmarks.positions[rows],
        landmarks.covariances[rows],
        seen.measurements(lens),
        seen.sigmas(lens),
        lens.intrinsics,
    )
