"""Teaching with a person who drives: advice, and the rescue of a teach that is lost."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.coach import Coach
from actors.messages import Gaze, SpeedLimit, Status, StopReason, Tracking
from actors.safety_gate.creeping import PATIENCE_S, CreepInterlock
from actors.safety_gate.gate import GateInputs, Guards, SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from actors.safety_gate.settings import SafetySettings
from drivers.devices import Scan, Velocity
from drivers.sim.operator import Script
from maps.stored import read_map
from runtime.config import Config
from runtime.graph.start import collision_model
from tests.helpers import STUDIO, command, pose_at

RING = 3 * np.column_stack([np.cos(np.radians(np.arange(360))), np.sin(np.radians(np.arange(360)))])


def decisions(interlock, wishes, hits=RING, tracking=Tracking.SEARCHING, step_s=0.1):
    gate = SafetyGate(
        SafetySettings(), collision_model(Config(), teaching=True), Velocity(0.5, 0.3), Guards(), interlock
    )
    for now, wish in zip(np.arange(len(wishes)) * step_s, wishes, strict=True):
        lidar = ScanReader().read(Scan(now, hits, 10))
        yield gate.decide(GateInputs(now, command(wish), pose_at(tracking=tracking), lidar, Status(0, False, "", 0)))


@pytest.mark.parametrize("tracking", [Tracking.SEARCHING, Tracking.CONFIRMING])
@pytest.mark.parametrize(("wishes", "speeds"), [([0.5, 0.5, 0, 0.5], [0, 0, 0, 0.1]), ([0.5, -0.5], [0, -0.1])])
def test_a_loss_stops_the_base_until_the_operator_lets_go_or_pulls_back(tracking, wishes, speeds):
    made = list(decisions(CreepInterlock(), wishes, tracking=tracking))
    assert [each.velocity.forward for each in made] == pytest.approx(speeds)
    assert made[-1].limit is SpeedLimit.CREEPING


def test_a_person_who_pushes_on_may_creep_after_a_while_but_a_script_or_a_repeat_never():
    person, script, repeat = (
        list(decisions(interlock, [0.5, 0.5], step_s=PATIENCE_S + 1))[-1].stop_reason
        for interlock in (CreepInterlock(), CreepInterlock(math.inf), None)
    )
    assert (person, script, repeat) == (None, StopReason.NOT_LOCALISED, StopReason.NOT_LOCALISED)


@pytest.mark.parametrize("side", [1, -1])
def test_the_lidar_guards_a_base_that_creeps(side):
    *_, last = decisions(CreepInterlock(), [0, 0.5 * side], np.vstack([RING, [0.35 * side, 0]]))
    assert last.stop_reason is StopReason.OBSTACLE


def advice(poses, gaze=None):
    coach = Coach(bridge_m=1.0)
    said = (coach.step(replace(pose, stamp=step / 20), gaze) for step, pose in enumerate(poses))
    return list(filter(None, said))


def test_the_operator_is_warned_once_while_tracking_fades():
    (warning,) = advice(replace(pose_at(), inlier_pixels=np.zeros((inliers, 2))) for inliers in range(300, 30, -10))
    assert "weak (70 inliers)" in warning


@pytest.mark.parametrize(("allowed", "speed", "is_told"), [(1.0, 0.5, True), (0.3, 0.5, False), (1.0, 0.0, False)])
def test_an_operator_who_cannot_be_slowed_is_told_to_ease_off(allowed, speed, is_told):
    poses = [replace(pose_at(), visual_odom=(speed * step / 20, 0, 0)) for step in range(20)]
    said = advice(poses, Gaze(0.0, None, speed_scale=allowed, wanted_speed_scale=0.3))
    assert [text[:8] for text in said] == ["ease off"] * is_told


@pytest.mark.parametrize(("found_at_m", "words"), [(0.2, "drive on"), (1.5, "a repeat will stop")])
def test_the_operator_is_told_how_to_recover_and_whether_the_route_is_whole(found_at_m, words):
    lost, back = advice([pose_at(), *[pose_at(tracking=Tracking.SEARCHING)] * 40, pose_at(found_at_m)])
    assert "creep back" in lost
    assert words in back


DEAD_END = """
route = { points = [[1, 2], [2, 2]] }
walls = [{ points = [[0, 0], [6, 0], [6, 4], [0, 4], [0, 0]] }]
posters = [{ at = [4, 4], size = [3, 1.4] }, { at = [6, 2.8], size = [2.2, 1.4] }]
"""


class Rescuer:
    """Turns to a bare wall until the base is held, turns back to where it was, and then drives on."""

    def __init__(self):
        self.stage = "astray"
        self.moved_at = 0.0

    def steer(self, time, pose, moving):
        if abs(moving.turn) > 0.01 or time < 2:
            self.moved_at = time
        if self.stage == "astray" and time - self.moved_at > 1:
            self.stage = "back"
        if self.stage == "back" and pose[2] > 0:
            self.stage = "on"
        if self.stage == "on":
            return Velocity(0.3, 0.0) if pose[0] < 2 else Velocity() if any(moving) else None
        return Velocity(0.0, -0.3 if self.stage == "astray" else 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("wheels", ["true", "false"])
def test_a_lost_teach_is_rescued_and_its_detour_is_no_part_of_the_route(cli, tmp_path, monkeypatch, wheels):
    (tmp_path / "w.toml").write_text(DEAD_END)
    monkeypatch.setattr(Script, "steer", Rescuer().steer)
    flags = "--fast", "--planner", "passive", "--set", f"tracker.odometry={wheels}", "--set", "tracker.bridge_m=0.1"
    teach = cli("teach", "--world", "w.toml", *flags).json
    assert teach["outcome"] == "saved", teach
    assert [text for text in ("creep back", "tracking is back") if text in str(teach["events"])] == [
        "creep back",
        "tracking is back",
    ]
    repeat = cli("repeat", "--map", "w", *flags, "--out", "run").json
    assert repeat["outcome"] == "arrived", repeat
    headings = 2 * np.arcsin(np.loadtxt("run/truth.tum")[:, 6])
    assert np.degrees(headings).min() > -20


@pytest.mark.slow
def test_a_lost_teach_that_creeps_on_to_other_texture_keeps_the_way_there(cli, tmp_path, monkeypatch):
    (tmp_path / "w.toml").write_text(DEAD_END.replace("posters = [", "posters = [{ at = [0, 2], size = [1.2, 1] }, "))

    def turn_round(_, time, pose, moving):
        if pose[2] < -math.pi:
            return Velocity() if any(moving) else None
        return Velocity(0.0, 0.0 if time % 2 < 0.06 else -0.3)  # lets go now and then

    monkeypatch.setattr(Script, "steer", turn_round)
    teach = cli("teach", "--world", "w.toml", "--fast", "--planner", "passive", "--set", "tracker.bridge_m=0.1").json
    assert (teach["outcome"], teach["submaps"]) == ("saved", 2), teach
    assert "creep back" in str(teach["events"])
    info, graph = read_map(cli.data_dir / "maps/w.gazeway")
    poses = graph.trajectory(info.mount).poses
    headings_deg = np.degrees(np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0])))
    assert np.abs(np.diff(headings_deg)).max() < 10
    assert headings_deg[-1] == pytest.approx(-180, abs=10)


@pytest.mark.slow
def test_the_simulators_operator_can_use_a_remote_and_turn_faster(cli):
    flags = "--set", "teach.operator=remote", "--set", "sim.teach_turn_dps=45", "--out", "run"
    assert cli("teach", "--fast", "--world", STUDIO, *flags).json["outcome"] == "saved"
    truth = np.loadtxt("run/truth.tum")
    assert np.degrees(np.diff(2 * np.arcsin(truth[:, 6])) / np.diff(truth[:, 0])).max() > 30
