"""Rigid transforms as 4x4 arrays. A pose vector is a translation followed by a rotation vector."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, Transform

POSE_GATE_CHI2 = 22.5  # 99.9%, of six degrees of freedom


def invert(a_from_b: Transform) -> Transform:
    b_from_a = np.zeros((4, 4))  # a fifth of the time of np.eye
    b_from_a[3, 3] = 1.0
    b_from_a[:3, :3] = a_from_b[:3, :3].T
    b_from_a[:3, 3] = -a_from_b[:3, 3] @ a_from_b[:3, :3]
    return b_from_a


def apply(a_from_b: Transform, points_in_b: FloatMatrix) -> FloatMatrix:
    return points_in_b @ a_from_b[:3, :3].T + a_from_b[:3, 3]


def from_vector(vector: Floats) -> Transform:
    pose = np.eye(4)
    pose[:3, :3] = cv2.Rodrigues(vector[3:])[0]
    pose[:3, 3] = vector[:3]
    return pose


def from_vectors(vectors: FloatMatrix) -> FloatMatrices:
    """The same for many at once."""
    crosses = np.cross(np.eye(3), vectors[:, None, 3:])
    turns = np.linalg.norm(vectors[:, 3:], axis=1)[:, None, None] / math.pi
    poses = np.tile(np.eye(4), (len(vectors), 1, 1))
    poses[:, :3, :3] += np.sinc(turns) * crosses + np.sinc(turns / 2) ** 2 / 2 * crosses @ crosses
    poses[:, :3, 3] = vectors[:, :3]
    return poses


def to_vector(pose: Transform) -> Floats:
    *axis, cosine = to_quaternion(pose)
    sine = math.hypot(*axis)
    scale = 2 * math.atan2(sine, cosine) / sine if sine > 1e-12 else 2.0
    return np.array([*pose[:3, 3], *(scale * part for part in axis)])


def to_quaternion(pose: Transform) -> tuple[float, float, float, float]:
    """The rotation as x, y, z, w, with w not negative."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = pose[:3, :3].tolist()
    # Each row is the quaternion times one of its own parts; the largest part is the best conditioned.
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    x, y, z, w = rows[max(range(4), key=lambda part: rows[part][part])]
    norm = math.copysign(math.hypot(x, y, z, w), w)
    return x / norm, y / norm, z / norm, w / norm


def from_quaternion(position: Sequence[float], quaternion: Sequence[float]) -> Transform:
    """The quaternion is x, y, z, w, of any length."""
    sine = math.hypot(*quaternion[:3])
    scale = 2 * math.atan2(sine, quaternion[3]) / sine if sine else 0.0
    return from_vector(np.array([*position, *(scale * part for part in quaternion[:3])], float))


def from_planar(x: float, y: float, heading: float) -> Transform:
    cos, sin = math.cos(heading), math.sin(heading)
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])


def to_planar(pose: Transform) -> tuple[float, float, float]:
    """The x, y and heading of a base, seen from above."""
    return float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0])


def separation(first: Transform, second: Transform) -> tuple[float, float]:
    """The distance and the angle between two poses in one frame."""
    cosine = (float(np.sum(first[:3, :3] * second[:3, :3])) - 1) / 2
    return math.dist(first[:3, 3], second[:3, 3]), math.acos(min(1.0, max(-1.0, cosine)))


def orthonormalised(pose: Transform) -> Transform:
    """Remove the rounding error that chained products and transposed inverses amplify."""
    rotation = pose[:3, :3]
    cleaned = pose.copy()
    cleaned[:3, :3] = 1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation
    return cleaned


def fit_rigid(points_in_a: FloatMatrix, points_in_b: FloatMatrix) -> Transform:
    """The a_from_b that brings pairs of points closest together."""
    centre_a = points_in_a.mean(axis=0)
    centre_b = points_in_b.mean(axis=0)
    left, _, right = np.linalg.svd((points_in_a - centre_a).T @ (points_in_b - centre_b))
    a_from_b = np.eye(4)
    a_from_b[:3, :3] = left * (1, 1, np.linalg.det(left @ right)) @ right
    a_from_b[:3, 3] = centre_a - a_from_b[:3, :3] @ centre_b
    return a_from_b


def cross_matrix(vector: Floats) -> FloatMatrix:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def adjoint(a_from_b: Transform) -> FloatMatrix:
    """The 6x6 matrix that carries a small pose vector from frame b to frame a."""
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = a_from_b[:3, :3]
    matrix[:3, 3:] = cross_matrix(a_from_b[:3, 3]) @ a_from_b[:3, :3]
    return matrix


def carried(covariance: FloatMatrix, before_from_after: Transform) -> FloatMatrix:
    """A pose's covariance, in its own frame, after a motion that is exactly known."""
    carry = adjoint(invert(before_from_after))
    return np.asarray(carry @ covariance @ carry.T)


def wrap(angle: float) -> float:
    """The same angle within half a turn of zero."""
    return math.remainder(angle, math.tau)
