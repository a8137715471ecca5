"""Each real driver against its emulator; and the emulators against other people's clients."""

import builtins
import math
import threading
import time
from types import SimpleNamespace

import anyio
import cv2
import dynamixel_sdk
import numpy as np
import pytest
import roslibpy
from pymodbus.client import ModbusSerialClient

from drivers.devices import Velocity
from drivers.errors import DeviceError, InputError
from drivers.hardware import realsense_sdk, roboclaw
from drivers.hardware.head import MountedHead
from drivers.hardware.lidar import MountedLidar
from drivers.hardware.serial_link import SerialLink
from drivers.hardware.settings import BaseSettings
from examples.own_base import Trolley
from runtime.config import load_config
from runtime.core.clocks import RealClock
from runtime.core.tasks import background
from runtime.session.reconnecting import ReconnectingDevice
from tests.helpers import read_until, rig, simulate, wait_until
from vision.mount import Angles


def opener(emulation, role):
    return emulation.config.rig.opener(role, emulation.config.run.sensor, RealClock())


@pytest.mark.parametrize("driver", ["iqr", "flir", "dynamixel"])
async def test_a_head_goes_where_it_is_told_within_its_limits_despite_noise(tmp_path, driver):
    settings = (
        f"ptu.driver={driver}",
        "ptu.baud=0",
        "ptu.pan_sign=-1",
        "ptu.zero_deg=[4,-2]",
        "ptu.tilt_range_deg=[-80,80]",
    )
    with rig(tmp_path, *settings) as emulation:
        async with opener(emulation, "ptu")() as unit:
            head, goal = MountedHead(unit, unit.limits, emulation.config.ptu), Angles(0.3, -0.2)
            await head.point(goal)
            await read_until(head, lambda sample: sample.angles.apart(goal) < 0.003)
            assert emulation.simulation.body.head == pytest.approx(goal, abs=0.005)
            assert math.degrees(head.mount.highest.tilt) == pytest.approx(
                {"iqr": 58, "flir": 44.6, "dynamixel": 80}[driver], abs=0.1
            )

            emulation.cables["ptu"].condition = "noise"
            assert all([(await head.read()).angles.apart(goal) < 0.02 for _ in range(25)])
            emulation.cables["ptu"].condition = "silence"
            await anyio.sleep(0.05)
            with anyio.move_on_after(0.6):
                pytest.fail(f"a silent unit gave {await head.read()}")


@pytest.mark.parametrize("driver", ["ld06", "rplidar", "rosbridge"])
@pytest.mark.parametrize("upside_down", ["false", "true"])
async def test_a_lidar_places_the_walls_and_masks_what_it_is_told_to(tmp_path, driver, upside_down):
    settings = f"lidar.driver={driver}", f"lidar.upside_down={upside_down}", "lidar.mask_m=[[-1.2,-0.8,-2,0]]"
    with rig(tmp_path, *settings) as emulation:
        if driver == "rplidar":
            emulation.firmware["lidar"].health = 2  # protection stop, until it is reset
        async with opener(emulation, "lidar")() as lidar:
            emulation.cables["lidar"].condition = "noise"
            with anyio.fail_after(30):
                x, y = (await MountedLidar(lidar, emulation.config.lidar).read()).hits.T
    assert np.median(y[(abs(x) < 0.5) & (y < 0)]) == pytest.approx(-1.2, abs=0.02)
    assert np.median(x[(abs(y - 0.3) < 0.2) & (x < 0)]) == pytest.approx(-1.0, abs=0.02)
    assert not ((x < -0.8) & (x > -1.2) & (y < 0) & (y > -2)).any()


@pytest.mark.parametrize("settings", [["base.driver=roboclaw", "base.left_motor=2"], ["base.driver=rosbridge"]])
async def test_a_base_drives_reports_and_stops_when_commands_cease(tmp_path, settings):
    with rig(tmp_path, *settings) as emulation:
        body = emulation.machine.body
        async with opener(emulation, "base")() as base:
            with anyio.fail_after(30):
                while (odometry := await base.read()).x < 0.55:  # far enough to wrap a RoboClaw's counters
                    await base.drive(Velocity(0.6, 0.3))
            assert (odometry.x, odometry.y, odometry.heading) == pytest.approx(body.odometry, abs=0.1)
            assert odometry.heading > 0.15
            await read_until(
                base, lambda _: not any(emulation.machine.body.velocity)
            )  # reading alone must not keep it going


