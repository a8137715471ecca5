"""The error of one observation (x, y, inverse depth), and the normal equations built from many.

A pose is stepped as `from_vector(step) @ camera_from_map`. Errors are in standard deviations,
and pass through a Cauchy loss.
"""

import math

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, Ints, Out, Transform
from vision.jit import helper, kernel

INLIER_CHI2 = 9.0  # the squared error that 97% of good three-part observations stay under
_MIN_DEPTH = 0.02
_BEHIND_CHI2 = 1e6


@helper
def _linearise(t: Transform, points: FloatMatrix, row: int, lens: Floats, out: Out[FloatMatrix]) -> bool:
    """Fill the three rows of `out`: the Jacobian by pose (6), by point (3), and the projection (1)."""
    px, py, pz = points[row, 0], points[row, 1], points[row, 2]
    x = t[0, 0] * px + t[0, 1] * py + t[0, 2] * pz + t[0, 3]
    y = t[1, 0] * px + t[1, 1] * py + t[1, 2] * pz + t[1, 3]
    z = t[2, 0] * px + t[2, 1] * py + t[2, 2] * pz + t[2, 3]
    if not z > _MIN_DEPTH:
        return False
    near = 1 / z
    out[0, 0], out[0, 1], out[0, 2] = lens[0] * near, 0.0, -lens[0] * x * near * near
    out[1, 0], out[1, 1], out[1, 2] = 0.0, lens[1] * near, -lens[1] * y * near * near
    out[2, 0], out[2, 1], out[2, 2] = 0.0, 0.0, -near * near
    out[0, 9], out[1, 9], out[2, 9] = lens[0] * x * near + lens[2], lens[1] * y * near + lens[3], near
    for k in range(3):
        a, b, c = out[k, 0], out[k, 1], out[k, 2]
        out[k, 3], out[k, 4], out[k, 5] = c * y - b * z, a * z - c * x, b * x - a * y
        for axis in range(3):
            out[k, 6 + axis] = a * t[0, axis] + b * t[1, axis] + c * t[2, axis]
    return True


@helper
def _weigh(out: Out[FloatMatrix], measured: FloatMatrix, sigmas: FloatMatrix, row: int) -> float:
    """Turn the projection into the error, scale every row to unit noise, and give the squared error."""
    chi2 = 0.0
    for k in range(3):
        out[k, 9] -= measured[row, k]
        scale = 1 / sigmas[row, k]
        for column in range(10):
            out[k, column] *= scale
        chi2 += out[k, 9] * out[k, 9]
    return chi2


@helper
def _product(out: FloatMatrix, first: int, second: int) -> float:
    return float(out[0, first] * out[0, second] + out[1, first] * out[1, second] + out[2, first] * out[2, second])


@kernel
def pose_equations(
    camera_from_map: Transform,
    points: FloatMatrix,
    covariances: FloatMatrices,
    measured: FloatMatrix,
    sigmas: FloatMatrix,
    lens: Floats,
    loss_scale: float,
    cutoff: float,
) -> tuple[FloatMatrix, Floats, Floats]:
    """The Hessian, gradient and squared errors for one pose. Errors above `cutoff` are left out.

    Each landmark's own uncertainty, projected into the image, adds to the sensor's noise.
    """
    hessian = np.zeros((6, 6))
    gradient = np.zeros(6)
    chi2 = np.full(len(points), _BEHIND_CHI2)
    out = np.empty((3, 10))
    noise = np.empty((3, 3))
    for row in range(len(points)):
        if not _linearise(camera_from_map, points, row, lens, out):
            continue
        _weigh(out, measured, sigmas, row)
        for k in range(3):
            for m in range(k + 1):
                total = 1.0 if k == m else 0.0
                for i in range(3):
                    for j in range(3):
                        total += out[k, 6 + i] * covariances[row, i, j] * out[m, 6 + j]
                noise[k, m] = total
        for k in range(3):  # Cholesky factor of the noise, dividing the rows by it as it goes
            for m in range(k):
                for i in range(m):
                    noise[k, m] -= noise[k, i] * noise[m, i]
                noise[k, m] /= noise[m, m]
                noise[k, k] -= noise[k, m] * noise[k, m]
                for column in range(10):
                    out[k, column] -= noise[k, m] * out[m, column]
            noise[k, k] = math.sqrt(max(noise[k, k], 1.0))
            for column in range(10):
                out[k, column] /= noise[k, k]
        chi2[row] = _product(out, 9, 9)
        if chi2[row] <= cutoff:
            weight = 1 / (1 + chi2[row] / loss_scale)
            for i in range(6):
                gradient[i] += weight * _product(out, i, 9)
                for j in range(6):
                    hessian[i, j] += weight * _product(out, i, j)
    return hessian, gradient, chi2


@kernel
def squared_errors(
    cameras_from_map: FloatMatrices,
    points: FloatMatrix,
    cameras: Ints,
    owners: Ints,
    measured: FloatMatrix,
    sigmas: FloatMatrix,
    lens: Floats,
) -> Floats:
    """Observation i is of point `owners[i]` by camera `cameras[i]`."""
    chi2 = np.full(len(owners), _BEHIND_CHI2)
    out = np.empty((3, 10))
    for row in range(len(owners)):
        if _linearise(cameras_from_map[cameras[row]], points, owners[row], lens, out):
            chi2[row] = _weigh(out, measured, sigmas, row)
    return chi2


