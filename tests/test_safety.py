"""The gate."""

import math
from functools import partial

import anyio
import numpy as np
import pytest
from msgspec.structs import replace

from actors.messages import Gaze, SpeedLimit, Status, StopReason, Tracking
from actors.safety_gate.gate import GateInputs, Guards, SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from actors.safety_gate.settings import SafetySettings
from drivers.devices import Scan, Velocity
from drivers.sim.faces import cast_rays
from runtime.config import Config
from runtime.graph import topics
from runtime.graph.actors import named
from runtime.graph.start import collision_model, gate_for
from tests.helpers import command, pose_at, simulate, studio_with

DEGREES = np.arange(-179.5, 180)
RING = np.arange(2.5, 360, 5)


def hits_at(degrees, ranges):
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) * np.reshape(ranges, (-1, 1))


def scan_with(*hits, stamp=0.0, covered=None):
    return Scan(stamp, np.vstack([hits_at(DEGREES, 3), *hits]), 10, covered)


def scan_of(walls, nearest_m=0.0, furthest_m=10.0, stamp=0.0):
    walls = np.array(walls, float)
    ranges = cast_rays(walls[:, 0], walls[:, 1] - walls[:, 0], np.radians(DEGREES))
    seen = (ranges >= nearest_m) & (ranges < furthest_m)
    return Scan(stamp, hits_at(DEGREES[seen], ranges[seen]), furthest_m)


def corridor(width_m):
    return [[(-50, side), (50, side)] for side in (-width_m / 2, width_m / 2)]


def decide(scan=scan_with(), lidar=None, has_lidar=True, settings=SafetySettings(), **changes):  # noqa: B008
    lidar = lidar or (scan and ScanReader().read(scan))
    inputs = GateInputs(0.0, command(), pose_at(), lidar, Status(0, False, "", 0))
    gate = SafetyGate(settings, collision_model(Config()), Velocity(0.5, 0.3), Guards(has_lidar))
    return gate.decide(inputs._replace(**changes))


@pytest.mark.parametrize(
    ("changes", "stop_reason"),
    [
        ({"command": None}, StopReason.NO_COMMAND),
        ({"command": command(math.nan)}, StopReason.BAD_COMMAND),
        ({"command": command(0, math.inf)}, StopReason.BAD_COMMAND),
        ({"command": command(-1.1)}, StopReason.BAD_COMMAND),
        ({"pose": None}, StopReason.NO_POSE),
        ({"pose": pose_at(math.nan)}, StopReason.NO_POSE),
        ({"pose": pose_at(tracking=Tracking.SEARCHING)}, StopReason.NOT_LOCALISED),
        ({"pose": pose_at(tracking=Tracking.CONFIRMING)}, StopReason.NOT_LOCALISED),
        ({"scan": None}, StopReason.NO_SCAN),
        ({"now": 0.26}, StopReason.NO_SCAN),
        ({"scan": Scan(0, np.empty((0, 2)), 10)}, StopReason.NO_SCAN),
        ({"scan": scan_with([math.nan, 0])}, StopReason.NO_SCAN),
        ({"scan": scan_with([0.31, 0.1])}, StopReason.OBSTACLE),
        ({"scan": scan_with([0.33, 0]), "command": command(0.01)}, StopReason.OBSTACLE),
        ({"scan": scan_with([-0.33, 0]), "command": command(-0.5)}, StopReason.OBSTACLE),
        ({"scan": replace(scan_with([0.45, 0]), min_range_m=0.45), "command": command(0.05)}, StopReason.OBSTACLE),
        ({"scan": scan_with(covered=(RING < 5) | (RING > 25))}, StopReason.UNSEEN),
        ({"status": Status(0, True, "", 0)}, StopReason.PAUSED),
        ({"status": None}, StopReason.PAUSED),
        ({"speed_scale": 0.0}, StopReason.LOOKING),
    ],
)
def test_the_gate_stops_the_base(changes, stop_reason):
    assert decide(**changes) == (Velocity(), stop_reason, None)


@pytest.mark.parametrize(
    ("hit", "wish"), [([0.9, 0], (0.5, 0)), ([0.27, 0.39], (0.5, 0)), ([0.32, 0], (-0.3, 0)), ([0.32, 0], (0, 0.3))]
)
def test_the_gate_allows_passing_leaving_and_turning(hit, wish):
    assert decide(scan_with(hit), command=command(*wish)) == (wish, None, None)


