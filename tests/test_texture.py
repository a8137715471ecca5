import json

import cv2
import numpy as np
import pytest
from msgspec.structs import replace
from skimage.feature import local_binary_pattern

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings
from actors.view_planner.texture import Texture, read_classes
from drivers.errors import InputError
from tests.helpers import LENS, MOUNT, photograph, simulation
from vision.texture import BINS, RINGS, describe_patches, pattern_codes


@pytest.fixture(scope="module")
def image():
    return photograph(simulation(), 1, 1.2).image


@pytest.mark.parametrize(("samples", "radius"), RINGS)
def test_codes_agree_with_scikit_image(image, samples, radius):
    noise = np.random.default_rng(0).integers(0, 256, (200, 300), np.uint8)
    # Where a sample equals the centre exactly, as on a flat wall, scikit-image's code depends on its rounding.
    for picture, share in (noise, 0.9999), (image, 0.997):
        theirs = local_binary_pattern(picture, samples, radius, "uniform")
        assert np.mean((pattern_codes(picture, samples, radius) == theirs)[4:-4, 4:-4]) > share


def test_a_patch_reads_the_same_when_it_is_turned(image):
    patch = image[200:240, 300:340]
    assert describe_patches(image).shape == (12 * 16, BINS)
    assert describe_patches(np.rot90(patch)) == pytest.approx(describe_patches(patch), abs=0.005)


@pytest.mark.parametrize("side", [1, -1])
def test_it_looks_toward_the_texture_that_holds_landmarks(side):
    random, situation = np.random.default_rng(0), dummy_input(LENS, MOUNT, PlannerSettings(), teaching=True)
    picture = np.full((480, 640), 180, np.uint8)
    picture[:, :200] = cv2.resize(random.integers(0, 255, (120, 50), np.uint8), (200, 480))
    pixels = random.uniform(0, (200, 480), (200, 2)) * (side, 1) + (640 * (side < 0), 0)
    situation = replace(situation, image=picture[:, ::side].copy(), inlier_pixels=pixels.astype(np.float32))
    assert Texture().plan(situation).pan * side > 0.2


def test_classes_are_trained_on_a_users_images(cli, image, tmp_path):
    (tmp_path / "pictures").mkdir()
    cli("train-texture", "pictures").assert_refused("no images")
    cv2.imwrite(str(tmp_path / "pictures/one.png"), image)
    file = cli("train-texture", "pictures", "--classes", 3).json["file"]
    assert read_classes(tmp_path / file).shape == (3, BINS)
    assert Texture().plan(dummy_input(LENS, MOUNT, PlannerSettings(texture_classes=file), teaching=True))
    cli("train-texture", "pictures").assert_refused("--overwrite")
    (tmp_path / file).write_text(json.dumps({"centres": [[1, 2]]}))
    with pytest.raises(InputError, match="not a file from train-texture"):
        read_classes(tmp_path / file)
