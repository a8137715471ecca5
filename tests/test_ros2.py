"""What the ros2 driver does with no ROS: its settings, its clocks, and the words for its absence."""

import sys
import time
from types import ModuleType

import pytest

from drivers.emulators.ros2.rehearsal import set_apart
from drivers.errors import DeviceError, InputError
from drivers.hardware.ros2.camera import info_topic_of
from drivers.hardware.ros2.library import import_ros
from drivers.hardware.ros2.sim_time import SimTime
from drivers.hardware.ros2.stamps import Stamps
from drivers.hardware.settings import Ros2Settings
from runtime.config import load_config
from tests.helpers import ROOT

RIG = ROOT / "examples/ros2_rig.toml"


def rig_with(*settings):
    return load_config(RIG, settings).rig


def at_half_speed():
    sim_time = SimTime()
    for step in range(101):
        sim_time.note(50 + step / 100, 10 + step / 50)
    return sim_time


@pytest.mark.parametrize("command", ["teach", "doctor", "emulate"])
def test_a_missing_rclpy_is_one_line(cli, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.setitem(sys.modules, "rclpy.node", None)
    done = cli(command, "--config", RIG)
    done.assert_refused("needs rclpy", "setup.bash", "rosbridge")
    assert done.err.count("needs rclpy") == 1


def test_rclpy_is_not_loaded_on_top_of_pyrealsense2(monkeypatch, tmp_path):
    (tmp_path / "rclpy.py").write_text("raise AssertionError('it was loaded')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "pyrealsense2", ModuleType("pyrealsense2"))
    with pytest.raises(InputError, match="import rclpy first"):
        import_ros()


@pytest.mark.parametrize(
    ("setting", "words"), [("ros2.namespace=my robot", "must be a ROS name"), ('ptu.joints=["a","a"]', "two different")]
)
def test_bad_settings_are_refused(cli, setting, words):
    cli("doctor", "--config", RIG, "--set", setting).assert_refused(words)


def test_a_base_is_the_same_by_its_full_topic_and_its_domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    identity = rig_with().base_identity
    assert (
        identity == rig_with("ros2.namespace=''", "base.command_topic=robot/cmd_vel", "ros2.domain_id=7").base_identity
    )
    assert identity != rig_with("ros2.domain_id=0").base_identity
    assert identity != rig_with("ros2.namespace=other").base_identity
    monkeypatch.setenv("ROS_DOMAIN_ID", "seven")
    with pytest.raises(InputError, match="ROS_DOMAIN_ID"):
        _ = rig_with().base_identity


def test_the_cameras_topics_choose_the_sensor():
    no_depth = "camera.depth_topic=''"
    rigs = rig_with(), rig_with(no_depth, "camera.right_topic=right/image"), rig_with(no_depth)
    assert [rig.usual_sensor for rig in rigs] == ["rgbd", "stereo", "mono"]


def test_camera_info_lies_beside_the_images():
    topics = "/a/left/image_rect/compressed", "a/image_raw", "/image", "image"
    assert list(map(info_topic_of, topics)) == ["/a/left/camera_info", "a/camera_info", "/camera_info", "camera_info"]


def test_a_rehearsal_shares_no_topic_with_the_real_robot():
    rig = set_apart(rig_with("base.command_topic=/cmd_vel"))
    apart = rig.ros2.namespace
    topics = rig.base.command_topic, rig.ptu.command_topic, rig.ros2.clock_topic, rig.camera.right_topic
    assert apart.startswith("/rehearsal_")
    assert topics == (f"{apart}/cmd_vel", f"{apart}/robot/ptu_controller/commands", f"{apart}/clock", "")


def test_simulated_time_is_followed_through_a_slow_run_a_pause_and_a_reset():
    sim_time = at_half_speed()
    assert sim_time.when(50.505) == pytest.approx(11.01)
    assert sim_time.real_time_factor() == pytest.approx(0.5)
    sim_time.note(51.0, 20.0)
    assert sim_time.when(51.0) == pytest.approx(12.0)  # what was stamped before a pause stays old
    sim_time.note(1.0, 21.0)
    assert sim_time.when(0.9) == pytest.approx(20.9)


def test_a_slow_simulator_is_warned_of_and_a_stamp_off_its_clock_refused():
    stamps = Stamps("/scan", Ros2Settings(use_sim_time=True), at_half_speed())
    assert stamps.age_s(50.9, 12.0) == pytest.approx(0.2)
    assert "0.50 times real time" in stamps.notes[0]
    with pytest.raises(DeviceError, match="not the time on /clock"):
        stamps.age_s(time.time(), 12.0)


@pytest.mark.parametrize(("ahead_s", "words"), [(30, "s ahead of"), (-30, "s behind"), (None, "use_sim_time")])
def test_stamps_on_another_clock_are_refused(ahead_s, words):
    stamp = 12.5 if ahead_s is None else time.time() + ahead_s
    with pytest.raises(DeviceError, match=words):
        Stamps("/scan", Ros2Settings(), SimTime()).age_s(stamp, time.monotonic())


@pytest.mark.parametrize("synchronised", [True, False])
def test_a_delay_that_sets_in_shows_as_age(synchronised):
    stamps = Stamps("/scan", Ros2Settings(synchronised=synchronised), SimTime())
    now = time.monotonic()
    stamp = time.time() + (0 if synchronised else 500)
    assert stamps.age_s(stamp, now) == pytest.approx(0, abs=0.1)
    assert stamps.age_s(stamp + 1, now + 6) == pytest.approx(5, abs=0.1)
    assert bool(stamps.notes) != synchronised