@pytest.mark.parametrize(("hit", "wish"), [([0.6, 0.1], (0.5, 0)), ([-0.6, 0], (-0.5, 0)), ([0.27, 0.39], (0.5, 1.0))])
def test_the_gate_slows_along_the_same_arc_until_the_base_could_stop(hit, wish):
    velocity, stop_reason, limit = decide(scan_with(hit), command=command(*wish))
    assert (stop_reason, limit) == (None, SpeedLimit.OBSTACLE)
    assert 0.2 < velocity.forward / wish[0] < 0.9
    assert velocity.turn / velocity.forward == pytest.approx(wish[1] / wish[0])


def test_late_poses_lower_the_speed_in_proportion():
    assert decide(pose_age_s=0.15) == ((0.5, 0), None, None)
    assert decide(pose_age_s=0.34) == (pytest.approx((0.25, 0)), None, SpeedLimit.LATE_POSES)


def test_a_blind_robot_keeps_its_arc_at_low_speed():
    decision = decide(pose=pose_at(tracking=Tracking.BRIDGING), command=command(0.5, 0.25))
    assert decision.velocity == pytest.approx((0.2, 0.1))


def test_with_no_lidar_the_robot_keeps_to_a_low_speed():
    assert decide(Scan(0, np.empty((0, 2)), 0), has_lidar=False).velocity == (0.2, 0)


def test_a_flank_that_the_lidar_does_not_cover_means_the_blind_speed_and_a_sliver_does_not():
    assert decide(scan_with(covered=(RING < 30) | (RING > 55))) == ((0.2, 0), None, SpeedLimit.UNCOVERED)
    assert decide(scan_with(covered=RING != 2.5)).velocity == (0.5, 0)


@pytest.mark.parametrize(
    "alive", [np.abs(DEGREES) > 90, np.abs(DEGREES) > 175, np.abs(DEGREES) > 20, (DEGREES < 0) | (DEGREES > 50)]
)
def test_a_wide_silent_sector_ahead_means_the_blind_speed_unless_the_site_is_open(alive):
    scan = Scan(0, hits_at(DEGREES[alive], 3), 10)
    assert decide(scan) == ((0.2, 0), None, SpeedLimit.NO_RETURNS)
    assert decide(scan, settings=SafetySettings(open_space=True)).velocity == (0.5, 0)


@pytest.mark.parametrize(("width_m", "range_m"), [(0.9, 6), (2, 3.5), (2, 6), (4, 6), (3, 12), (8, 12)])
def test_an_ordinary_corridor_keeps_full_speed(width_m, range_m):
    assert decide(scan_of(corridor(width_m), furthest_m=range_m)).velocity == (0.5, 0)


def test_glass_behind_and_a_lidar_with_few_beams_keep_full_speed():
    assert decide(Scan(0, hits_at(DEGREES[np.abs(DEGREES) < 100], 3), 10)).velocity == (0.5, 0)
    assert decide(Scan(0, hits_at(DEGREES[::20], 1.5), 10)).velocity == (0.5, 0)


@pytest.mark.parametrize("half_width_m", [0.05, 0.2, 0.9])
@pytest.mark.parametrize("who_moves", ["robot", "obstacle"])
def test_an_obstacle_that_vanishes_into_the_minimum_range_is_remembered_until_it_is_seen_to_leave(
    half_width_m, who_moves
):
    reader = ScanReader()

    def at(gap_m, stamp):
        walls = [*corridor(2), [(4, -1), (4, 1)], [(gap_m, -half_width_m), (gap_m, half_width_m)]]
        driven_m = 1 - gap_m if who_moves == "robot" else 0.0
        view = reader.read(scan_of(walls, nearest_m=0.45, stamp=stamp), (driven_m, 0, 0))
        return decide(lidar=view, now=stamp, command=command(0.5))

    approach = [at(gap_m, tick / 10) for tick, gap_m in enumerate(np.linspace(1, 0.4, 16))]
    assert approach[0].stop_reason is None
    assert {at(0.4, tick / 10).stop_reason for tick in range(16, 200)} == {StopReason.OBSTACLE}
    assert at(3, 20.0).stop_reason is None


def test_someone_who_crosses_a_corridor_leaves_no_ghost():
    reader = ScanReader()
    for tick, left in enumerate(np.linspace(-1.2, 1.2, 25)):
        view = reader.read(scan_of([*corridor(3), [(0.7, left - 0.15), (0.7, left + 0.15)]], stamp=tick / 10))
    assert decide(lidar=view, now=2.4, command=command(0.7)).stop_reason is None


