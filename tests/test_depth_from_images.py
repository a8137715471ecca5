"""Stereo matching, triangulation and the monocular start."""

import math

import cv2
import numpy as np
import pytest
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.messages import Tracking
from drivers.devices import Frame
from tests.helpers import LENS, photograph, simulation
from tests.rig import Rig
from vision.calibration import Calibration
from vision.features import Features, extract_features
from vision.poses import apply, from_vector, invert, separation
from vision.stereo import match_stereo
from vision.triangulation import triangulate
from vision.two_view import relative_pose


def view(pose, points, random=None):
    pixels = LENS.project(apply(invert(pose), points)) + (random.normal(0, 0.4, (len(points), 2)) if random else 0)
    return Features(pixels, np.zeros(len(points), int), np.zeros((len(points), 4), np.uint64), np.zeros(len(points)))


@pytest.mark.parametrize("disparity", [0.0, 0.4, 7.25, 60.6])
def test_disparity_is_found_to_a_tenth_of_a_pixel_despite_another_exposure(disparity):
    left = photograph(simulation(), 3, 2).image
    right = cv2.warpAffine(left, np.array([[1, 0, -disparity], [0, 1, 0]]), (640, 480), flags=cv2.INTER_CUBIC)
    pixels = extract_features(left, LENS, 500).pixels
    found = match_stereo(left, (right * 0.8 + 10).astype(np.uint8), pixels[pixels[:, 0] > 80])
    assert (found > 0).mean() > 0.8
    assert np.percentile(np.abs(found[found > 0] - disparity), 90) < 0.1


def test_a_repeating_pattern_gives_no_disparity():
    left = np.tile(photograph(simulation(), 3, 2).image[:, 300:332], 20)
    pixels = extract_features(left, LENS, 300).pixels
    assert not match_stereo(left, np.roll(left, -5, axis=1), pixels[pixels[:, 0] > 100]).any()


@pytest.mark.parametrize(
    ("fisheye", "distortion"), [(False, (-0.25, 0.07, 0.001, 0.0)), (True, (0.02, -0.01, 0.0, 0.0))]
)
def test_a_distorted_and_misaligned_pair_measures_true_depth(fisheye, distortion):
    sim = simulation(sensor="mono", field_of_view_deg=95)
    lens = replace(LENS, distortion=distortion, fisheye=fisheye)
    grid = np.stack(np.meshgrid(np.arange(640.0), np.arange(480.0)), axis=-1).reshape(-1, 1, 2)
    undistort = cv2.fisheye.undistortPoints if fisheye else cv2.undistortPoints
    source = (
        undistort(grid, lens.matrix, np.array(distortion), R=np.eye(3), P=sim.lens.matrix)
        .reshape(480, 640, 2)
        .astype(np.float32)
    )
    left_from_right = from_vector(np.array([0.12, 0.002, -0.001, 0.01, -0.015, 0.005]))
    facing_wall = np.array([[0, 0, 1, 3.5], [-1, 0, 0, 2.2], [0, -1, 0, 1.3], [0, 0, 0, 1]])
    left, right = (
        cv2.remap(sim.photograph(0, 0, pose, np.zeros(2)).image, source, None, cv2.INTER_CUBIC)
        for pose in (facing_wall, facing_wall @ left_from_right)
    )
    features = FeatureFrontend("stereo", Calibration(lens, lens, left_from_right), 1000).features(
        Frame(0, 0, left, right=right)
    )
    depths = 1 / features.inverse_depths[features.inverse_depths > 0]
    assert len(depths) > 400
    assert np.median(depths) == pytest.approx(1.5, abs=0.015)


def test_triangulation_rejects_each_kind_of_outlier_and_knows_its_error():
    random, other = np.random.default_rng(0), from_vector(np.array([0.3, 0, 0, 0, 0.02, 0]))
    points = np.vstack([[0, 0, 300], [0, 0, -4], [0, 0, 4], random.uniform((-1, -1, 3), (1, 1, 6), (500, 3))])
    first, second = view(np.eye(4), points, random), view(other, points, random)
    second = replace(second, pixels=second.pixels + np.outer(np.arange(503) == 2, (0, 8)))
    found = triangulate(np.eye(4), first, other, second, LENS)
    assert found.good.tolist() == [False] * 3 + [True] * 500
    errors = (found.points - points)[3:]
    assert np.einsum("ni,nij,nj->n", errors, np.linalg.inv(found.covariances[3:]), errors).mean() == pytest.approx(
        3 * (0.4 / 0.7) ** 2, rel=0.2
    )


@pytest.mark.parametrize("depth_range", [0.0, 3.0])
def test_two_views_give_the_motion_on_a_plane_too(depth_range):
    random, truth = np.random.default_rng(1), from_vector(np.array([0.25, 0.02, 0.03, 0.01, -0.04, 0.02]))
    points = random.uniform((-1.6, -1.2, 3), (1.6, 1.2, 3 + depth_range), (300, 3))
    found = relative_pose(view(np.eye(4), points, random), view(truth, points, random), LENS)
    assert separation(found, truth)[1] < 0.01
    assert found[:3, 3] / np.linalg.norm(found[:3, 3]) == pytest.approx(
        truth[:3, 3] / np.linalg.norm(truth[:3, 3]), abs=0.1
    )


def test_a_pure_rotation_gives_no_start():
    random = np.random.default_rng(2)
    points = random.uniform((-1.6, -1.2, 3), (1.6, 1.2, 6), (300, 3))
    assert (
        relative_pose(
            view(np.eye(4), points, random), view(from_vector(np.array([0, 0, 0, 0, 0.15, 0])), points, random), LENS
        )
        is None
    )


def test_a_monocular_map_is_metric_and_survives_a_pan(tmp_path):
    rig = Rig(tmp_path, sensor="mono")
    states = [rig.see(x).tracking for x in np.arange(0, 1.2, 0.03)]
    assert (states[0], states[-1]) == (Tracking.STARTING, Tracking.TRACKING)
    for degrees in [*range(0, 44, 2), *range(44, 0, -2)]:
        rig.see(1.2, pan=-math.radians(degrees))
    poses = [rig.see(x) for x in np.arange(1.2, 1.81, 0.03)]
    assert poses[-1].tracking is Tracking.TRACKING
    assert poses[-1].map_from_base[:3, 3] == pytest.approx([1.8, 0, 0], abs=0.07)
    store = rig.mapper.graph.landmarks
    x, y, z = (store.positions[store.alive] + (1, 1.2, 0)).T
    assert np.mean(np.min(np.abs([x - 5, y, z, z - 2.6]), axis=0) < 0.25) > 0.85  # on a wall, the floor or the ceiling
