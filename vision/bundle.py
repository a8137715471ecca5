"""Bundle adjustment: move cameras and points together until the observations agree best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, Ints, Transform
from vision.lens import Lens
from vision.poses import adjoint, from_vector, invert, orthonormalised, to_vector
from vision.reprojection import bundle_equations, follow_cameras, squared_errors

LOSS_SCALE = 2.0  # the squared error at which an observation has half its weight


class Observations(NamedTuple):
    """Row i says that camera `cameras[i]` saw point `owners[i]`. Rows are sorted by owner, and each point has one."""

    cameras: Ints
    owners: Ints
    measured: FloatMatrix
    sigmas: FloatMatrix


class PoseConstraint(NamedTuple):
    """A motion between two cameras that was measured by other means."""

    first: int
    second: int
    first_from_second: Transform
    sigmas: Floats

    def error(self, cameras_from_map: FloatMatrices) -> Floats:
        motion = cameras_from_map[self.second] @ invert(cameras_from_map[self.first])
        return to_vector(motion @ self.first_from_second) / self.sigmas

    def jacobian(self, cameras_from_map: FloatMatrices) -> FloatMatrix:
        """By the steps of all the cameras, near zero error."""
        jacobian = np.zeros((6, len(cameras_from_map), 6))
        jacobian[:, self.second] = np.eye(6)
        jacobian[:, self.first] = -adjoint(cameras_from_map[self.second] @ invert(cameras_from_map[self.first]))
        return np.asarray(jacobian.reshape(6, -1) / self.sigmas[:, None])


class Adjusted(NamedTuple):
    """The result of a bundle adjustment."""

    map_from_cameras: FloatMatrices
    points: FloatMatrix
    covariances: FloatMatrices  # of each point, given the cameras
    chi2: Floats  # of each observation
    offset: float  # to add to the measured inverse depths


def adjust_bundle(
    map_from_cameras: FloatMatrices,
    free: int,
    points: FloatMatrix,
    observations: Observations,
    lens: Lens,
    links: Sequence[PoseConstraint] = (),
    offset_sigma: float = 1e-9,
    iterations: int = 5,
    tolerance: float = 2e-3,
) -> Adjusted:
    """Levenberg-Marquardt on every point, the first `free` cameras, and an offset of the inverse depths."""
    poses = np.array([invert(pose) for pose in map_from_cameras])
    viewpoints = map_from_cameras[
        observations.cameras[np.searchsorted(observations.owners, np.arange(len(points)))], :3, 3
    ]

    def seen(offset: float) -> tuple[Ints, Ints, FloatMatrix, FloatMatrix, Floats]:
        return *observations._replace(measured=observations.measured + np.array([0, 0, offset])), lens.intrinsics

    def cost_of(chi2: Floats, poses: FloatMatrices, offset: float) -> float:
        priors = sum(np.square(link.error(poses)).sum() for link in links) + (offset / offset_sigma) ** 2
        return float(LOSS_SCALE * np.log1p(chi2 / LOSS_SCALE).sum() + priors)

    chi2 = squared_errors(poses, points, *seen(0.0))
    offset = 0.0
    damping = 1e-6
    cost = cost_of(chi2, poses, offset)
    for _ in range(iterations):
        hessian, gradient, covariances, steps, follows, by_offset = bundle_equations(
            poses, points, *seen(offset), free, LOSS_SCALE, damping
        )
        hessian = np.tril(hessian) + np.tril(hessian, -1).T
        hessian[-1, -1] += offset_sigma**-2
        gradient[-1] += offset * offset_sigma**-2
        for link in links:
            jacobian = link.jacobian(poses)[:, : 6 * free]
            hessian[:-1, :-1] += jacobian.T @ jacobian
            gradient[:-1] += jacobian.T @ link.error(poses)
        hessian += np.diag(damping * np.diag(hessian) + 1.0)  # a camera that nothing pins stays put
        solution = np.linalg.solve(hessian, -gradient).astype(float)
        camera_steps = solution[:-1].reshape(free, 6)
        new_offset = offset + solution[-1]
        follow_cameras(follows, observations.cameras, observations.owners, camera_steps, steps)

        new_poses = poses.copy()
        new_points = _stepped(points, steps + by_offset * solution[-1], viewpoints)
        for camera, step in enumerate(camera_steps):
            new_poses[camera] = orthonormalised(from_vector(step) @ poses[camera])
        new_chi2 = squared_errors(new_poses, new_points, *seen(new_offset))
        new_cost = cost_of(new_chi2, new_poses, new_offset)
        gain = 1 - new_cost / (cost + 1e-12)
        if gain > 0:
            poses = new_poses
            points = new_points
            offset = new_offset
            chi2 = new_chi2
            cost = new_cost
            damping = damping / 10
        else:
            damping = max(damping * 100, 1e-3)
        if abs(gain) < tolerance:
            break
    return Adjusted(np.array([invert(pose) for pose in poses]), points, covariances, chi2, float(offset))


def _stepped(points: FloatMatrix, steps: FloatMatrix, viewpoints: FloatMatrix) -> FloatMatrix:
    """Step along the line of sight in inverse distance, in which far points are as linear as near ones."""
    rays = points - viewpoints
    outward = (np.einsum("ij,ij->i", steps, rays) / np.maximum(np.einsum("ij,ij->i", rays, rays), 1e-12))[:, None]
    return np.asarray(viewpoints + (rays + steps - outward * rays) / np.clip(1 - outward, 0.5, 5))
