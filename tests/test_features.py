import hashlib
from functools import partial

import cv2
import numpy as np
import pytest

from tests.helpers import LENS, photograph, simulation
from vision import corners, descriptors
from vision.features import extract_features, sample_depth
from vision.landmarks import Landmarks, blank_landmarks, majority_descriptors
from vision.matching import match_by_descriptor

FLAT = np.full((480, 640), 2000, np.uint16)


@pytest.fixture(scope="module")
def image():
    return photograph(simulation(), 2.5, 1.2).image


def matched_pixels(first, second):
    one, other = (extract_features(each, LENS, 1000, partial(sample_depth, FLAT, 0.001)) for each in (first, second))
    ids, _, covariances, _, directions, reaches = blank_landmarks(len(one))
    rows, columns = match_by_descriptor(
        Landmarks(ids, one.points(LENS), covariances, one.descriptors, directions, reaches), other
    )
    return one.pixels[rows], other.pixels[columns]


def test_corner_scores_agree_with_opencvs_fast(image):
    scores = np.zeros_like(image)
    corners._score_corners(image, 3, scores)
    theirs = cv2.FastFeatureDetector_create(20, nonmaxSuppression=False).detect(image)
    assert {(x, y) for y, x in np.argwhere(scores > 20)} == {point.pt for point in theirs}


def test_a_faint_half_of_the_image_gets_its_share(image):
    uneven = image.copy()
    uneven[:, :320] = image[:, :320] // 3 + 80
    assert (extract_features(uneven, LENS, 500).pixels[:, 0] < 320).mean() > 0.3


def test_sensor_noise_gives_no_features():
    noise = np.random.default_rng(0).normal(180, 1.8, FLAT.shape).astype(np.uint8)
    assert len(extract_features(noise, LENS, 1000)) < 5


@pytest.mark.parametrize(("degrees", "zoom", "tolerance_px"), [(0, 1, 0.3), (40, 1, 0.5), (90, 1.3, 0.7)])
def test_features_follow_a_warp_to_a_fraction_of_a_pixel(image, degrees, zoom, tolerance_px):
    warp = cv2.getRotationMatrix2D((320, 240), degrees, zoom) + np.array([[0, 0, 0.4], [0, 0, 0.5]])
    before, after = matched_pixels(image, cv2.warpAffine(image, warp, (640, 480), flags=cv2.INTER_CUBIC))
    assert len(before) > 150
    assert np.median(np.linalg.norm(before @ warp[:, :2].T + warp[:, 2] - after, axis=1)) < tolerance_px


def test_depth_is_unknown_in_holes_and_on_occluding_edges(image):
    depth = FLAT.copy()
    depth[:, 320:], depth[:240] = 4000, 0
    features = extract_features(image, LENS, 2000, partial(sample_depth, depth, 0.001))
    x, y = features.pixels.T
    assert set(features.inverse_depths[(y < 236) | (abs(x - 319.5) < 1)]) == {0}
    assert set(features.inverse_depths[(y > 244) & (x < 316)]) == {0.5}


def test_the_descriptor_pattern_that_maps_rely_on_is_unchanged():
    pattern = np.array([descriptors._PATTERN_X, descriptors._PATTERN_Y], "i1")
    assert hashlib.sha256(pattern.tobytes()).hexdigest()[:16] == "3e6dff96f866a387"


def test_majority_of_descriptors():
    words = np.array([0b0011, 0b0101, 0b0110, 0b1000, 0b0001], np.uint64)[:, None].repeat(4, axis=1)
    assert majority_descriptors(words, np.array([0, 0, 0, 1, 1]), 2).tolist() == [[0b0111] * 4, [0b1000] * 4]