@kernel
def bundle_equations(
    cameras_from_map: FloatMatrices,
    points: FloatMatrix,
    cameras: Ints,
    owners: Ints,
    measured: FloatMatrix,
    sigmas: FloatMatrix,
    lens: Floats,
    free: int,
    loss_scale: float,
    damping: float,
) -> tuple[FloatMatrix, Floats, FloatMatrices, FloatMatrix, FloatMatrices, FloatMatrix]:
    """Normal equations for the first `free` cameras and, last, an offset common to all inverse depths.

    The points are eliminated (the Schur complement), so observations must be sorted by owner. Gives the Hessian
    (lower blocks only) and gradient, then what is needed to recover the points: their covariances, their steps
    were all else to stay, how they follow a step of each observing camera, and how they follow the offset.
    """
    last = 6 * free
    hessian = np.zeros((last + 1, last + 1))
    gradient = np.zeros(last + 1)
    by_offset = np.zeros((len(points), 3))
    tilt = np.empty(3)
    covariances = np.zeros((len(points), 3, 3))
    steps = np.zeros((len(points), 3))
    couplings = np.zeros((len(owners), 3, 6))
    follows = np.zeros((len(owners), 3, 6))
    out = np.empty((3, 10))
    own = np.empty((3, 3))
    pull = np.empty(3)
    start = 0
    while start < len(owners):
        point = owners[start]
        stop = start
        own[:] = 0.0
        pull[:] = 0.0
        tilt[:] = 0.0
        while stop < len(owners) and owners[stop] == point:
            camera = cameras[stop]
            if _linearise(cameras_from_map[camera], points, point, lens, out):
                weight = 1 / (1 + _weigh(out, measured, sigmas, stop) / loss_scale)
                offset = -weight / sigmas[stop, 2]
                hessian[last, last] -= offset / sigmas[stop, 2]
                gradient[last] += offset * out[2, 9]
                for i in range(3):
                    tilt[i] += offset * out[2, 6 + i]
                    pull[i] += weight * _product(out, 6 + i, 9)
                    for j in range(3):
                        own[i, j] += weight * _product(out, 6 + i, 6 + j)
                for i in range(6 if camera < free else 0):
                    gradient[6 * camera + i] += weight * _product(out, i, 9)
                    hessian[last, 6 * camera + i] += offset * out[2, i]
                    for j in range(6):
                        hessian[6 * camera + i, 6 * camera + j] += weight * _product(out, i, j)
                    for j in range(3):
                        couplings[stop, j, i] = weight * _product(out, i, 6 + j)
            stop += 1

        inverse = covariances[point]
        _invert_damped(own, damping, inverse)
        for i in range(3):
            steps[point, i] = -(inverse[i, 0] * pull[0] + inverse[i, 1] * pull[1] + inverse[i, 2] * pull[2])
            by_offset[point, i] = -(inverse[i, 0] * tilt[0] + inverse[i, 1] * tilt[1] + inverse[i, 2] * tilt[2])
            hessian[last, last] += tilt[i] * by_offset[point, i]
            gradient[last] += tilt[i] * steps[point, i]
        for row in range(start, stop):
            if cameras[row] >= free:
                continue
            for i in range(6):
                for j in range(3):
                    gradient[6 * cameras[row] + i] += couplings[row, j, i] * steps[point, j]
                    hessian[last, 6 * cameras[row] + i] += couplings[row, j, i] * by_offset[point, j]
                    for k in range(3):
                        follows[row, j, i] -= inverse[j, k] * couplings[row, k, i]
            for other in range(start, stop):
                if cameras[other] <= cameras[row]:
                    top = np.uint64(6 * cameras[row])
                    left = np.uint64(6 * cameras[other])
                    for i in range(6):
                        a, b, c = follows[row, 0, i], follows[row, 1, i], follows[row, 2, i]
                        for j in range(6):
                            hessian[top + np.uint64(i), left + np.uint64(j)] += (
                                a * couplings[other, 0, j] + b * couplings[other, 1, j] + c * couplings[other, 2, j]
                            )
        start = stop
    return hessian, gradient, covariances, steps, follows, by_offset


@helper
def _invert_damped(matrix: Out[FloatMatrix], damping: float, inverse: Out[FloatMatrix]) -> None:
    for i in range(3):
        matrix[i, i] = matrix[i, i] * (1 + damping) + 1e-4  # a point that nothing pins stays within 100 m
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[j, i] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    determinant = matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[1, 0] + matrix[0, 2] * inverse[2, 0]
    for i in range(3):
        for j in range(3):
            inverse[i, j] /= determinant


@kernel
def follow_cameras(
    follows: FloatMatrices, cameras: Ints, owners: Ints, camera_steps: FloatMatrix, steps: Out[FloatMatrix]
) -> None:
    """Add to each point's step what its cameras' steps imply."""
    for row in range(len(owners)):
        if cameras[row] < len(camera_steps):
            for j in range(3):
                for i in range(6):
                    steps[owners[row], j] += follows[row, j, i] * camera_steps[cameras[row], i]
