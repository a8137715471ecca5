"""Talking to a robot that runs in another process."""

import json
import signal
import stat

import psutil
import pytest

from runtime.control.client import socket_path
from tests.helpers import ROOT, SLOW_TEACH, Cli, wait_until


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("command", [["status"], ["stop"], ["swap", "flaf"]])
def test_with_no_robot_a_request_is_refused(cli, command):
    cli(*command).assert_refused("no robot is running", status=3)


def test_pause_swap_resume_and_stop(cli, taught):
    with cli.running("repeat", "--map", "studio", "--fast", "--set", "drive.speed_mps=0.05") as robot:
        socket = socket_path(cli.data_dir)
        assert [stat.S_IMODE(path.stat().st_mode) for path in (socket, socket.parent)] == [0o600, 0o700]
        cli("repeat", "--map", "studio").assert_refused("already running", status=3)

        assert cli("pause").status == 0
        wait_until(lambda: cli("status").json["paused"] and cli("status").json["speed_mps"] == 0)
        assert "paused" in cli("status", text=True).out
        cli("swap", "gone.py").assert_refused("gone.py", "stays", status=3)
        assert cli("swap", ROOT / "examples/centroid_planner.py").status == 0
        cli("locate", 9).assert_refused("9 m is not on the route", status=3)
        assert cli("estop").status == 0
        wait_until(lambda: "emergency stop" in cli("status").json["activity"])
        assert cli("resume").status == 0
        wait_until(lambda: cli("status").json["speed_mps"] > 0)

        planner = cli("status").json["planner_pid"]
        assert planner != robot.pid
        assert cli("stop").status == 0
        summary = json.loads(robot.communicate()[0])
    assert (robot.returncode, summary["outcome"], summary["tracked"]) == (3, "stopped", 1)
    assert summary["planner"].endswith("centroid_planner.py")
    assert is_gone(planner)
    assert not socket.exists()


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 3), (signal.SIGKILL, -9)])
def test_an_interrupted_teach_keeps_its_map_and_leaves_no_process(tmp_path, blow, status):
    cli = Cli(tmp_path / ("too long for a socket " * 6))
    with cli.running(*SLOW_TEACH) as robot:
        wait_until(lambda: cli("status").json["distance_m"] > 0.3)
        planner = cli("status").json["planner_pid"]
        cli("pause")
        psutil.Process(planner).suspend()  # it can then do nothing to end itself
        robot.send_signal(blow)
        assert robot.wait() == status
    wait_until(lambda: is_gone(planner))
    info = cli("maps", "info", "studio").json
    assert not info["complete"]
    assert info["length_m"] > 0.15
    cli("status").assert_refused("no robot is running", status=3)
    summary = cli("repeat", "--map", "studio", "--fast", "--set", "sim.start_offset_m=0").json
    assert (summary["outcome"], summary["distance_m"]) == ("arrived", pytest.approx(info["length_m"], abs=0.05))


def test_a_robot_that_is_told_a_wrong_place_stands_until_it_is_told_the_right_one(cli, taught):
    misled = "--start-at", 3, "--set", "mission.lost_timeout_s=3600"
    with cli.running("repeat", "--map", "studio", "--fast", *misled) as robot:
        wait_until(lambda: cli("status").json["time_s"] > 6)
        assert (cli("status").json["tracking"], cli("status").json["speed_mps"]) == ("searching", 0)
        assert cli("locate", 0).status == 0
        assert json.loads(robot.communicate()[0])["outcome"] == "arrived"


def test_a_run_in_real_time_gets_under_way(cli, taught):
    with cli.running("repeat", "--map", "studio") as robot:
        wait_until(lambda: cli("status").json["distance_m"] > 0.5)
        cli("stop")
        assert json.loads(robot.communicate()[0])["outcome"] == "stopped"
