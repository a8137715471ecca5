"""The rosbridge drivers: delay, clocks, rosapi, and what a LaserScan's odd readings mean."""

import math

import anyio
import numpy as np
import pytest

from drivers.errors import DeviceError, InputError
from drivers.hardware.clock_offset import ClockOffset
from drivers.hardware.laser_scan import decode_scan
from drivers.hardware.lidar import MountedLidar
from drivers.hardware.settings import LidarSettings
from runtime.config import load_config
from runtime.core.clocks import RealClock
from runtime.session.platforms import ConfiguredDevices
from runtime.setup.doctor import check_devices
from tests.helpers import rig

ROS = "base.driver=rosbridge", "lidar.driver=rosbridge", "lidar.yaw_deg=0", "lidar.mask_m=[]"
AHEAD = np.radians(np.arange(-30, 31))


async def readings(emulation, role, count=1):
    """The device's notes, its last reading, and the least age that any had on arrival."""
    clock = RealClock()
    ages = []
    with anyio.fail_after(30):
        async with emulation.config.rig.opener(role, "mono", clock)() as device:
            for _ in range(count):
                reading = await device.read()
                ages.append(clock.now() - reading.stamp)
    return " ".join(getattr(device, "notes", ())), reading, min(ages)


def laser_scan(ranges, **fields):
    usual = {"angle_min": 0.0, "angle_increment": math.tau / len(ranges), "range_min": 0.45, "range_max": 12.0}
    return usual | {"ranges": list(ranges)} | fields


@pytest.mark.parametrize(
    ("role", "quirks"),
    [
        ("lidar", {}),
        ("base", {"rosapi": None, "clock_ahead_s": -40}),
        ("base", {"allows_new_topics": False}),
    ],
)
async def test_a_delay_that_is_there_from_the_start_shows_in_the_stamps(tmp_path, role, quirks):
    with rig(tmp_path, *ROS, "base.twist=TwistStamped") as emulation:
        vars(emulation.bridge.quirks).update(quirks, delay_s=0.3)
        *_, age_s = await readings(emulation, role, 3)
    assert 0.29 < age_s < 2


async def test_a_clock_that_cannot_be_measured_is_warned_of(tmp_path):
    with rig(tmp_path, *ROS) as emulation:
        vars(emulation.bridge.quirks).update(rosapi=None, allows_new_topics=False)
        notes, _, age_s = await readings(emulation, "lidar")
    assert "cannot be seen" in notes
    assert 0 < age_s < 2


@pytest.mark.parametrize("is_measured", [True, False])
def test_a_delay_that_begins_later_is_not_forgotten(is_measured):
    offset = ClockOffset()
    for now in np.arange(0, 100, 0.1):
        delay_s = 1.0 if now > 5 else 0.0
        if is_measured:
            offset.note_round_trip(now, now + 500, now + delay_s)
        stamp = offset.our_time(now + 500, now + delay_s)
    assert stamp == pytest.approx(now, abs=0.011)


def test_simulated_time_in_the_stamps_is_not_taken_for_a_delay():
    offset = ClockOffset()
    offset.note_round_trip(5.0, 1.8e9, 5.01)
    assert offset.our_time(12.0, 5.1) == pytest.approx(5.1)
    assert offset.is_another_clock


@pytest.mark.parametrize("step_s", [-30, 30])
def test_a_clock_that_is_set_is_followed_and_no_stamp_lies_in_the_future(step_s):
    offset = ClockOffset()
    offset.note_round_trip(0.0, 500.01, 0.2)
    assert offset.our_time(501, 1.2) == pytest.approx(0.99, abs=1e-3)
    assert offset.our_time(502 + step_s, 2.2) <= 2.2 + 1e-9
    offset.note_round_trip(3.0, 503.01 + step_s, 3.2)
    assert offset.our_time(504 + step_s, 4.2) == pytest.approx(3.99, abs=1e-3)


@pytest.mark.parametrize(
    ("node", "setting"), [("/rosapi_node", ""), ("/j100_0000/rosapi", ""), ("/elsewhere/api", "/elsewhere/api")]
)
async def test_rosapi_is_found_under_other_names(tmp_path, node, setting):
    settings = [f"base.rosapi={setting}"] if setting else []
    with rig(tmp_path, *settings, name="paper_rig") as emulation:
        emulation.bridge.quirks.rosapi = node
        assert (await readings(emulation, "base"))[1].x == pytest.approx(0)
        emulation.bridge.quirks.rosapi = None
        with pytest.raises(DeviceError, match="no rosapi answers"):
            await readings(emulation, "base")


