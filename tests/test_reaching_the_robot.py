"""`estop` and `stop` from any directory, before a run is under way, and where the base is someone else's."""

import json
import stat
from contextlib import ExitStack

import aiohttp
import numpy as np
import pytest

from actors.messages import OperatorCommand, Request, Status
from drivers.devices import Odometry
from runtime.control.operations import Operations
from runtime.graph import topics
from runtime.session import run as session
from tests.helpers import ROOT, SLOW_TEACH, STUDIO, Cli, console, pose_at, rig, simulate, wait_until

anywhere = Cli(None)


def test_the_only_robot_is_reached_from_any_directory_unless_another_is_named(cli, tmp_path, registry):
    far = Cli(tmp_path / "far")
    with far.running(*SLOW_TEACH) as robot:
        cli("estop").assert_refused("no robot is running", status=3)
        Cli("data")("stop").assert_refused("no robot is running", status=3)
        assert not far("status").json["paused"]
        done = anywhere("estop")
        assert done.status == 0
        assert str(far.data_dir) in done.err
        wait_until(lambda: "emergency stop" in far("status").json["activity"])
        assert stat.S_IMODE(registry.stat().st_mode) == 0o700
        robot.kill()
        robot.wait()
    anywhere("stop").assert_refused("no robot is running", status=3)
    assert not list(registry.iterdir())


def test_a_robot_on_the_usual_data_directory_wins_and_several_elsewhere_are_named(cli, tmp_path, monkeypatch):
    far = Cli(tmp_path / "far")
    with ExitStack() as running:
        near_robot = running.enter_context(cli.running(*SLOW_TEACH))
        cli("pause")
        far_robot = running.enter_context(far.running(*SLOW_TEACH))
        far("pause")
        assert anywhere("status").json["pid"] == near_robot.pid
        monkeypatch.chdir(far.data_dir)
        anywhere("stop").assert_refused(str(cli.data_dir), str(far.data_dir), "--data-dir", status=3)
        near_robot.kill()
        near_robot.wait()
        monkeypatch.chdir(tmp_path)  # where the killed robot has left its socket
        assert anywhere("stop").status == 0
        assert json.loads(far_robot.communicate()[0])["outcome"] == "stopped"


def test_a_registry_that_cannot_be_used_does_not_keep_a_robot_from_running(cli, tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("GAZEWAY_REGISTRY", str(tmp_path / "a file"))
    done = cli("teach", "--fast", "--world", ROOT / "tests/format_1/world.toml")
    assert done.status == 0
    assert "need --data-dir" in done.err


def test_an_order_given_while_the_robot_warms_up_is_obeyed_before_it_moves(cli, taught, monkeypatch):
    answers = []
    real_warm_up = session.warm_up

    def warm_up():
        answers.extend(cli(command).status for command in ["status", "finish", "stop"])
        real_warm_up()

    monkeypatch.setattr(session, "warm_up", warm_up)
    summary = cli("repeat", "--map", "studio", "--fast").json
    assert answers == [3, 3, 0]
    assert (summary["outcome"], summary.get("distance_m", 0)) == ("stopped", 0)


def test_an_early_estop_holds_the_robot_from_the_start(cli, tmp_path, monkeypatch):
    def warm_up():
        assert cli("estop").status == 0
        real_warm_up()

    def stop_after_a_while(folder, pose):
        real_note_pose(folder, pose)
        if pose.stamp > 2:
            folder._bus[topics.REQUESTS].publish(Request(pose.stamp, OperatorCommand.STOP))

    real_warm_up = session.warm_up
    real_note_pose = session.RunFolder._note_pose
    monkeypatch.setattr(session, "warm_up", warm_up)
    monkeypatch.setattr(session.RunFolder, "_note_pose", stop_after_a_while)
    assert cli("teach", "--fast", "--world", STUDIO, "--out", "run").json["outcome"] == "stopped"
    truth = np.loadtxt(tmp_path / "run/truth.tum")
    assert truth[-1, 0] > 2
    assert not np.ptp(truth[:, 1:], axis=0).any()


async def test_a_remote_teach_says_that_it_cannot_stop_the_base(cli, tmp_path):
    with (
        rig(tmp_path, name="hobby_rig") as emulation,
        console(cli, "teach", "--config", emulation.config_file, "--set", "teach.operator=remote") as (robot, url),
    ):
        cli("estop").assert_refused("cannot stop the base", status=3)
        assert "cannot stop the base" in cli("pause", text=True).out
        async with aiohttp.ClientSession() as browser, browser.ws_connect(url.replace("/?", "/live?")) as live:
            assert "cannot stop the base" in (await live.receive_json())["warning"]
            await live.send_json({"type": "pause"})
            assert "cannot stop the base" in (await live.receive_json())["text"]
        assert "cannot stop the base" in cli("stop").json["warning"]
        assert robot.wait() == 3


def test_orders_are_taken_before_the_first_pose_and_a_watched_bases_speed_is_measured():
    async def main(clock, bus):
        operations = Operations({"command": "teach"}, None, bus, clock, owns_base=False)
        assert "refused" in operations.status()
        assert operations.order(OperatorCommand.ESTOP)["accepted"] == "estop"
        bus[topics.POSES].publish(pose_at())
        bus[topics.STATUSES].publish(Status(0, False, "watching", 0))
        for _ in range(50):
            await clock.sleep(0.02)
            bus[topics.ODOMETRY].publish(Odometry(clock.now(), 0, 0.4 * clock.now(), np.pi / 2))
        return operations.status()

    status = simulate(main)
    assert (status["speed_mps"], status["turn_dps"], status["can_stop_base"]) == (pytest.approx(0.4), 0, False)
