"""Readers given damaged and oversized input. Each accepts it or refuses it in one line."""

import json
import os
import re
import sqlite3
import struct
import traceback
import zlib
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from actors.frontend import FeatureFrontend
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings
from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration
from drivers.errors import InputError
from drivers.formats import wire
from maps.errors import MapError
from maps.route import route_of
from maps.stored import read_map
from runtime.config import load_config, parse_config, render_config
from runtime.control.server import _answer
from runtime.hosts.worker.calls import Call, Load
from tests.helpers import MOUNT, ROOT, photograph, simulation
from vision.lens import Lens

ROUNDS = int(os.environ.get("GAZEWAY_FUZZ_ROUNDS", 100))
ODD_VALUES = [
    *(
        b"0",
        b"-1",
        b"1",
        b"0.011",
        b"nan",
        b"inf",
        b"-inf",
        b"1e308",
        b"1e-320",
        b"9" * 30,
        b"9" * 5000,
        b"99",
        b"1999",
    ),
    *(
        b"true",
        b"null",
        b'""',
        b'"\\u0000"',
        b'"~nobody/x"',
        b"[]",
        b"{}",
        b"[[]]",
        b"[" * 2000,
        b"1979-05-27",
        b"*a",
        b"\xff",
    ),
]
WORLD = b"""
seed = 1
height_m = 2.6
floor = "blank"
walls = [{ points = [[-1, -2], [4, -2], [4, 2], [-1, 2]], texture = "blank" }]
posters = [{ at = [4, 0], size = [1, 0.8], height_m = 1.2, texture = "art" }]
lamps = [{ at = [2, 0], size = [0.5, 0.5] }]
patches = [{ at = [2, 0], size = [0.5, 0.5], texture = "bricks" }]
boxes = [{ at = [3, 1], size = [0.3, 0.3, 0.3], heading_deg = 10, from_s = 0 }]
people = [{ points = [[2, 1], [2, -1]], speed_mps = 0.5 }]
[route]
points = [[0, 0], [2, 0], [2, 1], [1, 1]]
corner_radius_m = 0.5
stops = [{ point = 2, wait_s = 1, turn_deg = 20, reverse = true }]
"""
KALIBR = b"""
cam0:
  camera_model: pinhole
  intrinsics: [230, 230, 160, 120]
  distortion_model: radtan
  distortion_coeffs: [-0.1, 0.01, 0, 0]
  resolution: [320, 240]
cam1:
  T_cn_cnm1: [[1, 0, 0, -0.1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  camera_model: pinhole
  intrinsics: [230, 230, 160, 120]
  distortion_model: equidistant
  distortion_coeffs: [0.01, 0, 0, 0]
  resolution: [320, 240]
"""
OPENCV = (
    b'{"width": 320, "height": 240, "camera_matrix": [[230, 0, 160], [0, 230, 120], [0, 0, 1]], "dist": [0, 0, 0, 0]}'
)


def mutants(seed, rounds=ROUNDS):
    """Mostly an odd value in place of a good one, which gets past the syntax; else damage to the bytes."""
    random = np.random.default_rng(len(seed))
    values = list(re.finditer(rb'(?<![\w.])-?[0-9][0-9.e-]*|"[^"\n]*"|true|false', seed))
    for _ in range(rounds):
        start, stop = sorted(random.integers(len(seed), size=2))
        if random.random() < 0.7 and values:
            start, stop = values[random.integers(len(values))].span()
            yield seed[:start] + ODD_VALUES[random.integers(len(ODD_VALUES))] + seed[stop:]
        else:
            middles = b"", random.bytes(3), seed[start:stop] * 2
            yield seed[:start] + middles[random.integers(3)] + seed[min(stop, start + 40) :]


def assert_robust(read, cases, *expected):
    failures, refused = {}, 0
    for case in cases:
        try:
            read(case)
        except expected:
            refused += 1
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            failures[f"{frame.filename}:{frame.lineno}"] = repr(error)[:200]
    assert not failures, json.dumps(failures, indent=1)
    assert refused


def test_configs(tmp_path):
    def read(data):
        (tmp_path / "config.toml").write_bytes(data)
        config = load_config(tmp_path / "config.toml")
        assert parse_config(render_config(config), "") == config
        assert np.isfinite(config.ptu.mount.base_from_camera(config.planner.rest)).all()

    assert_robust(read, mutants(re.sub(rb"#.*\n", b"", (ROOT / "config.toml").read_bytes())), InputError)


def test_worlds(tmp_path):
    def read(data):
        (tmp_path / "world.toml").write_bytes(data)
        sim = simulation(tmp_path / "world.toml", "repeat", people=1, boxes=1)
        photograph(sim, *sim.body.pose)
        assert np.isfinite(sim.script.steer(0, sim.body.pose, sim.body.velocity) or 0).all()

    read(WORLD)
    assert_robust(read, mutants(WORLD), InputError)


