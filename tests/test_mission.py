import numpy as np
import pytest
from msgspec.structs import replace

from actors.messages import (
    Command,
    Fault,
    GatedCommand,
    MissionState,
    OperatorCommand,
    Outcome,
    Phase,
    RunResult,
    SpeedLimit,
    StopReason,
    Tracking,
)
from actors.mission.diagnosis import Driver
from actors.mission.mission import Mission
from actors.mission.settings import MissionSettings
from drivers.devices import Velocity
from tests.helpers import pose_at

SETTINGS = MissionSettings(lost_timeout_s=5, blocked_timeout_s=5, progress_timeout_s=20)


def run_mission(script, driver=Driver.ROUTE):
    """`script` gives what differs, at each time, from a robot that drives along."""
    mission, progress = Mission(SETTINGS, driver), 0.0
    for now in np.arange(0, 40, 0.05):
        usual = {"tracking": Tracking.TRACKING, "phase": Phase.DRIVING, "orders": [], "hold": None, "limit": None}
        state = usual | {"gain": 1, "standing": False} | script(now)
        drives = state["tracking"].is_trusted and state["phase"] is Phase.DRIVING and not state["hold"]
        velocity = Velocity(0.5 if drives else 0.0)
        progress += state["gain"] * velocity.forward * 0.05
        pose = replace(pose_at(tracking=state["tracking"]), is_stationary=state["standing"])
        command = Command(now, velocity, state["phase"], progress, progress=progress, goal_error_m=0.4)
        gated = GatedCommand(now, velocity, state["hold"], limit=state["limit"])
        if isinstance(ending := mission.step(now, state["orders"], pose, command, gated), RunResult):
            return ending.outcome, round(now), ending.reason
    return None, None, ""


LOST = {"tracking": Tracking.SEARCHING, "phase": Phase.WAITING}
BLOCKED = {"phase": Phase.OBSTRUCTED}


@pytest.mark.parametrize(
    ("script", "outcome", "seconds", "words"),
    [
        (lambda t: LOST, Outcome.LOST, 5, "no place"),
        (lambda t: LOST | {"tracking": Tracking.CONFIRMING} if t > 4 else LOST, Outcome.LOST, 11, "no place"),
        (lambda t: BLOCKED, Outcome.BLOCKED, 5, "obstacle"),
        (lambda t: {"phase": Phase.OFF_ROUTE}, Outcome.LOST, 3, "too far"),
        (lambda t: {"phase": Phase.OFF_GOAL}, Outcome.LOST, 3, "0.40 m from the route's end"),
        (lambda t: {"phase": Phase.FINISHED} if t > 2 else {}, Outcome.ARRIVED, 2, ""),
        (lambda t: {"phase": Phase.STARTED_AT_THE_END}, Outcome.ARRIVED, 0, "drove nothing"),
        (lambda t: {"orders": [OperatorCommand.STOP]} if t > 1 else {}, Outcome.STOPPED, 1, "on request"),
        (lambda t: LOST | {"orders": [OperatorCommand.PAUSE]}, None, None, ""),
        (lambda t: LOST if t % 6 < 4 else {}, None, None, ""),
        (lambda t: LOST if t % 1 < 0.9 else BLOCKED, Outcome.LOST, 6, "tracking was lost"),
        (lambda t: {"hold": StopReason.LOOKING}, Outcome.FAULT, 5, "the view planner held the base"),
        (lambda t: {"gain": 0}, Outcome.FAULT, 20, "no progress"),
        (lambda t: {"gain": 1 if t % 2 < 1 else -1}, Outcome.FAULT, 21, "no progress"),
        (lambda t: {"gain": 0.01, "limit": SpeedLimit.VIEW_PLANNER}, Outcome.FAULT, 20, "view planner"),
    ],
)
def test_how_repeats_end(script, outcome, seconds, words):
    ending = run_mission(script)
    assert ending[:2] == (outcome, seconds)
    assert words in ending[2]


FINISH = {"phase": Phase.FINISHED}


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        (lambda t: FINISH if t > 30 else {"gain": 0}, Outcome.SAVED),
        (lambda t: FINISH | {"tracking": Tracking.STARTING}, Outcome.STOPPED),
        (lambda t: LOST | FINISH if t > 1 else {}, Outcome.LOST),
        (lambda t: LOST | FINISH | {"standing": True} if t > 1 else {}, Outcome.SAVED),
    ],
)
def test_a_teach_is_saved_only_if_its_route_is_known_to_the_end(script, outcome):
    assert run_mission(script, Driver.OPERATOR)[0] is outcome


def test_a_teach_that_is_finished_while_a_device_is_away_is_not_saved():
    mission = Mission(SETTINGS, Driver.OPERATOR)
    mission.handle(Fault(0, "camera", "it is unplugged"))
    assert mission.step(0, [OperatorCommand.FINISH], pose_at(), None, None).outcome is Outcome.FAULT


def test_states():
    mission, away, back = (
        Mission(SETTINGS),
        Fault(0, "lidar", "it is silent", "watchdog"),
        Fault(0, "lidar", "", "watchdog"),
    )
    restart = Fault(0, "watchdog", "it raised", transient=True)
    for event, state in [
        (OperatorCommand.PAUSE, MissionState.PAUSED),
        (away, MissionState.FAULTED),
        (OperatorCommand.RESUME, MissionState.FAULTED),
        (OperatorCommand.ESTOP, MissionState.EMERGENCY_STOPPED),
        (back, MissionState.EMERGENCY_STOPPED),
        (OperatorCommand.PAUSE, MissionState.EMERGENCY_STOPPED),
        (OperatorCommand.RESUME, MissionState.RUNNING),
        (away, MissionState.FAULTED),
        (restart, MissionState.FAULTED),
        (OperatorCommand.RESUME, MissionState.RUNNING),
    ]:
        mission.handle(event)
        assert mission.state is state, event


def test_a_repeat_from_the_end_says_that_it_drove_nothing(cli, taught):
    at_the_end = "--set", "sim.start_at_m=3.2", "--set", "sim.start_offset_m=0.02", "--set", "sim.start_offset_deg=3"
    done = cli("repeat", "--map", "studio", "--fast", *at_the_end, text=True)
    assert "already at the end of the route, and drove nothing" in done.out.splitlines()[0]
