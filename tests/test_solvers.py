from itertools import accumulate

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from tests.helpers import LENS
from vision.bundle import LOSS_SCALE, Observations, PoseConstraint, adjust_bundle
from vision.features import Features
from vision.landmarks import Landmarks
from vision.leverage import leverages
from vision.locating import guess, locate_anywhere, locate_near
from vision.pose_graph import Loop, optimise_chain, scaled, split
from vision.poses import apply, from_vector, invert, separation, to_vector
from vision.reprojection import pose_equations

SIGMAS = np.array([0.7, 0.7, 0.004])


def measure(map_from_camera, points):
    seen = apply(invert(map_from_camera), points)
    return np.column_stack([LENS.project(seen), 1 / seen[:, 2]])


def cloud(random, count):
    return random.uniform((-1.2, -0.9, 3), (1.2, 0.9, 5), (count, 3))


def test_pose_equations_agree_with_numerical_derivatives():
    random = np.random.default_rng(1)
    points, camera_from_map = cloud(random, 20), from_vector(random.normal(0, 0.1, 6))
    measured = measure(invert(camera_from_map), points) + random.normal(0, SIGMAS, (20, 3))
    factors = random.normal(0, 0.01, (20, 3, 3))
    covariances = factors @ factors.transpose(0, 2, 1)

    def error(step):
        return measure(invert(from_vector(step[:6]) @ camera_from_map), points + step[6:]) - measured

    jacobians = np.stack([(error(step) - error(-step)) / 2e-6 for step in 1e-6 * np.eye(9)], axis=-1)
    by_pose, by_point, errors = jacobians[..., :6], jacobians[..., 6:], error(np.zeros(9))
    weights = np.linalg.inv(np.diag(SIGMAS**2) + by_point @ covariances @ by_point.transpose(0, 2, 1))
    hessian, gradient, chi2 = pose_equations(
        camera_from_map, points, covariances, measured, np.tile(SIGMAS, (20, 1)), LENS.intrinsics, np.inf, np.inf
    )
    assert hessian == pytest.approx(np.einsum("nki,nkl,nlj->ij", by_pose, weights, by_pose), rel=1e-5)
    assert gradient == pytest.approx(np.einsum("nki,nkl,nl->i", by_pose, weights, errors), rel=1e-5)
    assert chi2 == pytest.approx(np.einsum("nk,nkl,nl->n", errors, weights, errors), rel=1e-5)


@pytest.mark.parametrize("anywhere", [False, True])
def test_the_pose_is_found_among_outliers(anywhere):
    random = np.random.default_rng(2)
    points, truth = cloud(random, 300), from_vector(np.array([0.05, -0.03, 0.1, 0.02, -0.02, 0.01]))
    bits = random.integers(0, 2**63, (300, 4)).astype(np.uint64)
    distances = np.linalg.norm(points, axis=1)
    landmarks = Landmarks(np.arange(300), points, np.zeros((300, 3, 3)), bits, points / distances[:, None], distances)
    measured = measure(truth, points) + random.normal(0, SIGMAS / 2, (300, 3))
    measured[:100, :2] += random.choice([-1, 1], (100, 2)) * random.uniform(5, 20, (100, 2))
    features = Features(measured[:, :2], np.zeros(300, int), bits, measured[:, 2])
    fix = (
        locate_anywhere(landmarks, features, LENS)
        if anywhere
        else locate_near(guess(np.eye(4)), 40, landmarks, features, LENS)
    )
    assert np.less(separation(fix.estimate.map_from_camera, truth), (0.005, 0.002)).all()
    assert fix.inliers.landmarks.min() >= 100
    assert fix.num_inliers > 190


def test_bundle_adjustment_reaches_the_minimum_that_scipy_finds():
    random = np.random.default_rng(3)
    points, cameras = cloud(random, 12), np.array([from_vector(random.normal(0, 0.15, 6)) for _ in range(3)])
    measured = np.stack([measure(camera, points) for camera in cameras], axis=1) + random.normal(
        0, SIGMAS / 2, (12, 3, 3)
    )
    start = np.array([camera @ from_vector(random.normal(0, 0.0005, 6)) for camera in cameras[:2]] + [cameras[2]])
    observations = Observations(
        np.tile(np.arange(3), 12), np.arange(12).repeat(3), measured.reshape(-1, 3), np.tile(SIGMAS, (36, 1))
    )
    ours = adjust_bundle(
        start, 2, points + random.normal(0, 0.003, points.shape), observations, LENS, iterations=50, tolerance=1e-9
    )

    def cost(x):
        poses = from_vector(x[:6]), from_vector(x[6:12]), cameras[2]
        errors = (np.stack([measure(pose, x[12:].reshape(-1, 3)) for pose in poses], axis=1) - measured) / SIGMAS
        return np.log1p(np.square(errors).sum(axis=-1) / LOSS_SCALE).sum()

    theirs = minimize(cost, np.concatenate([*map(to_vector, cameras[:2]), points.ravel()]), method="BFGS")
    assert np.log1p(ours.chi2 / LOSS_SCALE).sum() == pytest.approx(theirs.fun, rel=1e-3)
    assert ours.points.ravel() == pytest.approx(theirs.x[12:], abs=3e-3)
    assert ours.map_from_cameras[2] == pytest.approx(cameras[2])


