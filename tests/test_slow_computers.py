"""Computers, cameras and wheels that are slower than the usual ones."""

import numpy as np
import pytest

from actors.load import LoadMeter
from actors.odometry.synced_sensors import sync_recorded_sensors
from drivers.devices import Odometry
from drivers.recordings.recording import RobotLog
from runtime.core.clocks import slowed
from runtime.graph import topics
from runtime.setup.computer_check import StepTimes, judge_computer
from runtime.setup.doctor import Delivery
from tests.helpers import SHORT_WORLD, pose_at, simulate


def lasts_s(periods_s, latency_s):
    """How old the last of a series of poses gets before it reads as absent."""

    async def main(clock, bus):
        for period_s in periods_s:
            await clock.sleep(period_s)
            bus[topics.POSES].publish(pose := pose_at(stamp=clock.now() - latency_s))
        while bus[topics.POSES].value:
            await clock.sleep(0.005)
        return clock.now() - pose.stamp

    return simulate(main)


@pytest.mark.parametrize(
    ("periods_s", "latency_s", "age_s"),
    [
        ([0.05] * 20, 0.03, 0.25),
        ([0.05] * 17 + [0.5] * 3, 0.03, 0.25),
        ([0.1] * 20, 0.2, 0.45),
        ([0.3] * 20, 0.25, 0.6),
        ([0.1] * 20 + [0.05] * 16, 0.1, 0.25),
    ],
)
def test_the_greatest_age_follows_a_steady_pace_within_bounds_and_no_hiccup(periods_s, latency_s, age_s):
    assert lasts_s(periods_s, latency_s) == pytest.approx(age_s, abs=0.006)


def test_a_slowed_clock_stretches_work_and_not_waiting():
    async def main(clock, bus):
        computer = slowed(clock, 4)
        await computer.sleep(1)
        return await computer.compute(lambda: "done", 0.01), clock.now()

    assert simulate(main) == ("done", pytest.approx(1.04))


def test_load_is_shed_while_frames_take_too_long_even_if_some_are_dropped():
    meter = LoadMeter()
    verdicts = []
    for took_s, every in (0.01, 1), (0.06, 2), (0.03, 1), (0.01, 1):
        for frame in range(100 * len(verdicts), 100 * len(verdicts) + 100, every):
            meter.note(frame / 20, frame, took_s)
        verdicts.append(meter.is_overloaded)
    assert verdicts == [False, True, True, False]


def test_wheels_at_10_hz_reach_a_frame_that_is_over_a_period_newer():
    log = RobotLog(None, (), [Odometry(tick / 10, tick / 20, 0, 0) for tick in range(5)])
    assert sync_recorded_sensors(log, None, 0.55).odometry[0, 3] == pytest.approx(0.275)
    assert sync_recorded_sensors(log, None, 0.65).odometry is None


@pytest.mark.parametrize(
    ("frame_s", "level", "words"),
    [(0.004, "ok", "full 0.5 m/s"), (0.1, "warning", "0.33 m/s"), (0.3, "problem", "late")],
)
def test_the_doctor_says_what_speed_a_computer_supports(frame_s, level, words):
    finding = judge_computer(StepTimes(frame_s, 2 * frame_s, frame_s / 2), 4, Delivery(20, 0.03), 0.5)
    assert finding.level == level
    assert words in finding.text


@pytest.mark.slow
def test_the_doctor_times_this_computer(cli):
    finding = cli("doctor").json["findings"][-1]
    assert finding["subject"] == "computer"
    assert 0.1 < float(finding["text"].split()[0]) < 1000


@pytest.mark.slow
def test_a_slow_robot_drives_slowly_and_steadily(cli, short_map):
    slow = "sim.compute_scale=24", "sim.camera_rate_hz=15", "sim.odometry_rate_hz=10", "mission.fault_timeout_s=1"
    world = "--world", SHORT_WORLD
    summary = cli(
        "repeat", "--map", "short", "--fast", *world, *(word for each in slow for word in ("--set", each))
    ).json
    assert summary["outcome"] == "arrived"
    stamps, x, y = np.loadtxt(f"{summary['run_folder']}/truth.tum")[:, :3].T
    driven = np.hypot(x - x[0], y - y[0])[1:]
    speeds = (np.hypot(np.diff(x), np.diff(y)) / np.diff(stamps))[(driven > 0.2) & (driven < driven[-1] - 0.2)]
    assert 0.15 < speeds.min() <= speeds.max() < 0.33
