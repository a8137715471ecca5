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
from vision.triangulation import Triangulated, bearings, triangulate

MIN_POINTS = 60
NOMINAL_DEPTH = 3.0  # of the scene, where nothing gives the scale
_MIN_PARALLAX = math.radians(1.5)  # that MIN_POINTS of the points must have
_RANSAC_PX = 1.5
_RIVAL_SHARE = 0.85
_SAME_DIRECTION = math.cos(math.radians(15))


def relative_pose(first: Features, second: Features, lens: Lens, expected: Transform | None = None) -> Transform | None:
    """first_from_second, or None while there is too little parallax or more than one answer.

    Row i of both tables is one match. A plane allows two motions, so the essential matrix and the homography
    both put theirs forward. `expected`, from the wheels, settles the choice and the scale instead.
    """
    if (
        len(first) < MIN_POINTS
        or np.sort(_turn_free_parallax(first, second, lens))[-MIN_POINTS // 2] < _MIN_PARALLAX / 4
    ):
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
    if (best.good & (best.parallaxes > _MIN_PARALLAX)).sum() < MIN_POINTS:
        return None
    if expected is None:
        pose[:3, 3] *= NOMINAL_DEPTH / np.median(best.points[best.good, 2])
        return pose
    pose[:3, 3] = direction * np.linalg.norm(expected[:3, 3])
    return pose if direction @ _direction(expected) > _SAME_DIRECTION and separation(pose, expected)[1] < 0.1 else None


def _direction(pose: Transform) -> FloatMatrix:
    return np.asarray(pose[:3, 3] / max(float(np.linalg.norm(pose[:3, 3])), 1e-12))


def _turn_free_parallax(first: Features, second: Features, lens: Lens) -> FloatMatrix:
    """How far each match is from what the best pure rotation explains."""
    a, b = bearings(first, lens), bearings(second, lens)
    left, _, right = np.linalg.svd(a.T @ b)
    return np.asarray(np.linalg.norm(a - b @ (left @ right).T, axis=1))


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
