"""The small motion between two lidar scans, by point-to-line ICP."""

import cmath

import numpy as np

from vision.arrays import FloatMatrix, Points2D

_MAX_POINTS = 120
_MIN_POINTS = 20
_ITERATIONS = 4
_MAX_CHORD_M = 0.6  # between the neighbours that give a point its normal; further apart, they are on two things
_OUTLIER_M = 0.05
_DAMPING = 1.5  # in points; along a bare corridor nothing shows motion, and the answer should be none


def match_scans(before: FloatMatrix, after: FloatMatrix) -> tuple[float, float, float]:
    """How far the lidar has moved ahead and to the left, and has turned. Zero where the hits cannot tell."""
    if min(len(before), len(after)) < _MIN_POINTS:
        return 0.0, 0.0, 0.0
    surface, normals = _surface_of(_thinned(before))
    if len(surface) < _MIN_POINTS:
        return 0.0, 0.0, 0.0
    points = _thinned(after)
    motion = np.zeros(3)
    for _ in range(_ITERATIONS):
        turned = points * cmath.rect(1, motion[2])
        moved = turned + complex(*motion[:2])
        nearest = np.abs(moved[:, None] - surface).argmin(axis=1)
        offsets = moved - surface[nearest]
        normal = normals[nearest]
        errors = (offsets * normal.conj()).real
        weights = np.where(np.abs(offsets) < _MAX_CHORD_M, 1 / (1 + np.square(errors / _OUTLIER_M)), 0)
        jacobian = np.column_stack([normal.real, normal.imag, (1j * turned * normal.conj()).real])
        information = (jacobian.T * weights) @ jacobian + _DAMPING * np.eye(3)
        motion -= np.linalg.solve(information, jacobian.T @ (weights * errors) + _DAMPING * motion)
    ahead, left, turn = motion.tolist()
    return ahead, left, turn


def _thinned(hits: FloatMatrix) -> Points2D:
    """In order of bearing."""
    points = hits @ np.array([1, 1j])
    stride = -(-len(points) // _MAX_POINTS)
    return np.asarray(points[np.argsort(np.angle(points))][::stride])


def _surface_of(points: Points2D) -> tuple[Points2D, Points2D]:
    """The points that lie on a surface with both their neighbours, and its unit normal at each."""
    chords = np.roll(points, -1) - np.roll(points, 1)
    is_on_surface = (np.abs(chords) > 0) & (np.abs(chords) < _MAX_CHORD_M)
    chords = chords[is_on_surface]
    return points[is_on_surface], 1j * chords / np.abs(chords)
