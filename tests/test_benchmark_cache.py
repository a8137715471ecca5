"""A cached run is reused only while all that made it is unchanged. A stand-in makes the runs, and counts them."""

import json
import shutil
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pytest

from benchmarks.trials import Trials
from tests.helpers import ROOT


def commands_run(*teach_flags, repeat_flags=(), outcome="saved", meanwhile=lambda: None):
    """Which of a teach and its repeat are made, and not taken from ./kept."""
    made = []

    def run(command, *words):
        made.append(command)
        meanwhile()
        summary = {"outcome": outcome, "reason": "", "seed": 0, "map_created": uuid.uuid4().hex}
        (words[words.index("--out") + 1] / "summary.json").write_text(json.dumps(summary))
        return summary

    with (
        patch("benchmarks.trials.run_here", run),
        patch("benchmarks.trials.ProcessPoolExecutor", lambda *_: ThreadPoolExecutor()),
        Trials(Path("kept")) as trials,
    ):
        trials.teach("teach", *teach_flags)
        trials.repeat("repeat", "teach", *repeat_flags)
    return made


def edit(name):
    with Path(name).open("a") as file:
        file.write("# edited\n")


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "mine.py": "import numpy\ndef plan(situation):\n    from gaze.rules import choose\n",
        "gaze/__init__.py": "",
        "gaze/rules.py": "from . import weights\nimport loose.inner.tables\n",
        "gaze/weights.py": "",
        "loose/inner/tables.py": "",
        "worlds/hall.toml": 'posters = [{ texture = "art.png" }]\n',
        "worlds/art.png": "",
        "unrelated.py": "",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("flag", "value", "edited"),
    [
        ("--planner", "mine.py:plan", "mine.py"),
        ("--planner", "mine.py", "gaze/weights.py"),
        ("--planner", "mine.py", "loose/inner/tables.py"),
        ("--planner", "gaze.rules:choose", "gaze/rules.py"),
        ("--world", "worlds/hall.toml", "worlds/hall.toml"),
        ("--world", "worlds/hall.toml", "worlds/art.png"),
    ],
)
def test_an_edit_to_a_users_file_remakes_the_teach_and_its_repeat(flag, value, edited):
    assert commands_run(flag, value) == ["teach", "repeat"]
    edit("unrelated.py")
    assert commands_run(flag, value) == []
    edit(edited)
    assert commands_run(flag, value) == ["teach", "repeat"]


def test_other_settings_remake_only_the_runs_that_they_bear_on():
    commands_run()
    assert commands_run(repeat_flags=("--set", "sim.boxes=1")) == ["repeat"]
    assert commands_run("--seed", 1, repeat_flags=("--set", "sim.boxes=1")) == ["teach", "repeat"]


def test_an_interrupted_run_is_not_kept():
    commands_run(outcome="stopped")
    assert commands_run() == ["teach", "repeat"]


def test_a_run_whose_planner_is_edited_under_it_is_not_kept():
    original = Path("mine.py").read_text()
    with pytest.raises(SystemExit, match="changed during the run"):
        commands_run("--planner", "mine.py", meanwhile=lambda: edit("mine.py"))
    Path("mine.py").write_text(original)
    assert commands_run("--planner", "mine.py") == ["teach", "repeat"]


IN_A_CLONE = """
import pytest
from tests.test_benchmark_cache import commands_run, edit

assert commands_run() and not commands_run()
for name in "vision/poses.py", "benchmarks/faults.py", "drivers/sim/worlds/lab.toml":
    edit(name)
    assert commands_run() == ["teach", "repeat"], name
with pytest.raises(SystemExit, match="source changed"):
    commands_run("--seed", 1, meanwhile=lambda: edit("vision/poses.py"))
"""


def test_an_edit_to_the_source_remakes_every_run_and_the_commit_is_printed(tmp_path):
    clone = tmp_path / "clone"
    for package in ROOT.glob("*/__init__.py"):
        shutil.copytree(package.parent, clone / package.parent.name, ignore=shutil.ignore_patterns("__pycache__"))

    def run(*line):
        done = subprocess.run(line, cwd=clone, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("git", "init")
    run("git", "add", ".")
    run("git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "--no-gpg-sign", "-m", "All")
    commit = run("git", "rev-parse", "--short", "HEAD").strip()
    first, *_, last = run(sys.executable, "-B", "-c", IN_A_CLONE).strip().splitlines()
    assert first.startswith(f"Measured at commit {commit} (code ")
    assert last.startswith(f"Measured at commit {commit} with uncommitted changes")