def test_a_box_that_is_lifted_out_of_a_corridor_leaves_no_ghost():
    reader = ScanReader()
    reader.read(scan_of([*corridor(2), [(0.55, -0.3), (0.55, 0.3)]]))
    assert decide(lidar=reader.read(scan_of(corridor(2), stamp=0.1)), now=0.1).stop_reason is None


def test_a_lidar_at_5_hz_is_fresh_for_longer_and_needs_more_room_and_less_speed():
    def at(age_s, *hits, speed=0.5):
        reader = ScanReader()
        views = [reader.read(scan_with(*hits, stamp=tick / 5)) for tick in range(6)]
        return decide(lidar=views[-1], now=1 + age_s, command=command(speed))

    assert at(0.45).velocity == pytest.approx((0.5, 0))
    assert at(0.55).stop_reason is StopReason.NO_SCAN
    assert (at(0.1, [0.72, 0]).limit, at(0.45, [0.72, 0]).limit) == (None, SpeedLimit.OBSTACLE)
    assert at(0.1, speed=1).velocity == pytest.approx((0.5, 0))


def run_gate(news_at):
    """The times and speeds that the base hears, over 2 s."""
    sent = []

    async def main(clock, bus):
        class Base:
            async def drive(self, velocity):
                await anyio.lowlevel.checkpoint()
                sent.append((clock.now(), velocity.forward))

        async with anyio.create_task_group() as tasks:
            ports = named("safety gate").ports(bus)
            tasks.start_soon(partial(gate_for, Base(), Config(), clock, **ports))
            while (now := clock.now()) < 2:
                usual = {
                    topics.POSES: pose_at(stamp=now),
                    topics.SCANS: scan_with(stamp=now),
                    topics.STATUSES: Status(now, False, "", 0),
                    topics.COMMANDS: command(stamp=now),
                }
                for topic, message in (usual | news_at(now)).items():
                    if message:
                        bus[topic].publish(message)
                await clock.sleep(0.05)
            tasks.cancel_scope.cancel()

    simulate(main)
    return sent


@pytest.mark.parametrize("silenced", [topics.POSES, topics.SCANS, topics.COMMANDS, None])
def test_silence_and_shutdown_stop_the_base(silenced):
    sent = run_gate(lambda now: {silenced: None} if now > 1.01 else {})
    last_moving = max(stamp for stamp, speed in sent if speed)
    assert 1 <= last_moving <= 1.26 if silenced else last_moving > 1.9
    assert sent[-1][1] == 0


def test_a_request_to_stand_never_lapses():
    sent = run_gate(lambda now: {topics.GAZES: Gaze(now, None, speed_scale=0.0)} if now == 0 else {})
    assert not any(speed for _, speed in sent)


def test_a_box_that_gives_no_returns_slows_the_robot_and_is_reported(cli, taught, tmp_path):
    world = studio_with(tmp_path, "[[boxes]]\nat = [2.6, 1.3]\nsize = [0.3, 1.2, 0.1]\nabsorbs_lidar = true")
    settings = "--set", "mission.fault_timeout_s=1", "--set", "safety.depth_obstacles=false"
    summary = cli("repeat", "--map", "studio", "--fast", "--world", world, *settings).json
    assert "no returns" in summary["events"][0]
    stamps, x, y = np.loadtxt(f"{summary['run_folder']}/truth.tum")[:, :3].T
    assert (np.hypot(np.diff(x), np.diff(y)) / np.diff(stamps))[x[1:] > 1.8].max() < 0.23


def test_off_the_map_the_gate_slows_and_then_stops_as_the_uncertainty_outgrows_the_room():
    def decided(sigma_m, width_m, tracking=Tracking.ODOMETRY, wish=(0.5, 0)):
        pose = replace(pose_at(tracking=tracking), position_sigma_m=sigma_m)
        return decide(scan_of(corridor(width_m)), pose=pose, command=command(*wish))

    speeds = [decided(sigma_m, 1.4).velocity.forward for sigma_m in (0.05, 0.15, 0.18, 0.25)]
    assert 0.5 == speeds[0] > speeds[1] > speeds[2] > speeds[3] == 0
    assert decided(0.15, 1.4).limit is SpeedLimit.UNCERTAIN
    assert decided(0.25, 1.4).stop_reason is StopReason.UNCERTAIN
    assert decided(0.15, 3).velocity.forward == 0.5
    assert decided(0.35, 4).stop_reason is StopReason.UNCERTAIN
    assert decided(0.25, 1.4, wish=(0, 0.3)).velocity.turn == 0.3
