"""A run that goes wrong names the cause."""

import math

import cv2
import numpy as np
import pytest

from drivers.devices import Frame
from runtime.session.diagnoses.imu import imu_fault
from runtime.session.diagnoses.slant import slant_fault
from runtime.session.diagnoses.stereo import stereo_fault
from tests.helpers import photograph, simulation
from vision.calibration import Calibration
from vision.poses import from_planar, from_vector, invert


def turned(x=0.0, y=0.0, z=0.0):
    return from_vector(np.array([0, 0, 0, x, y, z], float))


@pytest.fixture(scope="module")
def pair():
    sim = simulation(sensor="stereo")
    frame = photograph(sim, 2, 1.2)
    return frame.image, frame.right, Calibration(sim.lens, sim.lens, from_planar(0.09, 0, 0))


def test_faults_of_a_stereo_pair(pair):
    left, right, calibration = pair

    def fault(first, second):
        return stereo_fault([Frame(0.0, 0, first, right=second)], calibration)

    assert fault(left, right) is None
    assert "left and right swapped" in fault(right, left)
    assert "are the same" in fault(left, left)
    assert "12 rows apart" in fault(left, np.roll(right, 12, axis=0))


@pytest.mark.parametrize(("fault", "words"), [("swapped", "left and right swapped"), ("dark", "too dark")])
def test_a_teach_names_the_cause(cli, tmp_path, pair, fault, words):
    left, right, calibration = pair
    images = (right, left) if fault == "swapped" else (left // 64, right // 64)
    (tmp_path / "walk").mkdir()
    for side, image in zip(("left", "right"), images, strict=True):
        cv2.imwrite(str(tmp_path / f"walk/{side}0.png"), image)
    keys = {key: getattr(calibration.lens, key) for key in ("fx", "fy", "cx", "cy")} | {"bf": 40}
    (tmp_path / "lens.yaml").write_text("".join(f"Camera.{key}: {value}\n" for key, value in keys.items()))
    summary = cli("teach", "--from", "walk", "--calibration", "lens.yaml").json
    assert words in " ".join([summary["reason"], *summary["warnings"]])


@pytest.mark.parametrize(
    ("lag_s", "gain", "words"),
    [(0, 1, None), (0.03, 1, None), (0.4, 1, "0.40 s late"), (-0.15, 1, "0.15 s early"), (0, 57.3, "rad/s")],
)
def test_an_imu_is_compared_with_the_camera(lag_s, gain, words):
    def yaw(seconds):
        return 0.2 * np.sin(2 * seconds) + 0.1 * np.sin(3.3 * seconds)

    stamps = np.arange(0, 8, 0.05)
    cameras = np.array([turned(y=angle) for angle in yaw(stamps)])
    ticks = np.arange(-1, 9, 0.005)
    bias = 0.05
    samples = np.zeros((len(ticks), 7))
    samples[:, 0] = ticks + lag_s
    samples[:, 3] = gain * np.gradient(yaw(ticks), ticks) + bias
    fault = imu_fault(stamps, cameras, samples, camera_from_imu=turned(x=-math.pi / 2))
    assert words in fault if words else fault is None


def test_a_wrong_mount_slants_the_map_and_a_ramp_does_not():
    on_ramp = [turned(y=-0.15) @ from_planar(0.05 * step, 0, 0) for step in range(60)]
    assert slant_fault(on_ramp) is None
    error = turned(y=math.radians(5))
    assert "slants up by 5.0 degrees" in slant_fault([invert(error) @ base @ error for base in on_ramp])
