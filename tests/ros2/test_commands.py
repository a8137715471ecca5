"""Reconnection and whole commands, against the simulator as a ROS 2 node."""

import json
import subprocess

import anyio
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker

from benchmarks.rigs import Rehearsal, emulating
from benchmarks.running import command
from runtime.config import load_config
from runtime.core.clocks import RealClock
from runtime.core.tasks import background
from runtime.session.reconnecting import ReconnectingDevice
from runtime.setup.emulation import Emulation
from tests.helpers import ROOT, SHORT_WORLD, rig
from tests.ros2.peer import running_peer, until
from tests.test_real_robots import finish

STEREO = "camera.depth_topic=''", "camera.topic=left/image_rect/compressed", "camera.right_topic=right/image_rect"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ((*STEREO, "ros2.synchronised=false", "ptu.tilt_command_topic=tilt"), "not on this computer's clock"),
        (("camera.driver=realsense", "base.twist=Twist"), "command timeout"),  # with a second Fast DDS inside
    ],
    ids=["stereo", "realsense"],
)
def test_doctor_hears_every_device(tmp_path, settings, words):
    if "camera.driver=realsense" in settings:
        pytest.importorskip("pyrealsense2", exc_type=ImportError)
    with rig(tmp_path, *settings, name="ros2_rig") as emulation:
        line = command(tmp_path, "doctor", "--move", "--config", emulation.config_file)
        done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr  # a test machine under load may be too slow for the doctor
    findings = json.loads(done.stdout)["findings"]
    heard = {finding["subject"] for finding in findings if " Hz, " in finding["text"]}
    assert heard == {"camera", "pan-tilt unit", "lidar", "base"}, findings
    assert all(any(each in finding["text"] for finding in findings) for each in (words, "it follows its goals"))


@pytest.mark.parametrize("condition", ["unplug", "silence"])
async def test_each_device_is_reported_lost_and_comes_back(tmp_path, condition):
    async def lose_and_regain(role):
        reports = []
        opener = emulation.config.rig.opener(role, "rgbd", RealClock())
        device = ReconnectingDevice(role, opener, 1.0, lambda _, trouble: reports.append(trouble))
        assert await devices.start(device.supervise) == ""
        emulation.cables[role].condition = condition
        await until(lambda: reports)
        emulation.cables[role].condition = "plug"
        await until(lambda: reports[-1] == "")
        assert reports[0]

    with rig(tmp_path, "camera.depth_topic=depth/compressedDepth", name="ros2_rig") as emulation:
        async with background() as devices, anyio.create_task_group() as trials:
            for role in "camera", "ptu", "lidar", "base":
                trials.start_soon(lose_and_regain, role)


def test_a_repeat_in_simulated_time_holds_for_a_lost_lidar_and_is_shown_to_rviz(cli, short_map, tmp_path):
    settings = "ros2.use_sim_time=true", "drive.speed_mps=0.25"
    emulation = Emulation(load_config(ROOT / "examples/ros2_rig.toml", settings), str(SHORT_WORLD), tmp_path)
    with emulating(emulation), running_peer(emulation.config.ros2.namespace) as rviz:
        poses = rviz.listen("gazeway/pose", PoseStamped)
        routes = rviz.listen("gazeway/route", Path)
        paths = rviz.listen("gazeway/path", Path)
        markers = rviz.listen("gazeway/status", Marker)
        diagnostics = rviz.listen("diagnostics", DiagnosticArray)
        rehearsal = Rehearsal(emulation, short_map)
        run = rehearsal.begin("repeat", "--map", "short")
        try:
            *_, words = rehearsal.interrupt("lidar", "unplug")
            finish(cli, run)
            summary, path = rehearsal.end(run)
        finally:
            run.kill()
    assert "the lidar failed" in words
    assert (summary["outcome"], run.returncode, emulation.simulation.body.collisions) == ("arrived", 0, 0)

    last = poses[-1]
    assert (last.pose.position.x, last.pose.position.y) == pytest.approx(path[-1], abs=0.2)
    assert (last.header.frame_id, last.header.stamp.sec < 10_000) == ("map", True)
    assert routes[-1].poses[-1].pose.position.x == pytest.approx(1.2, abs=0.1)
    assert len(paths[-1].poses) > 3
    assert any("the lidar failed" in marker.text for marker in markers)
    assert {DiagnosticStatus.OK, DiagnosticStatus.ERROR} <= {each.status[0].level for each in diagnostics}
