"""A planner may take up to the hang timeout."""

import numpy as np
import pytest

from actors.messages import Gaze
from actors.view_planner.actor import GazePolicy
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings
from tests.helpers import LENS, MOUNT, pose_at

SLEEPER = "import time\npace = 0\ndef plan(situation):\n    time.sleep(0.7)\n    return 0.3, 0.1\n"


@pytest.mark.parametrize("clock", [(), ("--fast", "--set", "planner.charge_real_cost=true")], ids=["real", "fast"])
def test_a_slow_planner_moves_the_head_and_holds_the_base_and_is_named(cli, taught, tmp_path, clock):
    (tmp_path / "sleeper.py").write_text(SLEEPER)
    patience = "mission.lost_timeout_s=3", "planner.answer_timeout_s=3", "planner.load_timeout_s=60"
    summary = cli(
        "repeat", "--map=studio", "--planner=sleeper.py", *clock, *(f"--set={each}" for each in patience)
    ).json
    assert summary["outcome"] == "fault"
    assert "the view planner held the base" in summary["reason"]
    assert [event for event in summary["events"] if "sleeper.py is slow: 0.7" in event]
    assert np.ptp(np.loadtxt(f"{summary['run_folder']}/truth.tum")[:, 1:], axis=0).max() == 0
    stamps, pans, _ = np.loadtxt(f"{summary['run_folder']}/ptu.csv", delimiter=",", skiprows=1).T
    assert pans[-1] == pytest.approx(np.degrees(0.3), abs=0.01)
    assert stamps[pans > 0.5][0] > 0.7


@pytest.mark.parametrize("pace", [0.0, 1.0])
def test_a_planner_that_fails_leaves_its_last_pace_in_force(pace):
    policy = GazePolicy(dummy_input(LENS, MOUNT, PlannerSettings(), teaching=False))
    policy.with_plan(pose_at(), Gaze(0, None, speed_scale=pace))
    assert policy.with_plan(pose_at(), None).speed_scale == pace
    assert policy.without_plan(0, None, is_fixed=False).speed_scale == pace
