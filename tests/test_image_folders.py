"""Folders of images: their bit depth, the depth images among them, and the unit of those."""

import logging

import cv2
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.recordings.opening import open_recording
from drivers.recordings.settings import RecordingSettings

PICTURE = np.random.default_rng(0).integers(0, 256, (48, 64), np.uint8)
LENS = "Camera.fx: 50\nCamera.fy: 50\nCamera.cx: 32\nCamera.cy: 24\n"


def depth_of(units):
    return np.full(PICTURE.shape, units, np.uint16)


@pytest.fixture
def play(tmp_path):
    def play(files, calibration=LENS, **settings):
        for name, content in files.items():
            path = tmp_path / "walk" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                path.write_text(content)
            else:
                cv2.imwrite(str(path), content)
        (tmp_path / "lens.yaml").write_text(calibration)
        settings = RecordingSettings(calibration=str(tmp_path / "lens.yaml"), **settings)
        opened = open_recording(tmp_path / "walk", None, settings)
        if opened.depth_unit:
            opened.depth_unit.announce()
        return list(opened.recording.frames())

    return play


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_images_are_scaled_by_the_bits_in_use(play, bits):
    bright = PICTURE.astype(np.uint16) << (bits - 8)
    bright[0, 0] = 65535  # a hot pixel
    dim, lit = play({"0.png": bright // 4, "1.png": bright})
    assert np.array_equal(lit.image[1:], PICTURE[1:])
    assert np.array_equal(dim.image[1:], PICTURE[1:] // 4)


@pytest.mark.parametrize(
    ("colour", "depth"),
    [
        ("shot{n}.color.png", "shot{n}.depth.png"),
        ("{n:03}.jpg", "{n:03}.png"),
        ("c_{n}.png", "d_{n}.png"),
        ("rgb/{n}.png", "depth/{n:04}.png"),
        ("Color/17.{n}00.png", "Depth/17.{n}12.png"),
    ],
)
def test_colour_is_paired_with_its_own_depth(play, colour, depth):
    files = {colour.format(n=n): PICTURE for n in range(4)}
    files |= {depth.format(n=n): depth_of(1000 + n) for n in (0, 2, 3)}
    depths = [None if frame.depth is None else frame.depth[0, 0] for frame in play(files)]
    assert depths == [1000, None, 1002, 1003]


def test_depth_under_another_name_is_left_out_with_a_warning(play, caplog):
    (frame,) = play({"rgb/0.png": PICTURE, "raw_depth/0.png": depth_of(900)})
    assert frame.depth is None
    assert "raw_depth is not used" in caplog.text


def test_folders_with_unknown_names_are_pointed_to(play):
    with pytest.raises(InputError, match=r"such as .*front; or call two of them"):
        play({"front/0.png": PICTURE, "rear/0.png": PICTURE})


def test_left_and_right_in_one_folder_are_a_pair(play):
    files = {f"{n}_{side}.png": PICTURE // shade for n in range(2) for side, shade in (("left", 1), ("right", 2))}
    frames = play(files, LENS + "Camera.bf: 5")
    assert [np.array_equal(frame.right, frame.image // 2) for frame in frames] == [True, True]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({f"{n}{kind}.png": PICTURE for n in range(2) for kind in ("", "_mask")}, "mixes series"),
        ({"0.png": PICTURE, "1.png": depth_of(900)}, "1.png has 16 bits"),
        ({"depth0.png": depth_of(900)}, "only depth images"),
        ({"rgb/0.png": PICTURE, "depth/0.png": depth_of(900)[:40]}, "depth must be aligned"),
    ],
)
def test_a_mixture_is_named(play, files, cause):
    with pytest.raises(InputError, match=cause):
        play(files)


@pytest.mark.parametrize(
    ("calibration", "setting", "metres", "words"),
    [
        ("", 0, 0.8, "assumed to have 5000 units per metre, which puts the first scene 0.80 m away"),
        ("RGBD.DepthMapFactor: 1000.0", 0, 4.0, "1000 units per metre, from the calibration"),
        ("DepthMapFactor: 1000.0", 0.0005, 2.0, "from recording.depth_unit_m"),
    ],
)
def test_the_depth_unit_is_announced_with_its_source(play, caplog, calibration, setting, metres, words):
    files = {"rgb.txt": "1.0 a.png", "depth.txt": "1.0 b.png", "a.png": PICTURE, "b.png": depth_of(4000)}
    with caplog.at_level(logging.INFO, "gazeway"):
        (frame,) = play(files, LENS + calibration, depth_unit_m=setting)
    assert frame.depth[0, 0] * frame.depth_unit_m == pytest.approx(metres)
    assert words in caplog.text


def test_depth_in_metres_needs_no_unit(play):
    files = {"rgb/0.png": PICTURE, "depth/0.tiff": np.full(PICTURE.shape, 1.5, np.float32)}
    (frame,) = play(files, LENS + "DepthMapFactor: 5000")
    assert frame.depth[0, 0] * frame.depth_unit_m == 1.5
