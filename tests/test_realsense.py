"""The RealSense driver, through the real library and its software device."""

import gc
import time
from itertools import count

import anyio
import numpy as np
import pytest
from msgspec.structs import replace

from drivers.emulators.realsense import SoftwareCamera
from drivers.errors import DeviceError
from drivers.hardware.camera_thread import Pacer
from drivers.hardware.realsense import open_realsense
from drivers.hardware.settings import CameraSettings
from runtime.core.clocks import RealClock
from runtime.core.tasks import background
from tests.helpers import photograph, simulation

rs = pytest.importorskip("pyrealsense2", exc_type=ImportError)


def full_frame(sim, x=2.0):
    sim.sensor = "rgbd"
    depth = photograph(sim, x, 1.2).depth
    sim.sensor = "stereo"
    return replace(photograph(sim, x, 1.2), depth=depth)


@pytest.mark.parametrize("sensor", ["rgbd", "stereo", "stereo-inertial", "mono"])
async def test_frames_calibration_and_imu_arrive_on_our_clock_with_the_emitter_off(sensor):
    sim, clock = simulation(), RealClock()
    shown, software = full_frame(sim), SoftwareCamera(sim.lens, 0.05, usb="2.1", has_imu=True)

    async def feed():
        for number in count():
            software.show(replace(shown, stamp=time.time() - 0.5, number=number))
            if sensor == "stereo-inertial":
                software.feel(time.time() - 0.5, number, (0.25, 0, 0), (0, -9.75, 0))
            await anyio.sleep(1 / 60)

    async with open_realsense(sensor, CameraSettings(), clock, software.context) as camera, background() as tasks:
        tasks.start_soon(feed)
        with anyio.fail_after(30):
            frame = await camera.read()
            assert 0.49 < clock.now() - frame.stamp < 1.5
            if sensor == "stereo-inertial":
                assert (await camera.read_imu()).row[1:] == (0.25, 0, 0, 0, -9.75, 0)
                assert camera.calibration.imu.camera_from_imu[0, 3] == pytest.approx(-0.005)
        assert software.device.first_depth_sensor().get_option(rs.option.emitter_enabled) == 0
    assert np.array_equal(frame.image, shown.image)
    assert np.array_equal(frame.depth, shown.depth) == (sensor == "rgbd")
    assert np.array_equal(frame.right, shown.right) == sensor.startswith("stereo")
    assert camera.calibration.lens.fx == pytest.approx(sim.lens.fx)
    assert not sensor.startswith("stereo") or camera.calibration.left_from_right[0, 3] == pytest.approx(0.05)
    assert "USB 2" in camera.notes[0]


@pytest.mark.parametrize(
    ("sensor", "settings", "words"),
    [
        ("rgbd", {"device": "42"}, "serial number 42"),
        ("rgbd", {"width": 848}, "no 848x480 mode"),
        ("stereo-inertial", {}, "no IMU"),
    ],
)
async def test_what_the_camera_cannot_do_is_named(sensor, settings, words):
    software = SoftwareCamera(simulation().lens, 0.05)
    with pytest.raises(DeviceError, match=words):
        async with open_realsense(sensor, CameraSettings(**settings), RealClock(), software.context):
            pass


async def test_a_hidden_imu_and_an_infrared_filter_are_named():
    software = SoftwareCamera(simulation().lens, 0.05, model="D435IF")
    with pytest.raises(DeviceError, match="IMU that this system does not show"):
        async with open_realsense("stereo-inertial", CameraSettings(), RealClock(), software.context):
            pass
    async with open_realsense("stereo", CameraSettings(), RealClock(), software.context) as camera:
        assert "dark indoors" in camera.notes[0]


@pytest.mark.parametrize("fps", [20, 30, 60, 90])
def test_any_rate_is_thinned_to_twenty(fps):
    pacer, jitter = Pacer(), np.random.default_rng(0).uniform(0, 0.002, 10 * fps)
    assert sum(pacer.wants(number / fps + late) for number, late in enumerate(jitter)) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("sensor", ["rgbd", "stereo"])
def test_the_librarys_own_recording_is_taught_from(cli, tmp_path, sensor):
    sim = simulation()
    software = SoftwareCamera(sim.lens, 0.09)
    recorder = rs.recorder(str(tmp_path / "walk.db3"), software.device)
    module = recorder.query_sensors()[0]
    module.open(module.get_stream_profiles())
    module.start(lambda frame: None)
    for number in range(10):
        software.show(replace(full_frame(sim, 2 + 0.03 * number), stamp=1000 + number / 30, number=number))
        time.sleep(0.03)
    module.stop()
    module.close()
    del module, recorder
    gc.collect()

    summary = cli("teach", "--from", "walk.db3", "--sensor", sensor, "--out", "run").json
    assert summary["frames"] == 10
    poses = np.loadtxt(tmp_path / "run/camera.tum")
    assert poses[:, 3] == pytest.approx(0.03 * np.arange(10), abs=0.01)