def test_bundle_adjustment_recovers_an_offset_in_the_depths():
    random = np.random.default_rng(4)
    points = random.uniform((-2, -1, 3), (2, 1, 12), (200, 3))
    cameras = np.array([from_vector(np.array([x, 0, z, 0, 0, 0])) for x, z in ((0.4, 1.0), (-0.3, 0.5), (0.0, 0.0))])
    measured = np.stack([measure(camera, points) for camera in cameras], axis=1) - (0, 0, 0.003)
    observations = Observations(
        np.tile(np.arange(3), 200), np.arange(200).repeat(3), measured.reshape(-1, 3), np.tile(SIGMAS, (600, 1))
    )
    adjusted = adjust_bundle(cameras, 2, points, observations, LENS, offset_sigma=1.0, tolerance=1e-9)
    assert adjusted.offset == pytest.approx(0.003, rel=0.01)
    assert adjusted.map_from_cameras == pytest.approx(cameras, abs=1e-3)


def test_a_links_jacobian_agrees_with_numerical_derivatives():
    random = np.random.default_rng(5)
    poses = np.array([from_vector(random.normal(0, 0.5, 6)) for _ in range(3)])
    link = PoseConstraint(2, 0, poses[2] @ invert(poses[0]), random.uniform(0.5, 2, 6))

    def error(step):
        return link.error(
            np.array([from_vector(part) @ pose for part, pose in zip(step.reshape(3, 6), poses, strict=True)])
        )

    numerical = np.column_stack([(error(step) - error(-step)) / 2e-6 for step in 1e-6 * np.eye(18)])
    assert link.jacobian(poses) == pytest.approx(numerical, abs=1e-6)


def test_the_pose_graph_reaches_the_minimum_that_scipy_finds():
    random, step = np.random.default_rng(6), from_vector(np.array([1, 0, 0, 0, 0, np.pi / 4]))
    poses = np.array(
        list(
            accumulate([step @ from_vector(random.normal(0, 0.01, 6)) for _ in range(8)], np.matmul, initial=np.eye(4))
        )
    )
    sigmas = random.uniform(0.005, 0.02, (8, 7))
    loops = [Loop(0, 8, scaled(np.eye(4), 1.05), np.full(7, 0.003)), Loop(2, 5, step @ step @ step, np.full(7, 0.01))]
    edges = [Loop(i, i + 1, invert(poses[i]) @ poses[i + 1], sigmas[i]) for i in range(8)] + loops

    def moved(x):
        return [poses[0]] + [
            pose @ scaled(from_vector(part[:6]), np.exp(part[6]))
            for pose, part in zip(poses[1:], x.reshape(8, 7), strict=True)
        ]

    def errors(flow_map):
        gaps = [
            split(np.linalg.inv(flow_map[edge.early] @ edge.early_from_late) @ flow_map[edge.late]) for edge in edges
        ]
        return np.concatenate(
            [
                np.append(to_vector(pose), np.log(scale)) / edge.sigmas
                for (pose, scale), edge in zip(gaps, edges, strict=True)
            ]
        )

    theirs = least_squares(lambda x: errors(moved(x)), np.zeros(56))
    ours = optimise_chain(poses, sigmas, loops)
    assert np.square(errors(ours)).sum() / 2 == pytest.approx(theirs.cost, rel=0.01)
    assert ours == pytest.approx(np.array(moved(theirs.x)), abs=3e-3)


def test_one_point_beside_a_distant_poster_has_most_leverage():
    poster = np.random.default_rng(0).uniform((-0.4, -0.3, 5), (0.4, 0.3, 5), (40, 3))
    shares = leverages(np.vstack([poster, [1.0, 0.4, 2.5]]))
    assert shares.sum() == pytest.approx(6)
    assert shares[-1] > 1.9  # of the 2 that a point can have: it will fit wherever it was seen
    assert shares[:-1].max() < 0.4
