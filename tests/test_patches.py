"""Lucas-Kanade, odometry's depths, and the start of a monocular map."""

import math

import cv2
import numpy as np
import pytest

from actors.odometry.tracks import Tracks
from tests.helpers import LENS, photograph, simulation
from vision.corners import find_corners
from vision.features import Features
from vision.landmarks import DepthSeeds
from vision.lens import Lens
from vision.patches import build_pyramid, track_patches
from vision.poses import apply, from_vector, invert
from vision.two_view import fit_turn, relative_pose


@pytest.fixture(scope="module")
def image():
    return photograph(simulation(), 2, 1.2).image


@pytest.mark.parametrize(("shift", "growth", "gain"), [((0.3, -0.6), 1, 1), ((11, 7.4), 1, 0.5), ((2, 1), 1.3, 1.1)])
def test_patches_are_followed_through_a_shift_a_zoom_and_a_change_of_exposure(image, shift, growth, gain):
    motion = cv2.getRotationMatrix2D((320, 240), 0, growth) + np.array([[0, 0, shift[0]], [0, 0, shift[1]]])
    after = cv2.convertScaleAbs(cv2.warpAffine(image, motion, (640, 480), flags=cv2.INTER_CUBIC), alpha=gain, beta=9)
    corners = find_corners(image, 200, 110)
    true = corners @ motion[:, :2].T + motion[:, 2]
    growths = np.full(len(corners), float(growth))
    found, correlations = track_patches(build_pyramid(image), build_pyramid(after), corners, true - shift, growths)
    errors = np.linalg.norm(found - true, axis=1)[correlations > 0.8]
    assert len(errors) > 0.75 * len(corners)
    assert np.median(errors) < 0.15


def test_nothing_is_found_in_a_blank_image_or_beyond_the_edge(image):
    corners, before = find_corners(image, 100, 20), build_pyramid(image)
    ones = np.ones(len(corners))
    assert not track_patches(before, build_pyramid(np.zeros_like(image)), corners, corners, ones)[1].any()
    for guesses in corners + 900, corners * np.nan:
        assert not track_patches(before, before, corners, guesses, ones)[1].any()


def test_a_track_gains_its_depth_from_travel_and_not_from_a_turn():
    points = np.random.default_rng(0).uniform((-1, -1, 2), (1, 1, 6), (50, 3))
    tracks = Tracks.begin(0, DepthSeeds(LENS.project(points), np.zeros(50), np.ones(50)), np.eye(4), LENS)

    def seen_after(*vector, min_baseline=0.0):
        pose = from_vector(np.array(vector, float))
        pixels = LENS.project(apply(invert(pose), points))
        return Tracks(
            tracks.ids, pixels, pixels, *[getattr(tracks, name) for name in Tracks.__struct_fields__[3:]]
        ).triangulated(pose, LENS, min_baseline)

    assert not seen_after(0, 0, 0, 0, 0.1, 0).has_depth.any()
    assert not seen_after(0.2, 0, 0, 0, 0, 0, min_baseline=0.25).has_depth.any()
    moved = seen_after(0.3, 0, 0.1, 0, 0.1, 0)
    assert moved.has_depth.all()
    assert moved.positions == pytest.approx(points, abs=0.01)


def test_a_turn_with_a_rolling_shutter_starts_no_map():
    points = np.random.default_rng(0).uniform((-3, -2, 5), (3, 2, 30), (300, 3))
    turn = from_vector(np.array([0, 0, 0, 0.01, 0.05, 0]))
    before, after = LENS.project(points), LENS.project(apply(invert(turn), points))
    found, parallax = fit_turn(LENS.rays(before), LENS.rays(after))
    assert (found, parallax) == (pytest.approx(turn[:3, :3], abs=1e-9), pytest.approx(0, abs=1e-9))
    after[:, 0] += 0.015 * (after[:, 1] - 240)
    assert relative_pose(Features.at(before), Features.at(after), LENS) is None


def test_distorting_undoes_undistorting():
    lens = Lens(640, 480, 517, 516, 318, 255, (0.26, -0.95, -0.005, 0.003, 1.16))
    raw = np.random.default_rng(0).uniform((20, 20), (620, 460), (50, 2))
    assert math.isclose(np.abs(lens.distort(lens.undistort(raw)) - raw).max(), 0, abs_tol=0.05)