@pytest.mark.parametrize(("seed", "sensor"), [(KALIBR, "stereo"), (OPENCV, "mono")], ids=["Kalibr", "OpenCV"])
def test_calibrations(tmp_path, seed, sensor):
    def read(data):
        (tmp_path / "camera.yaml").write_bytes(data)
        calibration = fit_calibration(read_calibration(tmp_path / "camera.yaml"), (320, 240), sensor, "it")
        assert np.isfinite(FeatureFrontend(sensor, calibration, 500).lens.intrinsics).all()

    read(seed)
    assert_robust(read, mutants(seed), InputError)


@pytest.mark.parametrize("name", ["metric", "flow"])
@pytest.mark.parametrize("column", ["info", "descriptors", "view", "observations", "landmarks", "trail"])
def test_maps_whose_checksums_agree_with_the_damage(tmp_path, name, column):
    original, path = (ROOT / f"tests/format_1/{name}.gazeway").read_bytes(), tmp_path / "map"
    table, others = (
        ("passes", "info") if column == "info" else ("keyframes", "descriptors, view, observations, landmarks, trail")
    )
    path.write_bytes(original)
    with closing(sqlite3.connect(path)) as database:
        (blob,) = database.execute(f"SELECT {column} FROM {table} WHERE id = 0").fetchone()

    def read(data):
        path.unlink()
        path.write_bytes(original)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(f"UPDATE {table} SET {column} = ? WHERE id = 0", [data])
            crc = zlib.crc32(b"".join(database.execute(f"SELECT {others} FROM {table} WHERE id = 0").fetchone()))
            database.execute(f"UPDATE {table} SET crc = ? WHERE id = 0", [crc])
        info, graph = read_map(path)
        route_of(graph.trajectory(info.mount))
        assert np.isfinite(info.lens.intrinsics).all()
        graph.local_map(0) if info.method == "metric" else graph.nearness()

    if blob:
        assert_robust(read, mutants(blob, ROUNDS // 2), MapError)
    else:
        read(b"a column that this method leaves empty")


async def test_a_control_request_is_obeyed_as_written_or_refused_with_nothing_done():
    obeyed = []

    def note(command):
        obeyed.append(command)
        return {"did": command}

    async def swap(spec):
        return note(f"swap {spec.name}")

    operations = SimpleNamespace(status=lambda: note("status"), order=lambda order: note(order.value), swap=swap)
    for command, meant in ("status", "status"), ("resume", "resume"), ("estop", "estop"), ("swap", "swap flaf"):
        request = json.dumps({"command": command, "planner": "flaf", "folder": "."}).encode()
        assert await _answer(operations, request) == {"did": meant}
        for line in mutants(request):
            obeyed.clear()
            reply = await _answer(operations, line)
            if "refused" in reply:
                assert not obeyed, line
            else:
                written = json.loads(line.decode(errors="replace"))
                assert [each.split()[0] for each in obeyed] == [written["command"]], line

    obeyed.clear()
    for line in b"[" * 9000, b"{}", b'{"command": "reboot"}', b'{"command": "swap", "planner": 1}':
        assert list(await _answer(operations, line)) == ["refused"]
    assert not obeyed


def test_calls_to_a_worker():
    small = dummy_input(Lens(4, 4, 3, 3, 2, 2), MOUNT, PlannerSettings(), teaching=True, count=1)
    assert_robust(
        partial(wire.decode, kind=Call), mutants(wire.encode(Call("", Load("flaf", small))), 5 * ROUNDS), ValueError
    )
    with pytest.raises(ValueError, match="larger"):
        wire.size_in(b"\xff" * 4)


def test_what_is_too_large_is_refused_unread(cli, tmp_path):
    for name in "huge.toml", "data/maps/huge.gazeway":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with (tmp_path / name).open("wb") as file:
            file.truncate(20 * 10**9)  # sparse
    cli("teach", "--config", "huge.toml").assert_refused("2 MB")
    cli("teach", "--world", "huge.toml", "--map", "new").assert_refused("2 MB")
    cli("calibrate", "--show", "/dev/zero").assert_refused("2 MB")
    cli("repeat", "--map", "huge").assert_refused("20.0 GB")

    (tmp_path / "images").mkdir()
    png = bytearray(cv2.imencode(".png", np.zeros((8, 8), np.uint8))[1])
    for side, words in (8, "from 32"), (30000, "8192"):
        png[16:24] = struct.pack(">II", side, side)
        png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
        (tmp_path / "images/0.png").write_bytes(png)
        cli("teach", "--from", "images", "--method", "flow").assert_refused(words)
