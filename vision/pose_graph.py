"""Pose-graph optimisation over similarity transforms, for a chain of poses with loops across it.

The unknowns are corrections to the chain's links. Gauss-Newton in its dual form then needs one dense system
of seven rows for each loop, however long the chain is.
"""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, Transform
from vision.poses import adjoint, from_vector, to_vector

Similarity = FloatMatrix  # 4x4: a rotation times a scale, and a translation


class Loop(NamedTuple):
    """A measured motion between two keyframes that are not neighbours."""

    early: int
    late: int
    early_from_late: Similarity
    sigmas: Floats  # of a pose vector and the logarithm of the scale


def optimise_chain(
    poses: FloatMatrices, link_sigmas: FloatMatrix, loops: list[Loop], iterations: int = 6
) -> FloatMatrices:
    """Bend the chain until the loops close. Row i of `link_sigmas` belongs to the link from pose i to the next."""
    links = np.linalg.inv(poses[:-1]) @ poses[1:]
    corrections = np.zeros((len(links), 7))
    variances = link_sigmas**2
    starts, stops = np.array([(loop.early, loop.late) for loop in loops]).T
    for _ in range(iterations):
        # A correction to a link moves every later pose by this much, in the map's frame.
        levers = np.array([_adjoint(pose) for pose in poses[1:]])
        spread_to = _running_sum((levers * variances[:, None]) @ levers.transpose(0, 2, 1))
        moved_to = _running_sum(np.einsum("nij,nj->ni", levers, corrections))
        shared_start = np.maximum.outer(starts, starts)
        system = spread_to[np.maximum(np.minimum.outer(stops, stops), shared_start)] - spread_to[shared_start]
        gaps = moved_to[stops] - moved_to[starts]
        for row, loop in enumerate(loops):
            lever = levers[loop.late - 1]
            system[row, row] += lever * loop.sigmas**2 @ lever.T
            gaps[row] += lever @ _to_vector(np.linalg.solve(poses[loop.late], poses[loop.early] @ loop.early_from_late))
        forces = np.linalg.solve(system.transpose(0, 2, 1, 3).reshape(gaps.size, -1), gaps.ravel()).reshape(-1, 7)

        tension = np.zeros((len(poses), 7))
        np.add.at(tension, starts, forces)
        np.subtract.at(tension, stops, forces)
        before = corrections
        corrections = variances * np.einsum("nji,nj->ni", levers, tension.cumsum(axis=0)[:-1])
        poses = poses.copy()
        for index, (link, correction) in enumerate(zip(links, corrections, strict=True)):
            poses[index + 1] = poses[index] @ link @ scaled(from_vector(correction[:6]), math.exp(correction[6]))
        if np.abs(corrections - before).sum() < 1e-4:
            break
    return poses


def scaled(pose: Transform, scale: float) -> Similarity:
    return np.asarray(pose * (scale, scale, scale, 1))


def split(similarity: Similarity) -> tuple[Transform, float]:
    scale = float(np.linalg.norm(similarity[:3, 0]))
    return scaled(similarity, 1 / scale), scale


def _to_vector(similarity: Similarity) -> Floats:
    pose, scale = split(similarity)
    return np.append(to_vector(pose), math.log(scale))


def _adjoint(similarity: Similarity) -> FloatMatrix:
    pose, scale = split(similarity)
    matrix = np.eye(7)
    matrix[:6, :6] = adjoint(pose)
    matrix[:3, :3] *= scale
    matrix[:3, 6] = -pose[:3, 3]
    return matrix


def _running_sum(terms: FloatMatrices) -> FloatMatrices:
    return np.concatenate([np.zeros_like(terms[:1]), terms.cumsum(axis=0)])
