"""The make targets that could strand a new user, or lose their work."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from runtime.config import Config, load_config
from tests.helpers import ROOT

MAKE = shutil.which("make")
pytestmark = pytest.mark.skipif(MAKE is None, reason="make is not installed")


def make(folder, *arguments, **environment):
    line = [MAKE, "--file", ROOT / "Makefile", *arguments]
    return subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def old_system(tmp_path):
    """A PATH whose only Python says that it is 3.10."""
    folder = tmp_path / "bin"
    folder.mkdir()
    script(folder / "python3", f'exec {sys.executable} -c "import sys; sys.version_info = (3, 10, 12); $2"')
    return folder


def test_an_old_python_is_refused_with_the_way_to_a_newer_one(tmp_path, old_system):
    done = make(tmp_path, "venv", PATH=str(old_system))
    assert done.returncode
    assert all(words in done.stderr for words in ("3.11", "pip install --user uv", "PYTHON="))
    assert not (tmp_path / ".venv").exists()


def test_uv_fetches_a_newer_python(tmp_path, old_system):
    script(tmp_path / "fetched", 'echo "python $*" >> calls')
    script(old_system / "uv", f'echo "uv $*" >> calls; [ "$2" != find ] || echo {tmp_path / "fetched"}')
    assert make(tmp_path, "venv", PATH=str(old_system)).returncode == 0
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls == ["uv python install 3.12", "uv python find 3.12", "python -m venv --clear .venv"]


def test_make_config_keeps_every_config_that_it_replaces(tmp_path):
    arguments = "config", "--assume-old=install", f"BIN={Path(sys.executable).parent}"
    rigs = {"[ptu]\ndelay_s = 0.02\n", "[ptu]\ndelay_s = 0.03\n"}
    for text in rigs:
        (tmp_path / "config.toml").write_text(text)
        assert make(tmp_path, *arguments, PATH="/usr/bin:/bin", PYTHONPATH=str(ROOT)).returncode == 0
    assert load_config(tmp_path / "config.toml") == Config()
    assert {path.read_text() for path in tmp_path.glob("config.toml.*")} == rigs


def test_the_pre_commit_hooks_are_the_commands_of_make_lint():
    (local,) = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text())["repos"]
    commands = make(ROOT, "lint", "--dry-run", "--assume-old=install").stdout.splitlines()
    assert [hook["entry"] for hook in local["hooks"]] == commands


def test_the_manual_copies_over_no_file():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    copies = [line for page in pages for line in page.read_text().splitlines() if line.startswith("cp ")]
    assert copies
    assert all(line.startswith("cp -n ") and " config.toml" not in line for line in copies)
