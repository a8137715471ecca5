"""Whole runs and set-up commands on hardware configs, against the emulators."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from actors.messages import Fault, OperatorCommand
from actors.mission.mission import Mission, MissionSettings
from benchmarks.rigs import Rehearsal
from runtime.config import load_config
from tests.helpers import ROOT, STUDIO, Cli, command, pose_at, rig, wait_until

PAPER, HOBBY = ROOT / "examples/paper_rig.toml", ROOT / "examples/hobby_rig.toml"


def finish(cli, run):
    """A test machine under load can itself starve a device, which the robot rightly holds for."""
    while run.poll() is None:
        if (status := cli("status")).status == 0 and "resume to go on" in status.json["activity"]:
            cli("resume")
        with suppress(subprocess.TimeoutExpired):
            run.wait(0.5)


@pytest.mark.parametrize(("name", "unplugged"), [("paper_rig", "base"), ("hobby_rig", "lidar")])
def test_an_example_rig_is_taught_and_repeats_through_an_unplugging(cli, tmp_path, name, unplugged):
    if name == "paper_rig":
        pytest.importorskip("pyrealsense2", exc_type=ImportError)
    with rig(tmp_path, name=name) as emulation:
        rehearsal = Rehearsal(emulation, cli.data_dir)
        finish(cli, run := rehearsal.begin("teach"))
        taught, taught_path = rehearsal.end(run)
        assert taught["outcome"] == "saved"

        run = rehearsal.begin("repeat", "--map", "route")
        *_, words = rehearsal.interrupt(unplugged, "unplug")
        finish(cli, run)
        repeated, path = rehearsal.end(run)
    assert f"the {unplugged} failed" in words
    assert (repeated["outcome"], emulation.simulation.body.collisions) == ("arrived", 0)
    assert path[-1] == pytest.approx(taught_path[-1], abs=0.06)


def test_a_failed_device_holds_the_robot_until_it_is_back_and_resumed():
    mission = Mission(MissionSettings(fault_timeout_s=60))

    def step(now, *orders):
        return mission.step(now, list(orders), pose_at(), command(), None)

    mission.handle(Fault(0, "lidar", "it was unplugged"))
    assert step(10, OperatorCommand.RESUME).activity == "the lidar failed: it was unplugged"
    mission.handle(Fault(11, "lidar", ""))
    assert step(50).paused
    assert not step(51, OperatorCommand.RESUME).paused
    mission.handle(Fault(102, "base", "it is silent"))
    assert step(163).reason == "the base failed: it is silent"


def test_a_fault_that_nobody_resumes_ends_the_run_and_an_emergency_stop_never_does():
    faulted, stopped = (Mission(MissionSettings(fault_timeout_s=60)) for _ in range(2))
    faulted.handle(Fault(0, "base", "it slipped", transient=True))
    assert "it slipped; nobody resumed" in faulted.step(61, [], pose_at(), command(), None).reason
    stopped.step(0, [OperatorCommand.ESTOP], pose_at(), command(), None)
    status = stopped.step(9999, [OperatorCommand.PAUSE], pose_at(), command(), None)
    assert (status.paused, status.frozen) == (True, True)


@pytest.mark.parametrize(("base", "blow"), [("roboclaw", signal.SIGSTOP), ("rosbridge", signal.SIGKILL)])
def test_the_base_stops_itself_when_the_runtime_is_frozen_or_killed(cli, tmp_path, base, blow):
    with rig(tmp_path, f"base.driver={base}") as emulation:
        rehearsal = Rehearsal(emulation, cli.data_dir)
        with rehearsal.begin("teach") as run:
            try:
                second = Cli(tmp_path / "elsewhere")("teach", "--config", emulation.config_file)
                rehearsal.strike(run, blow)
            finally:
                run.kill()
        wait_until(lambda: not any(emulation.simulation.body.velocity))
    second.assert_refused("already using the base", status=3)
    assert emulation.simulation.body.collisions == 0


def test_with_the_robots_own_remote_nothing_is_ever_sent(cli, tmp_path):
    pytest.importorskip("pyrealsense2", exc_type=ImportError)
    with rig(tmp_path, name="paper_rig") as emulation:
        body, sent = emulation.simulation.body, []
        body.drive = sent.append
        with cli.running("teach", "--config", emulation.config_file, "--set", "teach.operator=remote") as run:
            wait_until(lambda: cli("status").json["activity"] == "watching")
            assert cli("finish").status == 0
            assert json.loads(run.communicate()[0])["outcome"] == "saved"
    assert sent == []


def test_missing_devices_are_all_named_before_anything_is_compiled(cli, tmp_path):
    ports = [f"--set={role}.port={tmp_path / role}" for role in ("ptu", "lidar", "base")]
    line = [sys.executable, "-m", "runtime", "teach", "--config", HOBBY, "--data-dir", cli.data_dir, *ports]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [*line, f"--set=camera.device={tmp_path / 'video'}"], cwd=ROOT, env=cold, capture_output=True, text=True
    )
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert all(f"the {title}: " in message for title in ("camera", "pan-tilt unit", "lidar", "base"))
    assert not list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["teach", "--set", "ptu.driver=iqr"], "camera.driver is still sim"),
        (["teach", "--config", HOBBY, "--set", "lidar.driver=ld6"], "did you mean ld06"),
        (["teach", "--config", HOBBY, "--set", "base.driver=nowhere:Base"], "ModuleNotFoundError"),
        (["teach", "--config", HOBBY, "--fast"], "is for a simulator"),
        (["demo", "--config", HOBBY], "runs in the simulator"),
        (["emulate"], "no real devices"),
    ],
)
def test_hardware_and_the_simulator_are_never_mixed(cli, arguments, words):
    cli(*arguments).assert_refused(words)


def test_doctor_checks_each_device_moves_nothing_and_gives_fixes(cli, tmp_path):
    with rig(tmp_path, "base.driver=rosbridge") as emulation:
        emulation.cables["lidar"].condition = "unplug"
        done = cli("doctor", "--config", emulation.config_file, "--set", "camera.calibration=''")
        body = emulation.machine.body
        assert (*body.head, *body.pose) == pytest.approx((0, 0, 1, 1.2, 0), abs=2e-3)
    report = "\n".join("{level} {subject}: {text}".format(**finding) for finding in done.json["findings"])
    assert done.status == 3
    for words in (
        "problem camera: it is not calibrated",
        "does not exist",
        "warning base: the robot's clock is +3.",
        "command timeout",
        " Hz, ",
    ):
        assert words in report
    assert all(finding["fix"] for finding in done.json["findings"] if finding["level"] != "ok")


def test_doctor_opens_a_users_own_driver_and_moves_the_head_when_asked(cli, tmp_path):
    with rig(tmp_path, "lidar.driver=none") as emulation:
        own = "--set", "base.driver=examples.own_base:Trolley", "--set", "base.options={rate_hz = 4}"
        report = cli("doctor", "--move", "--config", emulation.config_file, *own, text=True).out
    for words in "problem base: 4 Hz", "it follows its goals", "nothing stops the robot for obstacles":
        assert words in report


def test_the_emulate_command_writes_a_config_and_takes_orders(cli):
    line = [
        sys.executable,
        "-m",
        "runtime",
        "emulate",
        "--config",
        HOBBY,
        "--world",
        STUDIO,
        "--data-dir",
        cli.data_dir,
    ]
    with subprocess.Popen(
        line, cwd=ROOT, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True, bufsize=1
    ) as emulators:
        written = next(line.split()[-1] for line in emulators.stderr if "--config" in line)
        port = load_config(ROOT / written).lidar.port
        assert os.access(port, os.R_OK)
        emulators.stdin.write("reset\nunplug lidar\n")
        wait_until(lambda: not os.access(port, os.R_OK))
        emulators.stdin.write("quit\n")
        assert emulators.wait() == 0
