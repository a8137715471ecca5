"""The motion between two views from their matches alone, for a monocular start."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Transform
from vision.bundle import Observations, adjust_bundle
from vision.features import Features
from vision.lens import Lens
from vision.poses import invert, separation
from vision.triangulation import Triangulated, triangulate

MIN_POINTS = 50
NOMINAL_DEPTH = 3.0  # of the scene, where nothing gives the scale
_MIN_PARALLAX = math.radians(1.0)
_MIN_DEEP_POINTS = 25  # that have it
_MIN_TURN_FREE_PARALLAX = math.radians(0.5)  # less is a turning camera with a rolling shutter, or noise
_TELLING_QUANTILE = 0.8
_RANSAC_PX = 1.0
_RIVAL_SHARE = 0.85
_SAME_DIRECTION = math.cos(math.radians(15))


def relative_pose(first: Features, second: Features, lens: Lens, expected: Transform | None = None) -> Transform | None:
    """first_from_second, or None while there is too little parallax or more than one answer.

    Row i of both tables is one match. A plane allows two motions, so the essential matrix and the homography
    both put theirs forward. `expected`, from the wheels, settles the choice and the scale instead.
    """
    needed = _MIN_TURN_FREE_PARALLAX if expected is None else 0.0
    if len(first) < MIN_POINTS or fit_turn(lens.rays(first.pixels), lens.rays(second.pixels))[1] < needed:
        return None
    candidates = [expected] if expected is not None else list(_hypotheses(first.pixels, second.pixels, lens))
    trials = [(pose, triangulate(np.eye(4), first, pose, second, lens)) for pose in candidates]
    trials.sort(key=lambda trial: -trial[1].consistent.sum())
    trials = [
        _refine(pose, found, first, second, lens)
        for pose, found in trials[:3]
        if (found.points[:, 2] > 0).sum() >= MIN_POINTS
    ]
    if not trials:
        return None
    pose, best = max(trials, key=lambda trial: int(trial[1].consistent.sum()))
    support = best.consistent.sum()
    direction = _direction(pose)
    rivals = [found for other, found in trials if _direction(other) @ direction < _SAME_DIRECTION]
    if any(found.consistent.sum() > _RIVAL_SHARE * support for found in rivals) or support < 0.6 * len(first):
        return None
    if (best.good & (best.parallaxes > _MIN_PARALLAX)).sum() < _MIN_DEEP_POINTS:
        return None
    if expected is None:
        pose[:3, 3] *= NOMINAL_DEPTH / np.median(best.points[best.good, 2])
        return pose
    pose[:3, 3] = direction * np.linalg.norm(expected[:3, 3])
    return pose if direction @ _direction(expected) > _SAME_DIRECTION and separation(pose, expected)[1] < 0.1 else None


def _direction(pose: Transform) -> FloatMatrix:
    return np.asarray(pose[:3, 3] / max(float(np.linalg.norm(pose[:3, 3])), 1e-12))


def fit_turn(rays_in_a: FloatMatrix, rays_in_b: FloatMatrix) -> tuple[FloatMatrix, float]:
    """The rotation a_from_b that best explains pairs of rays, and the parallax that the most telling have left over."""
    a, b = (rays / np.linalg.norm(rays, axis=1, keepdims=True) for rays in (rays_in_a, rays_in_b))
    is_sound = np.ones(len(a), bool)
    for _ in range(2):  # the worst may be wrong matches
        left, _, right = np.linalg.svd(a[is_sound].T @ b[is_sound])
        turn = left * (1, 1, np.linalg.det(left @ right)) @ right
        residuals = np.linalg.norm(a - b @ turn.T, axis=1)
        parallax = float(np.quantile(residuals, _TELLING_QUANTILE))
        is_sound = residuals <= parallax
    return turn, parallax


def _hypotheses(first: FloatMatrix, second: FloatMatrix, lens: Lens) -> Iterator[Transform]:
    motions = []
    essential, _ = cv2.findEssentialMat(first, second, lens.matrix, cv2.RANSAC, 0.999, _RANSAC_PX)
    if essential is not None:
        one, other, shift = cv2.decomposeEssentialMat(essential[:3])
        motions += [(turn, sign * shift) for turn in (one, other) for sign in (1, -1)]
    homography, flat = cv2.findHomography(first, second, cv2.RANSAC, _RANSAC_PX)
    if homography is not None and flat.mean() > 0.5:
        _, turns, shifts, _ = cv2.decomposeHomographyMat(homography, lens.matrix)
        motions += zip(turns, shifts, strict=True)
    for turn, shift in motions:
        if np.isfinite(turn).all() and np.linalg.norm(shift) > 1e-6:
            yield invert(np.block([[turn, shift / np.linalg.norm(shift)], [np.array([0, 0, 0, 1])]]))


def _refine(
    pose: Transform, found: Triangulated, first: Features, second: Features, lens: Lens
) -> tuple[Transform, Triangulated]:
    rows = np.flatnonzero(found.points[:, 2] > 0)
    both = Features.stack([second.take(rows), first.take(rows)])
    cameras = np.tile([0, 1], len(rows))
    owners = np.arange(len(rows)).repeat(2)
    seen = both.take(cameras * len(rows) + owners)
    observations = Observations(cameras, owners, seen.measurements(lens), seen.sigmas(lens))
    pose = adjust_bundle(
        np.array([pose, np.eye(4)]), 1, found.points[rows], observations, lens, iterations=10, tolerance=1e-4
    ).map_from_cameras[0]
    return pose, triangulate(np.eye(4), first, pose, second, lens)
