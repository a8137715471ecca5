import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tests.helpers import MOUNT
from vision import poses
from vision.lens import Lens
from vision.mount import Angles
from vision.paths import distances_from, smoothed

vectors = st.lists(st.floats(-1.8, 1.8), min_size=6, max_size=6).map(np.array)


@given(vectors)
def test_pose_vectors_round_trip(vector):
    pose = poses.from_vector(vector)
    assert poses.to_vector(pose) == pytest.approx(vector, abs=1e-7)
    assert poses.invert(pose) @ pose == pytest.approx(np.eye(4), abs=1e-12)


@pytest.mark.parametrize("turn", [(0, 0, 0), (math.pi, 0, 0), (0, math.pi, 0), (0, 0, math.pi), (1, -2, 0.5)])
def test_quaternions_agree_with_scipy(turn):
    pose = poses.from_vector(np.array([0.0, 0, 0, *turn]))
    assert Rotation.from_quat(poses.to_quaternion(pose)).as_matrix() == pytest.approx(pose[:3, :3], abs=1e-12)


@given(vectors, vectors)
def test_adjoint_carries_small_motions(frame, motion):
    a_from_b, small = poses.from_vector(frame), motion * 1e-6
    carried = poses.to_vector(a_from_b @ poses.from_vector(small) @ poses.invert(a_from_b))
    assert carried == pytest.approx(poses.adjoint(a_from_b) @ small, abs=1e-9)


def test_positive_pan_looks_left_and_positive_tilt_up():
    assert MOUNT.base_from_camera(Angles())[:3, 3] == pytest.approx([0.13, 0.02, 0.8])
    assert MOUNT.base_from_camera(Angles(math.pi / 2, 0))[:3, 2] == pytest.approx([0, 1, 0])
    assert MOUNT.base_from_camera(Angles(math.pi / 2, 0))[:3, 3] == pytest.approx([0.08, 0.03, 0.8])
    assert MOUNT.base_from_camera(Angles(0, math.pi / 2))[:3, 2] == pytest.approx([0, 0, 1])


def test_undistorting_inverts_opencvs_projection():
    lens = Lens(640, 480, 517, 516, 318, 255, (0.26, -0.95, -0.005, 0.003, 1.16))
    points = np.random.default_rng(0).uniform((-0.5, -0.4, 1), (0.5, 0.4, 1), (50, 3))
    distorted = cv2.projectPoints(points, np.zeros(3), np.zeros(3), lens.matrix, np.array(lens.distortion))[0][:, 0]
    assert lens.undistort(distorted) == pytest.approx(lens.project(points), abs=0.02)


def test_distance_is_to_the_path_not_to_its_points():
    path = np.array([[0.0, 0], [10, 0], [10, 0], [10, 10]])
    assert distances_from(path, np.array([[5, 1], [-3, 4], [12, 5]])) == pytest.approx([1, 5, 2])


def test_smoothing_keeps_the_ends():
    values = np.random.default_rng(0).normal(size=(30, 2))
    assert smoothed(values, 3)[[0, -1]] == pytest.approx(values[[0, -1]])
    assert smoothed(values, 3)[5:-5].std() < 0.5 * values.std()