async def test_an_ld06s_speckle_is_no_obstacle(tmp_path):
    with rig(tmp_path) as emulation:
        emulation.firmware["lidar"].speckle = True
        async with opener(emulation, "lidar")() as lidar:
            scan = await read_until(lidar, lambda _: True)
    assert np.hypot(*scan.hits.T).min() > 0.8
    assert scan.covered.all()
    assert scan.min_range_m == 0.02


async def test_an_rplidars_baud_rate_is_found_and_tried_first_on_reopening(tmp_path, monkeypatch):
    tried = []
    set_baud = SerialLink.set_baud
    monkeypatch.setattr(SerialLink, "set_baud", lambda link, baud: tried.append(baud) or set_baud(link, baud))
    with rig(tmp_path, "lidar.driver=rplidar") as emulation:
        emulation.cables["lidar"].baud = 460800
        for first in 115200, 460800:
            tried.clear()
            async with opener(emulation, "lidar")() as lidar:
                assert (await read_until(lidar, lambda _: True)).min_range_m == 0.15
            assert (tried[0], tried[-1]) == (first, 460800)


async def test_a_silent_rplidar_is_named_with_the_rates_tried_before_opening_times_out(tmp_path):
    with rig(tmp_path, "lidar.driver=rplidar") as emulation:
        emulation.cables["lidar"].condition = "silence"
        async with background() as tasks:
            trouble = await tasks.start(ReconnectingDevice("lidar", opener(emulation, "lidar"), 1.0, print).supervise)
    assert "115200, 256000, 460800, 1000000 baud" in trouble


async def test_a_roboclaw_with_no_timeout_command_opens_with_a_warning(tmp_path):
    with rig(tmp_path) as emulation:
        emulation.firmware["base"].unknown_commands = {roboclaw.SET_TIMEOUT, roboclaw.GET_TIMEOUT}
        async with opener(emulation, "base")() as base:
            assert (await read_until(base, lambda _: True)).x == 0
    assert "update its firmware" in base.notes[0]


async def test_a_webcam_is_asked_for_compressed_images_and_a_fixed_focus(tmp_path, monkeypatch):
    asked = {}
    open_video = cv2.VideoCapture

    def spy(device):
        video = open_video(device)
        methods = {name: getattr(video, name) for name in ("read", "grab", "retrieve", "release")}
        return SimpleNamespace(set=asked.__setitem__, **methods)

    monkeypatch.setattr(cv2, "VideoCapture", spy)
    with rig(tmp_path) as emulation:
        async with opener(emulation, "camera")():
            pass
    assert asked[cv2.CAP_PROP_FOURCC] == int.from_bytes(b"MJPG", "little")
    assert asked[cv2.CAP_PROP_AUTOFOCUS] == 0


@pytest.mark.parametrize(
    ("error", "words"),
    [("libc.so.6: version `GLIBC_2.38' not found", "newer glibc"), ("libusb-1.0.so.0: no such file", "install libusb")],
)
def test_why_the_realsense_library_does_not_load_is_named(monkeypatch, error, words):
    load = builtins.__import__

    def refuse(name, *rest, **named):
        if name == "pyrealsense2":
            raise ImportError(error)
        return load(name, *rest, **named)

    monkeypatch.setattr(realsense_sdk, "require", lambda *_: None)
    monkeypatch.setattr(builtins, "__import__", refuse)
    with pytest.raises(InputError, match=words):
        realsense_sdk.sdk()


def test_the_example_base_stops_when_commands_cease():
    async def main(clock, bus):
        base = Trolley(BaseSettings(), clock)
        await base.drive(Velocity(1.0, 0))
        return [(await base.read()).x for _ in range(100)]

    assert simulate(main)[-1] == pytest.approx(0.3)


