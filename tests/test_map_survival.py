"""A good map outlives a bad teach, a crash while it is replaced, and anyone who reads it."""

import os
import shutil
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from actors.mapper.mapper import Mapper
from drivers.devices import Velocity
from drivers.sim.operator import Script
from maps.file import MapInfo, MapReader
from maps.fitness import flaw_of
from maps.flow_map import FlowKeyframe, FlowMap
from maps.store import MapStore, PendingMap
from maps.stored import read_map
from tests.helpers import LENS, ROOT, STUDIO
from vision.flow import Flow, Points

FIXTURES = ROOT / "tests/format_1"
SHORT_TEACH = "teach", "--fast", "--world", FIXTURES / "world.toml", "--map", "studio", "--overwrite"
INFO = MapInfo("", "rgbd", LENS)
ROW = [b"x" * 5000] * 5
PLAIN_FILE = b"\x01\x01"  # at byte 18 of an SQLite header: it needs no write-ahead log


def files_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def store(cli):
    """With a metric map called hall, whose previous version is a flow map."""
    store = MapStore(cli.data_dir / "maps")
    store.folder.mkdir(parents=True)
    shutil.copy(FIXTURES / "metric.gazeway", store.path("hall"))
    shutil.copy(FIXTURES / "flow.gazeway", store.folder / "hall.gazeway.previous")
    return store


@pytest.mark.parametrize("method", ["metric", "flow"])
def test_a_teach_finished_before_it_has_driven_replaces_nothing(cli, taught, monkeypatch, method):
    path = cli.data_dir / "maps/studio.gazeway"
    before = path.read_bytes()
    monkeypatch.setattr(Script, "steer", lambda _, time, *state: Velocity() if time < 1 else None)
    done = cli("teach", "--fast", "--world", STUDIO, "--overwrite", "--method", method, text=True)
    assert done.status == 3
    assert done.out.splitlines()[0] == (
        "Stopped: the teach was finished before the robot had driven 0.25 m, so map 'studio' stays as it was."
    )
    assert path.read_bytes() == before
    assert cli("maps", "info", "studio").json["previous"] is None


def test_a_chain_with_a_gap_is_fit_only_if_nothing_was_meant_to_drive_it():
    points = Points(np.zeros((20, 2)), np.zeros((20, 4), np.uint64))
    chain = FlowMap(
        [FlowKeyframe(index, index, points, Flow(0, 0.1, matches), 0.5) for index, matches in enumerate([0, 50, 0])]
    )
    assert "frame 2 does not overlap" in flaw_of(chain, INFO)
    assert flaw_of(chain, replace(INFO, recording="walk.mp4")) is None
    assert flaw_of(FlowMap(chain.links[:2]), INFO) is None


def test_a_replaced_map_is_restored_and_the_restore_undone(cli, taught):
    path = cli.data_dir / "maps/studio.gazeway"
    shutil.copy(path, cli.data_dir / "maps/studio.previous.gazeway")  # a map of the user's, by coincidence
    first = path.read_bytes()
    cli("maps", "restore", "studio").assert_refused("no previous version")
    cli("maps", "restore", "gone").assert_refused("no map named")
    assert cli(*SHORT_TEACH).status == 0
    second = path.read_bytes()
    listed = cli("maps", "list").json
    assert [entry["name"] for entry in listed] == ["studio", "studio.previous"]
    assert listed[0]["previous"]["length_m"] == listed[1]["length_m"] != listed[0]["length_m"]
    assert "(previous: 3." in cli("maps", "list", text=True).out
    for expected in first, second:
        assert cli("maps", "restore", "studio").status == 0
        assert path.read_bytes() == expected
    assert "and its previous version" in cli("maps", "remove", "studio", text=True).out
    assert files_in(path.parent) == ["studio.previous.gazeway"]


def test_a_damaged_version_is_replaced_by_a_restore_but_never_restored(cli, store):
    store.path("hall").write_bytes(b"damaged")
    assert cli("maps", "list").json[0]["previous"]["complete"]
    assert cli("maps", "restore", "hall").status == 0
    cli("maps", "restore", "hall").assert_refused("damaged")
    assert cli("maps", "info", "hall").json["method"] == "flow"


