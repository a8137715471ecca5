"""Bundle adjustment: move cameras and points together until the observations agree best."""

from typing import NamedTuple

import numpy as np

from vision.arrays import Floats, Floats2, Floats3, Ints
from vision.lens import Lens
from vision.poses import from_vector, invert, orthonormalised
from vision.reprojection import bundle_equations, follow_cameras, squared_errors

LOSS_SCALE = 2.0  # the squared error at which an observation has half its weight


class Observations(NamedTuple):
    """Row i says that camera `cameras[i]` saw point `owners[i]`. Rows are sorted by owner."""

    cameras: Ints
    owners: Ints
    measured: Floats2
    sigmas: Floats2


class Adjusted(NamedTuple):
    map_from_cameras: Floats3
    points: Floats2
    covariances: Floats3  # of each point, given the cameras
    chi2: Floats  # of each observation


def adjust_bundle(
    map_from_cameras: Floats3, free: int, points: Floats2, observations: Observations, lens: Lens, iterations: int = 5
) -> Adjusted:
    """Levenberg-Marquardt on every point and the first `free` cameras."""
    poses = np.array([invert(pose) for pose in map_from_cameras])
    fixed = (*observations, lens.intrinsics)
    chi2 = squared_errors(poses, points, *fixed)
    damping = 1e-6
    for _ in range(iterations):
        hessian, gradient, covariances, steps, follows = bundle_equations(
            poses, points, *fixed, free, LOSS_SCALE, damping
        )
        hessian = np.tril(hessian) + np.tril(hessian, -1).T
        hessian += np.diag(damping * np.diag(hessian) + 1.0)  # a camera that nothing pins stays put
        camera_steps = np.linalg.solve(hessian, -gradient).reshape(free, 6)
        follow_cameras(follows, observations.cameras, observations.owners, camera_steps, steps)

        moved = poses.copy()
        for camera, step in enumerate(camera_steps):
            moved[camera] = orthonormalised(from_vector(step) @ poses[camera])
        new_chi2 = squared_errors(moved, points + steps, *fixed)
        gain = 1 - _cost(new_chi2) / (_cost(chi2) + 1e-12)
        if gain > 0:
            poses, points, chi2, damping = moved, points + steps, new_chi2, damping / 10
        else:
            damping = max(damping * 100, 1e-3)
        if abs(gain) < 1e-4:
            break
    return Adjusted(np.array([invert(pose) for pose in poses]), points, covariances, chi2)


def _cost(chi2: Floats) -> float:
    return float(np.log1p(chi2 / LOSS_SCALE).sum())
