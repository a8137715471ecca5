"""The planner comparison, as a researcher runs it on a planner of their own."""

import json
import re
import subprocess
import sys

import pytest

from benchmarks import buildings
from benchmarks.inputs import input_files
from benchmarks.planners import Cell, Trial, summarise
from runtime.config import Config, load_config
from tests import own_simulator
from tests.helpers import ROOT, SHORT_WORLD, STUDIO


@pytest.fixture
def compare(tmp_path):
    def run(*flags, place=("--worlds", SHORT_WORLD)):
        line = [sys.executable, "-m", "benchmarks.planners", *place, "--keep", tmp_path / "kept", *flags]
        return subprocess.run(list(map(str, line)), cwd=ROOT, capture_output=True, text=True, timeout=600, check=False)

    return run


def test_the_manuals_planner_is_scored_once_and_anew_when_edited(compare, tmp_path):
    mine = tmp_path / "mine.py"
    mine.write_text(re.search(r"```python\n(.*?)```", (ROOT / "docs/own-planner.md").read_text(), re.DOTALL)[1])
    first, again = (compare("--planners", mine, "--seeds", 1) for _ in range(2))
    assert "| mine.py | 1 of 1 | 1 of 1 | 100 |" in first.stdout, first
    assert (tmp_path / "kept/inliers.png").stat().st_size
    assert "repeat-0: arrived" in first.stderr
    assert (again.stdout, again.stderr) == (first.stdout, "")
    teach, repeat = (load_config(file).planner for file in tmp_path.glob("kept/*/*/*/*/config.toml"))
    for planner in teach, repeat:
        assert planner.charge_real_cost
        assert planner.answer_timeout_s == Config().planner.answer_timeout_s

    mine.write_text("import a_missing_module\n")
    edited = compare("--planners", mine, "--seeds", 1)
    assert edited.returncode == 1
    (line,) = edited.stderr.splitlines()
    assert "a_missing_module" in line


def test_a_simulator_of_the_users_own_is_scored(compare, tmp_path):
    config = tmp_path / "mine.toml"
    config.write_text(own_simulator.CONFIG)
    done = compare("--planners", "passive", "--seeds", 1, place=("--config", config))
    assert "mine.toml | passive | 1 of 1 | 1 of 1 | 100 |" in done.stdout, done
    (summary,) = tmp_path.glob("kept/*/*/*/repeat-0/summary.json")
    assert json.loads(summary.read_text())["collisions"] == own_simulator.Base.collisions
    assert ROOT / "tests/own_simulator.py" in input_files([str(config)])

    for base, words in ("tests.own_simulator:BareBase", "true_pose"), ("roboclaw", "simulated = True"):
        config.write_text(own_simulator.CONFIG.replace("tests.own_simulator:Base", base))
        refused = compare(place=("--config", config))
        assert refused.returncode == 2
        assert words in refused.stderr


FAILS_UNDER_WAY = """
def plan(situation):
    plan.calls += 1
    assert plan.calls == 1  # only its trial answer is good
    return 0.0, 0.0

plan.calls = 0
"""


def test_a_planner_that_the_default_took_over_from_does_not_get_its_score(compare, tmp_path):
    (tmp_path / "frail.py").write_text(FAILS_UNDER_WAY)
    done = compare("--planners", tmp_path / "frail.py", "--seeds", 1, place=("--worlds", STUDIO))
    assert "teach-0: saved" in done.stderr
    assert "| frail.py | 0 of 1 | - |" in done.stdout, done
    assert "horizon took over" in done.stdout


def test_a_row_counts_failed_teaches_and_the_share_of_a_route_that_was_driven():
    teach = {"distance_m": 10.0}
    done = [
        Trial(teach, {"outcome": "arrived", "distance_m": 9.9, "inliers_p5": 300}),
        Trial(teach, {"outcome": "lost", "distance_m": 4.0, "inliers_p5": 100}),
        Trial(teach, None),
    ]
    row = summarise(Cell("lab", "flaf", "mono"), done, 3)
    assert row == ["lab", "flaf, mono", "2 of 3", "1 of 2", "70", "-", "-", "200", *"----"]


def test_buildings_compare_time_where_both_arrive_and_pose_errors_everywhere():
    def run(outcome, duration_s, pose_error_m):
        figures = {"on_map": 1.0, "head_travel_deg": 100, "plan_ms": 1.0, "collisions": 0}
        return {"outcome": outcome, "duration_s": duration_s, "pose_error_m": pose_error_m, **figures}

    repeats = {
        "horizon": {1: run("arrived", 40, 0.01), 2: run("arrived", 90, 0.01), 3: run("lost", 70, 0.01)},
        "flaf": {1: run("arrived", 30, 0.02), 2: run("lost", 10, 0.09), 3: run("arrived", 5, 0.03)},
    }
    row = buildings.summarise("flaf", repeats["flaf"], repeats["horizon"])
    assert row[:4] == ["flaf", "2 of 3", "0.75", "9.0 and 3.0"]
    assert buildings.verdict(repeats, 4) == "Of 4 changed buildings, 3 were taught. Arrived: horizon in 2, flaf in 2."