@pytest.mark.parametrize("has_links", [True, False])
def test_a_crash_at_any_step_of_a_restore_loses_neither_version(cli, store, monkeypatch, has_links):
    both = {(FIXTURES / f"{name}.gazeway").read_bytes() for name in ("metric", "flow")}
    real_fsync = os.fsync
    crashed = []

    def refuse_link(*_):
        raise PermissionError

    def photograph(descriptor):
        """The folder as a crash would leave it just now."""
        crashed.append(shutil.copytree(store.folder, cli.data_dir / f"crash {len(crashed)}/maps"))
        real_fsync(descriptor)

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", photograph)
        if not has_links:
            patched.setattr(Path, "hardlink_to", refuse_link)
        assert cli("maps", "restore", "hall").status == 0
    assert len(crashed) >= 4
    for folder in crashed:
        survivor = MapStore(folder)
        assert survivor.path("hall").read_bytes() in both
        assert {survivor.find("hall").read_bytes(), survivor.previous("hall").read_bytes()} == both


def test_the_folder_is_synced_once_a_map_has_taken_its_name(store, monkeypatch):
    draft = PendingMap(store, "hall", True, INFO)
    draft.writer.store([(0, ROW)], keyframes=1, complete=True)
    synced = []

    def note(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            synced.append(files_in(store.folder))

    monkeypatch.setattr(os, "fsync", note)
    draft.close()
    assert [name for name in synced[-1] if not name.endswith(".lock")] == ["hall.gazeway", "hall.gazeway.previous"]


@pytest.mark.parametrize("name", ["hall", "new"])
def test_readers_that_never_let_go_do_not_hold_up_a_teach(store, name):
    draft = PendingMap(store, name, True, INFO)
    draft.writer.store([(0, ROW)], keyframes=1)
    ours = MapReader(draft.path)
    browse = (
        "import sqlite3, sys; database = sqlite3.connect(sys.argv[1]); database.execute('BEGIN')\n"
        "for _ in sys.stdin: print(*database.execute('SELECT count(*) FROM keyframes').fetchone(), flush=True)"
    )
    line = [sys.executable, "-c", browse, draft.path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as foreign:

        def count_seen():
            print(file=foreign.stdin, flush=True)
            return int(foreign.stdout.readline())

        assert count_seen() == 1
        for index in range(1, 20):
            draft.writer.store([(index, ROW)], keyframes=index + 1)
        assert len(list(MapReader(draft.path).rows())) == 20
        draft.writer.store([], complete=True)
        draft.writer.close()
        draft.close()
        assert count_seen() == len(list(ours.rows())) == 1
        assert set(files_in(store.folder)) == {"hall.gazeway", "hall.gazeway.previous", f"{name}.gazeway"}
    assert store.path(name).read_bytes()[18:20] == PLAIN_FILE
    assert len(list(MapReader(store.path(name)).rows())) == 20
    with closing(sqlite3.connect(store.path(name))) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


@pytest.mark.slow
def test_a_real_teach_is_saved_under_a_reader(cli, monkeypatch):
    readers = []
    real_save = Mapper.save

    def save(mapper, **news):
        real_save(mapper, **news)
        readers.append(read_map(cli.data_dir / "maps/studio.gazeway"))

    monkeypatch.setattr(Mapper, "save", save)
    assert cli(*SHORT_TEACH).json["outcome"] == "saved"
    assert len(readers) > 2
    assert files_in(cli.data_dir / "maps") == ["studio.gazeway"]
    assert cli("maps", "info", "studio").json["complete"]


def test_what_a_killed_teach_leaves_becomes_one_file_when_it_is_next_opened(store, tmp_path):
    draft = PendingMap(store, "new", False, INFO)
    reader = MapReader(draft.path)  # so that the save stays in the log
    draft.writer.store([(0, ROW)], keyframes=1)
    left = MapStore(shutil.copytree(store.folder, tmp_path / "killed"))
    assert len(list(MapReader(left.find("new")).rows())) == reader.info.keyframes + 1
    assert [name for name in files_in(left.folder) if "new" in name] == ["new.gazeway"]
    assert left.path("new").read_bytes()[18:20] == PLAIN_FILE