def test_the_check_before_a_run_drops_no_topics_and_names_a_wrong_one(tmp_path):
    with rig(tmp_path, *ROS) as emulation:
        ConfiguredDevices(emulation.config, "mono", "teach", RealClock(), {})
        assert emulation.bridge.dropped_topics == 0
        wrong = load_config(emulation.config_file, ["lidar.topic=/typo"])
        with pytest.raises(InputError, match=r"the lidar: .*/typo.*lidar\.topic"):
            ConfiguredDevices(wrong, "mono", "teach", RealClock(), {})


async def test_too_near_invalid_and_empty_beams_are_told_apart(tmp_path):
    with rig(tmp_path, *ROS) as emulation:
        emulation.bridge.quirks.readings = {(-40, 40): math.nan, (60, 100): math.inf, (-100, -91): -math.inf}
        _, scan, _ = await readings(emulation, "lidar")
    degrees = np.degrees(np.arctan2(scan.hits[:, 1], scan.hits[:, 0]))
    assert not scan.sees(AHEAD).any()
    assert scan.sees(np.radians(np.arange(50, 310))).all()
    assert not ((degrees > 60) & (degrees < 100)).any()
    assert np.hypot(*scan.hits[abs(degrees + 95.5) < 5].T) == pytest.approx([0.05] * 10)
    assert scan.min_range_m == pytest.approx(0.05)


async def test_a_bridge_without_cbor_is_read_as_json_with_a_warning(tmp_path):
    with rig(tmp_path, *ROS) as emulation:
        vars(emulation.bridge.quirks).update(has_cbor=False, readings={(-40, 40): math.inf})
        notes, scan, _ = await readings(emulation, "lidar")
    assert "only JSON" in notes
    assert scan.sees(AHEAD).all()
    assert len(scan.hits) == 360 - 81


async def test_doctor_accepts_a_lidar_that_gives_a_scan_five_times_a_second(tmp_path):
    with rig(tmp_path, *ROS, "ptu.driver=none") as emulation:
        emulation.bridge.quirks.scan_hz = 5
        findings = [each for each in (await check_devices(emulation.config, False))[0] if each.subject == "lidar"]
    assert (findings[0].level, findings[0].text[:4]) == ("ok", "5 Hz")
    assert any("longer stopping distances" in each.text for each in findings)


@pytest.mark.parametrize(
    ("reading", "hit_m", "is_covered"),
    [(0.4, 0.45, True), (0.0, None, True), (65.5, None, True), (None, None, True), (0.003, None, False)],
)
def test_readings_outside_a_lidars_limits(reading, hit_m, is_covered):
    scan = decode_scan(laser_scan([reading] * 360), 0.0, 0.0)
    assert np.hypot(*scan.hits.T) == pytest.approx([hit_m] * 360 if hit_m else [])
    assert (scan.covered == is_covered).all()


def test_scattered_invalid_beams_and_a_corridors_far_end_blind_nothing():
    ranges = np.where(np.random.default_rng(0).random(360) < 0.2, math.nan, 2.0)
    ranges[:5] = ranges[-4:] = math.nan
    assert decode_scan(laser_scan(ranges), 0.0, 0.0).covered.all()


@pytest.mark.parametrize(
    ("fields", "received_at", "stamp"),
    [
        ({"time_increment": 0.2 / 360, "scan_time": 0.2}, 10.25, 10.1),
        ({"scan_time": 0.2}, 10.25, 10.1),
        ({"scan_time": 0.2, "angle_increment": math.pi / 360}, 10.25, 10.05),
        ({"scan_time": 0.2}, 10.0, 9.9),  # stamped as it was sent
        ({"scan_time": None}, 10.25, 10.0),
    ],
)
def test_a_scan_is_stamped_at_the_middle_of_its_sweep(fields, received_at, stamp):
    assert decode_scan(laser_scan([2.0] * 360, **fields), 10.0, received_at).stamp == pytest.approx(stamp, abs=1e-3)


@pytest.mark.parametrize(("configured_m", "min_range_m"), [(0.0, 0.45), (0.6, 0.6)])
async def test_a_masked_mast_that_is_too_near_is_no_obstacle_but_a_thing_beside_the_body_is(configured_m, min_range_m):
    ranges = np.full(360, 2.0)
    ranges[[0, 180]] = -math.inf

    class Lidar:
        async def read(self):
            return decode_scan(laser_scan(ranges), 0.0, 0.0)

    mast = (-0.2, -0.15, -0.03, 0.03)
    body = (-0.1, 0.3, -0.2, 0.2)
    scan = await MountedLidar(Lidar(), LidarSettings(mask_m=(mast, body), min_range_m=configured_m)).read()
    assert scan.hits[np.hypot(*scan.hits.T) < 1].tolist() == [[0.45, 0]]
    assert scan.min_range_m == min_range_m
