"""Points from two views, each with its covariance, if it passes every outlier test."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import Bools, FloatMatrices, FloatMatrix, Floats, Transform
from vision.features import LEVEL_SCALES, Features
from vision.lens import Lens
from vision.poses import invert
from vision.reprojection import INLIER_CHI2, bundle_equations, squared_errors

MIN_PARALLAX = math.radians(0.6)
_MAX_DEPTH_SPREAD = 0.35  # standard deviation over distance
_MAX_SIZE_RATIO = 1.8  # between the sizes that the two pyramid levels imply


class Triangulated(NamedTuple):
    """Points from two views, and which of them can be relied on."""

    points: FloatMatrix
    covariances: FloatMatrices
    parallaxes: Floats
    consistent: Bools  # in front of both cameras, and reprojects well
    good: Bools  # and also well enough determined to be a landmark


def triangulate(
    map_from_one: Transform, one: Features, map_from_other: Transform, other: Features, lens: Lens
) -> Triangulated:
    """Row i of both feature tables shows point i."""
    a, b = (bearings(view, lens) @ pose[:3, :3].T for pose, view in ((map_from_one, one), (map_from_other, other)))
    baseline = map_from_other[:3, 3] - map_from_one[:3, 3]
    cosines = (a * b).sum(axis=1)
    squared_sines = np.maximum(1 - cosines**2, 1e-12)
    along_a = (a @ baseline - cosines * (b @ baseline)) / squared_sines
    along_b = (cosines * (a @ baseline) - b @ baseline) / squared_sines
    points = map_from_one[:3, 3] + (a * along_a[:, None] + baseline + b * along_b[:, None]) / 2

    count = len(points)
    both = Features.stack([one, other])
    order = np.arange(2 * count).reshape(2, count).T.ravel()
    poses = np.array([invert(map_from_one), invert(map_from_other)])
    observations = (
        order // max(count, 1),
        np.arange(count).repeat(2),
        both.measurements(lens)[order],
        both.sigmas(lens)[order],
        lens.intrinsics,
    )
    _, _, covariances, steps, *_ = bundle_equations(poses, points, *observations, 0, np.inf, 0.0)
    points = points + steps
    chi2 = squared_errors(poses, points, *observations).reshape(count, 2).sum(axis=1)

    parallaxes = np.arcsin(np.sqrt(squared_sines))
    consistent = (along_a > 0) & (along_b > 0) & (chi2 < INLIER_CHI2 / 2)
    size_a = along_a * LEVEL_SCALES[one.levels]
    size_b = along_b * LEVEL_SCALES[other.levels]
    determined = np.trace(covariances, axis1=1, axis2=2) < np.square(_MAX_DEPTH_SPREAD * along_a)
    same_size = (size_a < _MAX_SIZE_RATIO * size_b) & (size_b < _MAX_SIZE_RATIO * size_a)
    return Triangulated(
        points, covariances, parallaxes, consistent, consistent & determined & same_size & (parallaxes > MIN_PARALLAX)
    )


def bearings(features: Features, lens: Lens) -> FloatMatrix:
    rays = lens.rays(features.pixels)
    return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))
