"""Calibrating a lens and a mount."""

import cv2
import numpy as np
import pytest

from drivers.calibration.reading import read_calibration
from runtime.config import load_config
from tests.helpers import LENS, STUDIO, studio_with
from vision.mount import Angles
from vision.poses import from_vector, separation

SIM = f"[sim]\nfast = true\nworld = '{STUDIO}'\n"


@pytest.mark.parametrize(
    ("sensor", "signs", "camera", "unit"),
    [("rgbd", [-1, 1], [0, 3, 0], [0, 0, 3]), ("mono", [1, -1], [3, -1, 2], [0, 2, 0])],
)
def test_a_crooked_mount_a_flipped_axis_and_a_delay_are_found(cli, tmp_path, sensor, signs, camera, unit):
    faults = f"axis_signs = {signs}\ncamera_turn_deg = {camera}\nunit_turn_deg = {unit}\nencoder_delay_s = 0.04\n"
    (tmp_path / "config.toml").write_text(f"# mine\n[run]\nsensor = '{sensor}'\n{SIM}{faults}")
    found = cli("calibrate", "--mount", "--write").json
    assert [found["pan_sign"], found["tilt_sign"]] == signs
    assert found["delay_s"] == pytest.approx(0.04, abs=0.005)
    written = load_config(tmp_path / "config.toml").ptu.mount
    truth = load_config(None, [f"ptu.camera_turn_deg={camera}", f"ptu.unit_turn_deg={unit}"]).ptu.mount
    for angles in Angles(), Angles(0.8, 0.5):
        assert np.degrees(separation(written.base_from_camera(angles), truth.base_from_camera(angles))[1]) < 0.3
    assert (tmp_path / "config.toml").read_text().startswith("# mine")
    assert "[ptu]" not in (tmp_path / "config.toml.bak").read_text()


def test_calibrating_does_not_drive_into_an_obstacle(cli, tmp_path):
    world = studio_with(tmp_path, "[[boxes]]\nat = [1.9, 1.2]\nsize = [0.2, 0.2, 0.2]")
    done = cli("calibrate", "--mount", "--set", "sim.fast=true", "--set", f"sim.world={world}")
    assert done.status == 3
    assert "an obstacle is in the way" in done.err


def photograph_boards(folder, count):
    random, board = np.random.default_rng(0), np.kron(np.indices((7, 10)).sum(axis=0) % 2, np.ones((80, 80)))
    board = np.pad(board * 200 + 25, 80, constant_values=225).astype(np.uint8)
    for number in range(count):
        pose = from_vector(
            np.concatenate([random.uniform((-0.12, -0.08, 0.6), (0.12, 0.08, 0.8)), random.uniform(-0.5, 0.5, 3)])
        )
        to_image = LENS.matrix @ pose[:3, [0, 1, 3]] @ np.array([[4e-4, 0, -0.192], [0, 4e-4, -0.144], [0, 0, 1]])
        cv2.imwrite(
            str(folder / f"{number}.png"),
            cv2.warpPerspective(cv2.blur(board, (5, 5)), to_image, (640, 480), borderValue=225),
        )


def test_a_lens_is_found_from_a_board_and_never_overwritten_unasked(cli, tmp_path):
    photograph_boards(tmp_path, 3)
    cli("calibrate", "--board", "9x6", "--from", ".").assert_refused("3 different views", status=3)
    photograph_boards(tmp_path, 14)
    assert cli("calibrate", "--board", "9x6", "--from", ".").json["error_px"] < 0.3
    lens = read_calibration(tmp_path / "camera.yaml").lens
    assert (lens.fx, lens.fy, lens.cx, lens.cy) == pytest.approx((LENS.fx, LENS.fy, LENS.cx, LENS.cy), abs=2.5)
    cli("calibrate", "--board", "9x6", "--from", ".").assert_refused("--overwrite")
    cli("calibrate", "--board", "9").assert_refused("such as 9x6")


def test_the_printed_board_has_ten_by_seven_squares(cli, tmp_path):
    assert cli("calibrate", "--print-board", "board.svg").status == 0
    assert (tmp_path / "board.svg").read_text().count("h25v25") == 35
