"""Calibrating a lens and a mount."""

import signal

import cv2
import numpy as np
import pytest

from drivers.calibration.reading import read_calibration
from drivers.devices import Odometry, Velocity
from drivers.sim.simulation import Simulation
from runtime.cli.commands.calibrate_mount import _write
from runtime.config import load_config
from tests.helpers import LENS, STUDIO, studio_with, wait_until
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


class Miswired:
    """A base that does `wiring` of what it is told. If `mirrored`, its odometry says that it obeys."""

    def __init__(self, base, wiring, mirrored):
        self._base = base
        self._wiring = wiring
        self._mirrored = mirrored
        self._speed = 0.0
        self._claimed = Odometry(0.0, 0.0, 0.0, 0.0)

    async def drive(self, velocity):
        self._speed = velocity.forward
        await self._base.drive(self._wiring.scaled(velocity.forward))

    async def read(self):
        true = await self._base.read()
        ahead = self._claimed.x + self._speed * (true.stamp - self._claimed.stamp)
        self._claimed = Odometry(true.stamp, ahead, 0.0, 0.0)
        return self._claimed if self._mirrored else true


@pytest.mark.parametrize(
    ("wiring", "mirrored", "words"),
    [
        (Velocity(-1, 0), False, ["odometry", "backward", "base.motor_signs"]),
        (Velocity(-1, 0), True, ["camera", "backward", "base.motor_signs"]),
        (Velocity(0, 5), False, ["odometry", "turning", "base.motor_signs"]),
        (Velocity(0, 5), True, ["camera", "turning", "base.motor_signs"]),
        (Velocity(3, 0), False, ["odometry", "wheel sizes"]),
        (Velocity(0, 0), True, ["camera", "does not show"]),
    ],
)
def test_a_miswired_base_is_stopped_early_with_the_likely_cause(cli, monkeypatch, wiring, mirrored, words):
    bodies = []
    real_robot = Simulation.robot

    def robot(simulation, clock):
        bodies.append((simulation.body, simulation.body.pose.copy()))
        sound = real_robot(simulation, clock)
        return sound._replace(base=Miswired(sound.base, wiring, mirrored))

    monkeypatch.setattr(Simulation, "robot", robot)
    monkeypatch.setattr("runtime.setup.calibration_motion._SWEEP_DEG", [])
    done = cli("calibrate", "--mount", "--set", "sim.fast=true", "--set", f"sim.world={STUDIO}")
    ((body, start),) = bodies
    body.advance_to(body.time + 1)
    assert np.linalg.norm(body.pose[:2] - start[:2]) < 0.4
    assert abs(body.pose[2] - start[2]) < np.radians(45)
    assert done.status == 3
    assert all(word in done.err.splitlines()[-1] for word in words), done.err


def test_a_calibration_obeys_estop_pause_resume_and_stop(cli):
    def status():
        return cli("status").json

    def assert_holds(order, activity):
        assert cli(order).status == 0
        wait_until(lambda: activity in status()["activity"] and status()["speed_mps"] == 0)
        since = status()["time_s"]
        wait_until(lambda: status()["time_s"] > since + 0.3)
        held = status()
        wait_until(lambda: status()["time_s"] > held["time_s"] + 3.2)  # longer than it waits for a silent gate
        assert all(status()[key] == held[key] for key in ("pan_deg", "tilt_deg", "distance_m", "speed_mps", "paused"))

    with cli.running("calibrate", "--mount", "--set", "sim.fast=true", "--set", f"sim.world={STUDIO}") as robot:
        assert_holds("estop", "emergency stop")
        assert "calibrate: emergency stop" in cli("status", text=True).out
        cli("swap", "flaf").assert_refused("no view planner", status=3)
        assert cli("resume").status == 0
        wait_until(lambda: status()["speed_mps"] > 0)
        assert_holds("pause", "paused")
        assert cli("stop").status == 0
        assert robot.communicate()[1].endswith("gazeway: stopped on request\n")
    assert robot.returncode == 3


def test_a_calibration_that_is_terminated_stops_in_good_order(cli):
    with cli.running("calibrate", "--mount", "--set", "sim.fast=true", "--set", f"sim.world={STUDIO}") as robot:
        robot.send_signal(signal.SIGTERM)
        assert robot.communicate()[1].endswith("gazeway: stopped by SIGTERM\n")


def test_writing_again_keeps_the_original_and_a_failed_write_harms_nothing(tmp_path, monkeypatch):
    (tmp_path / "rig.toml").write_text("# mine\n")
    (tmp_path / "rig.toml").chmod(0o600)
    (file := tmp_path / "config.toml").symlink_to("rig.toml")
    for delay_s in 0.01, 0.02:
        _write(file, {"delay_s": delay_s})
    assert (tmp_path / "config.toml.bak").read_text() == "# mine\n"
    assert "0.01" in (tmp_path / "config.toml.bak2").read_text()
    assert file.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o600

    def fill_disk(path, text, encoding):
        path.write_bytes(text[:3].encode())
        raise OSError("no space left")

    monkeypatch.setattr(type(file), "write_text", fill_disk)
    with pytest.raises(OSError, match="no space"):
        _write(file, {"delay_s": 0.03})
    assert load_config(file).ptu.delay_s == 0.02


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
