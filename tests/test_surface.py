"""What has been released may grow, but no part of it may go or change its name."""

import inspect
import json
import re
import subprocess
import sys

import pytest

import gazeway
from drivers.recordings.run_file import Header
from runtime.cli.arguments import build_parser
from runtime.config import Config
from runtime.graph import topics
from tests import surface
from tests.helpers import ROOT

RELEASED = json.loads((ROOT / "tests/format_1/surface.json").read_text())
RECORDED_KINDS = {topic.name: topic.kind for topic in topics.ALL} | {"header": Header}
PRESENT = {
    "commands": surface.commands(build_parser()),
    "settings": surface.settings(Config()),
    "classes": surface.classes(),
    "recorded": surface.recorded(RECORDED_KINDS),
}
EXPORTED = """
    teach repeat localize connect Robot Slam InputError MapError RefusedError DeviceError Pose Tracking Status Event
    Planner Situation ViewScores Angles Mount Lens Camera PanTiltUnit Lidar Base Clock Rate Calibration ImuModel
    CameraSettings PtuSettings LidarSettings BaseSettings Frame HeadSample Scan Odometry ImuSample Velocity
"""
RUN_OPTIONS = "data_dir='data', config=None, settings=None, out=None"
SIGNATURES = {
    gazeway.teach: f"(map=None, *, {RUN_OPTIONS}, overwrite=False, recording=None, extend=False, start=None, end=None)",
    gazeway.repeat: f"(map, *, {RUN_OPTIONS}, to=None, learn=None)",
    gazeway.localize: f"(map, recording, *, {RUN_OPTIONS})",
    gazeway.connect: (
        "(map=None, *, command='repeat', data_dir=None, config=None, settings=None, out=None, overwrite=False)"
    ),
    gazeway.Robot.status: "(self)",
    gazeway.Robot.pause: "(self)",
    gazeway.Robot.estop: "(self)",
    gazeway.Robot.resume: "(self)",
    gazeway.Robot.stop: "(self)",
    gazeway.Robot.finish: "(self)",
    gazeway.Robot.wait: "(self)",
    gazeway.Robot.swap: "(self, planner)",
    gazeway.Robot.locate: "(self, distance_m)",
    gazeway.Robot.go_to: "(self, place)",
    gazeway.Robot.cancel: "(self)",
    gazeway.Robot.mark: "(self, name, *, photo=False, overwrite=False)",
    gazeway.Robot.look: "(self, pan_deg, tilt_deg)",
    gazeway.Robot.stream: "(self, topic)",
    gazeway.Slam: "(calibration_file, sensor='rgbd')",
    gazeway.Slam.track: "(self, stamp, image, depth_m=None, right=None)",
    gazeway.Slam.save: "(self, path)",
    gazeway.Slam.load: "(self, path)",
}


def untyped(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


@pytest.mark.parametrize("part", PRESENT)
def test_nothing_that_was_released_has_gone(part):
    gone = [name for name in RELEASED[part] if name not in PRESENT[part]]
    for name, words in RELEASED[part].items():
        gone += [f"{name}: {word}" for word in words if word not in PRESENT[part].get(name, words)]
    assert gone == []


def test_the_fields_of_messages_keep_their_order():
    present = surface.positional_fields()
    released = RELEASED["positional_fields"]
    assert {name: present[name][: len(fields)] for name, fields in released.items()} == released


def test_a_field_that_old_recordings_lack_has_a_default():
    required = surface.recorded(RECORDED_KINDS, only_required=True)
    for path, stored in RELEASED["recorded"].items():
        assert set(required.get(path, ())) <= set(stored), path


def test_the_module_exports_these_names_and_the_manual_has_each():
    assert sorted(gazeway.__all__) == sorted(EXPORTED.split())
    assert all(hasattr(gazeway, name) for name in gazeway.__all__)
    documented = set(re.findall(r"`(?:gazeway\.)?(\w+)", (ROOT / "docs/api.md").read_text()))
    assert set(gazeway.__all__) - documented == set()


def test_the_signatures_stay():
    assert {function: untyped(function) for function in SIGNATURES} == SIGNATURES
    for kind in gazeway.Robot, gazeway.Slam:
        assert all(method in SIGNATURES for name, method in vars(kind).items() if not name.startswith("_"))


def test_importing_the_module_loads_no_extra_and_no_simulator():
    script = "import sys, gazeway; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    heavy = {"aiohttp", "mcap", "zenoh", "onnxruntime", "serial", "drivers.sim.simulation", "runtime.session"}
    assert heavy & set(loaded.stdout.split()) == set()
