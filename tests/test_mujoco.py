"""The MuJoCo example, without a display."""

import ctypes.util
import importlib.util
import json
import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("mujoco") and ctypes.util.find_library("OSMesa")),
    reason="it needs the mujoco extra and libosmesa6",
)

RAM_THE_WALL = """
from examples.mujoco_rig import Base
from gazeway import Velocity
from runtime.core.clocks import SimulatedClock

async def ram():
    base = Base(None, clock)
    while clock.now() < 5:
        await base.drive(Velocity(-0.3, 0))
        odometry = await base.read()
    print([base.true_pose()[0], float(odometry.x), base.collisions])

clock = SimulatedClock()
clock.run(ram)
"""


def python(*arguments):
    """In a process of its own, as MuJoCo chooses its OpenGL when it is imported."""
    line = [sys.executable, *map(str, arguments)]
    done = subprocess.run(line, cwd=ROOT, env=os.environ | {"MUJOCO_GL": "osmesa"}, capture_output=True, text=True)
    assert done.returncode == 0, done
    return json.loads(done.stdout)


def test_the_robot_is_taught_and_repeats_within_three_centimetres(tmp_path):
    places = "--data-dir", tmp_path, "--out", tmp_path / "run"
    summary = python("-m", "runtime", "demo", "--config", "examples/mujoco_rig.toml", *places, "--json")
    assert (summary["outcome"], summary["collisions"]) == ("arrived", 0)
    assert summary["distance_m"] > 4.5
    assert summary["path_rms_m"] < 0.03
    assert "not an independent measurement" not in (tmp_path / "run/report.html").read_text()


def test_a_wall_stops_the_chassis_while_the_wheels_slip():
    true_x, odometry_x, collisions = python("-c", RAM_THE_WALL)
    assert true_x == pytest.approx(-0.73, abs=0.02)
    assert odometry_x < true_x - 0.1
    assert collisions >= 1