async def test_the_wrong_twist_is_never_guessed(tmp_path):
    with rig(tmp_path, name="paper_rig") as emulation:
        config = load_config(emulation.config_file, ["base.command_topic=/typo"])
        with pytest.raises(DeviceError, match="no Twist on /typo"):
            async with config.rig.opener("base", "rgbd", RealClock())():
                pass


async def test_a_servo_that_has_shut_down_is_named(tmp_path):
    with rig(tmp_path) as emulation:
        emulation.firmware["ptu"].tables[2][70] = 0x20
        with pytest.raises(DeviceError, match=r"servo 2 has shut down \(overload\)"):
            async with opener(emulation, "ptu")():
                pass


@pytest.mark.parametrize("role", ["camera", "ptu", "lidar", "base"])
async def test_an_unplugged_device_is_reported_and_opened_again(tmp_path, role):
    reports = []
    with rig(tmp_path) as emulation:
        async with background() as tasks:
            device = ReconnectingDevice(role, opener(emulation, role), 5.0, lambda _, trouble: reports.append(trouble))
            assert await tasks.start(device.supervise) == ""
            for condition, count in ("unplug", 1), ("plug", 2):
                emulation.cables[role].condition = condition
                await anyio.to_thread.run_sync(wait_until, lambda count=count: len(reports) == count)
            assert await device.read()
    assert "unplugged" in reports[0]
    assert reports[1] == ""


def test_pymodbus_drives_the_emulated_iqr(tmp_path):
    with (
        rig(tmp_path, name="paper_rig") as emulation,
        ModbusSerialClient(emulation.config.ptu.port, baudrate=115200) as client,
    ):
        assert not client.write_registers(6, [20, 1000, 65536 - 500], device_id=1).isError()
        wait_until(lambda: client.read_holding_registers(12, count=2, device_id=1).registers == [1000, 65536 - 500])
        assert np.degrees(emulation.simulation.body.head) == pytest.approx([10, 5], abs=0.01)
        assert client.read_holding_registers(30, count=2, device_id=1).exception_code == 2


def test_the_vendors_sdk_drives_the_emulated_dynamixels(tmp_path):
    with rig(tmp_path) as emulation:
        port, protocol = dynamixel_sdk.PortHandler(emulation.config.ptu.port), dynamixel_sdk.PacketHandler(2.0)
        assert port.openPort()
        wait_until(lambda: protocol.ping(port, 1) == (1020, 0, 0))
        wait_until(lambda: protocol.write1ByteTxRx(port, 1, 64, 1) == (0, 0))
        wait_until(lambda: protocol.write1ByteTxRx(port, 1, 11, 1) == (0, 7))
        wait_until(lambda: protocol.write4ByteTxRx(port, 1, 116, 2148) == (0, 0))
        wait_until(lambda: protocol.read4ByteTxRx(port, 1, 132) == (2148, 0, 0))
        port.closePort()


def test_roslibpy_drives_the_emulated_rosbridge(tmp_path):
    with rig(tmp_path, name="paper_rig") as emulation:
        settings, moved = emulation.config.base, threading.Event()
        ros = roslibpy.Ros(settings.url)
        ros.run()
        assert ros.get_topic_type(settings.command_topic) == "geometry_msgs/msg/TwistStamped"
        odometry = roslibpy.Topic(ros, settings.odometry_topic, "nav_msgs/msg/Odometry")
        odometry.subscribe(lambda message: message["pose"]["pose"]["position"]["x"] > 0.02 and moved.set())
        commands = roslibpy.Topic(ros, settings.command_topic, "geometry_msgs/msg/TwistStamped")
        commands.publish(roslibpy.Message({"linear": {"x": 0.3}}))  # the wrong type
        time.sleep(0.4)
        assert not moved.is_set()
        commands.publish(roslibpy.Message({"twist": {"linear": {"x": 0.3}}}))
        assert moved.wait(30)
        ros.close()
