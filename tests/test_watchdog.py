import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.command_odometry import CommandOdometry
from actors.messages import GatedCommand, Tracking
from actors.watchdog.base_check import BaseCheck
from actors.watchdog.camera_check import CameraCheck
from actors.watchdog.envelope import CommandEnvelope
from drivers.devices import Frame, Odometry, Velocity
from drivers.sim.body import BaseFaults
from tests.helpers import pose_at, simulation
from vision.paths import distances_along
from vision.scan_matching import match_scans

MOTION_SENSORS = "wheels", "camera", "lidar"


def drive(commands_at, sensor, faults=BaseFaults(), jump_at=math.inf):  # noqa: B008
    """The first trouble within 6 s, and how far the simulated base had gone by then."""
    sim, command_odometry, sent, track = simulation("lab"), CommandOdometry(1.0), [], []
    body, random = sim.body, np.random.default_rng(0)
    body.faults = faults
    check = BaseCheck(CommandEnvelope(0.15, 1.0), trusts_wheels=sensor == "wheels", has_metric_poses=True)
    for tick, now in enumerate(np.arange(0, 6, 0.05)):
        body.advance_to(now)
        track.append(body.pose[:2])
        body.drive(velocity := Velocity(*commands_at(now)))
        command_odometry.note(now, velocity)
        sent.append(GatedCommand(now, velocity, None, command_odometry.pose))
        seen = body.pose + random.normal(0, 0.003, 3) + (0.35 if now > jump_at else 0)
        pose = pose_at(*seen, now, Tracking.TRACKING if sensor == "camera" else Tracking.BRIDGING)
        pose = replace(pose, visual_odom=tuple(seen), tracks=150 if sensor == "camera" else 0)
        scan = sim.scan(now, body.pose) if sensor == "lidar" and tick % 2 == 0 else None
        if trouble := check.step(sent[-64:], pose, Odometry(now, *body.odometry), scan or check._last_scan):
            return trouble, distances_along(np.array(track))[-1]
    return "", 0.0


@pytest.mark.parametrize("sensor", MOTION_SENSORS)
@pytest.mark.parametrize(
    ("command", "faults", "cause"),
    [
        ((0.3, 0), BaseFaults(Velocity(-1, 1)), "drives backward when it is told to go forward"),
        ((0.2, 0.3), BaseFaults(Velocity(1, -1)), "left and right may be swapped"),
        ((0.2, 0), BaseFaults(Velocity(3, 1)), "drives far faster"),
        ((0, 0.2), BaseFaults(Velocity(1, 3)), "turns far faster"),
        ((0, 0), BaseFaults(second_controller_mps=0.1), "another controller"),
    ],
)
def test_a_base_that_disobeys_is_noticed_by_each_sensor(sensor, command, faults, cause):
    trouble, driven_m = drive(lambda now: command, sensor, faults)
    assert cause in trouble
    assert sensor in trouble
    assert driven_m < 0.35


@pytest.mark.parametrize("sensor", MOTION_SENSORS)
def test_abrupt_driving_a_rough_base_and_a_jump_of_the_pose_are_no_fault(sensor):
    steps = [(0.8, 0), (0, 0), (-0.4, 0.9), (0.4, -0.9), (0, 1), (0, 0)]
    assert drive(lambda now: steps[int(now)], sensor, BaseFaults(Velocity(1.2, 0.8)), jump_at=5.7) == ("", 0.0)


def test_wheels_that_stall_are_noticed():
    assert "spinning or stalled" in drive(lambda now: (0.3, 0), "camera", BaseFaults(Velocity(0.1, 1)))[0]


@pytest.mark.parametrize("method", ["metric", "flow"])
@pytest.mark.slow
def test_a_miswired_base_whose_wheels_lie_stops_within_40_cm(cli, method):
    miswired = "sim.wheel_gains=[-1,1]", "sim.miswired_odometry=true", "mission.fault_timeout_s=1"
    summary = cli("teach", "--fast", "--method", method, *(f"--set={each}" for each in miswired)).json
    assert summary["outcome"] == "fault"
    assert "miswired" in summary["reason"]
    assert distances_along(np.loadtxt(f"{summary['run_folder']}/truth.tum")[:, 1:3])[-1] < 0.4


def test_scans_give_the_motion_between_them_and_none_along_a_bare_corridor():
    sim = simulation("lab")
    start = sim.script.pose_at(0)
    moved = start + np.array([0.05 * math.cos(start[2]), 0.05 * math.sin(start[2]), 0.03])
    assert match_scans(sim.scan(0, start).hits, sim.scan(0, moved).hits) == pytest.approx((0.05, 0, 0.03), abs=0.008)
    walls = np.array([(x, side) for x in np.linspace(-4, 4, 100) for side in (-1, 1)])
    assert match_scans(walls, walls + np.array([0.03, 0]))[0] == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("later", "speed_mps", "trouble"),
    [("same", 0.5, "frozen"), ("same", 0, ""), ("black", 0.5, "black"), ("black", 0, "black"), ("new", 0.5, "")],
)
def test_images_that_freeze_or_go_black(later, speed_mps, trouble):
    check, random = CameraCheck(), np.random.default_rng(0)
    first = random.integers(0, 256, (48, 64), np.uint8)
    check.step(Frame(0, 0, first), (0, 0, 0))
    for number in range(1, 80):
        image = {"same": first, "black": first // 64, "new": random.permuted(first)}[later]
        found = check.step(Frame(number / 20, number, image), (speed_mps * number / 20, 0, 0))
    assert trouble in found
    assert bool(found) == bool(trouble)
