"""Runs the tests of tests/ros2, each file with real rclpy in a network namespace of its own."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT

ISOLATED = ROOT / "tests/ros2/isolated"


@pytest.mark.parametrize("file", sorted(ROOT.glob("tests/ros2/test_*.py")), ids=lambda file: file.stem)
def test_with_real_rclpy(file, tmp_path):
    trial = subprocess.run([ISOLATED, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"needs `make ros2`, iproute2 and the right to make namespaces: {trial.stderr.strip()}")
    line = [ISOLATED, sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}/t", file]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
