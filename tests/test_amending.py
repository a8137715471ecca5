"""Changing a stored map: migration, names, branches, and crashes at every step."""

import os
import resource
import shutil
import signal
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.formats import wire
from maps import amending, durable, store, tables
from maps.errors import MapError
from maps.places import Place, known_name, name_of
from maps.store import MapStore
from maps.stored import read_map
from tests.helpers import ROOT

FORMAT_1 = ROOT / "tests/format_1/metric.gazeway"
FORMAT_2 = ROOT / "tests/format_2/site.gazeway"
BENCH = "Prüfstand №1"
HERE = Place("here", 1, (0.0,) * 6, (0.0,) * 6)


def contents(path):
    info, site = read_map(path)
    local_maps = map(site.local_map, range(0, len(site.keyframes), 3))
    return wire.encode([info, list(site.trajectories()), site.spots, site.photo_at(BENCH), *local_maps])


def test_a_map_of_format_2_opens_whole(cli, site_map):
    info = cli("maps", "info", "site").json
    assert (info["format_version"], info["learnt_passes"]) == (2, 1)
    assert [(each["name"], each["joins"]) for each in info["branches"]] == [("main", ["round"]), ("round", ["main"])]
    assert [each["length_m"] for each in info["branches"]] == pytest.approx([2.5, 3.7], abs=0.1)
    places = {each["name"]: (each["x_m"], each["y_m"], each["photo"]) for each in info["places"]}
    assert places == {
        name: pytest.approx((x, 0, name == BENCH), abs=0.03) for name, x in (("dock", 0), ("desk", 2.5), (BENCH, 0))
    }
    assert BENCH in cli("maps", "info", "site", text=True).out
    assert cli("maps", "export", "site").json["files"][-1].endswith("graph.geojson")
    assert site_map.read_bytes() == FORMAT_2.read_bytes()


def test_a_flipped_bit_in_format_2_is_refused_unless_it_lies_in_unused_space(tmp_path):
    data, whole, random = FORMAT_2.read_bytes(), contents(FORMAT_2), np.random.default_rng(0)
    small_tables = 4096 + np.flatnonzero(np.frombuffer(data[4096 : 5 * 4096], np.uint8))
    refused = 0
    for offset in [*random.choice(small_tables, 40), *random.integers(len(data), size=20)]:
        flipped = bytearray(data)
        flipped[offset] ^= 1 << random.integers(8)
        (path := tmp_path / f"{offset}.gazeway").write_bytes(flipped)
        try:
            assert contents(path) == whole
        except MapError:
            refused += 1
    assert refused > 40


@pytest.mark.parametrize("table", ["passes", "places", "keyframes"])
def test_a_missing_row_shows(site_map, table):
    with closing(sqlite3.connect(site_map)) as database, database:
        database.execute(f"DELETE FROM {table} WHERE id = (SELECT max(id) FROM {table})")
    with pytest.raises(MapError, match="damaged"):
        read_map(site_map)


def test_the_first_write_migrates_a_map_and_keeps_the_original(short_map, cli):
    maps = MapStore(short_map / "maps")
    cli("maps", "remove-place", "short", "here").assert_refused("has none yet")
    assert [path.read_bytes() for path in maps.folder.iterdir()] == [FORMAT_1.read_bytes()]
    reader = read_map(maps.path("short"))[1]
    with maps.amending("short") as amendment:
        amendment.put_place(HERE, b"")
    assert (maps.folder / "short.gazeway.format1").read_bytes() == FORMAT_1.read_bytes()
    assert [cli("maps", "info", "short").json["format_version"], maps.names()] == [2, ["short"]]
    assert len(reader.local_map(2).landmarks)  # it keeps the file that it had
    assert cli("maps", "remove-place", "short", "here").status == 0
    assert contents(maps.path("short")) == contents(FORMAT_1)
    assert cli("maps", "remove", "short").status == 0
    assert not list(maps.folder.iterdir())


def in_a_child(work):
    """It has no threads and needs no kernels, so a fork is safe, and many times quicker."""
    if not (pid := os.fork()):
        try:
            work()
        except MapError:
            os._exit(2)
        finally:
            os._exit(int(sys.exc_info()[0] is not None))
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def name_a_place(maps):
    with maps.amending("short") as amendment:
        amendment.put_place(HERE, bytes(50_000))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_any_line_of_an_amendment_leaves_the_old_map_or_the_new(tmp_path):
    watched = {module.__file__ for module in (amending, durable, store, tables)}

    def die_at(line_number):
        lines = iter(range(line_number))

        def trace(frame, event, argument):
            if event == "line" and next(lines, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace if frame.f_code.co_filename in watched else None

        sys.settrace(trace)
        name_a_place(maps)

    outcomes = []
    while not outcomes or outcomes[-1][0]:
        (maps := MapStore(tmp_path / str(len(outcomes)))).folder.mkdir()
        shutil.copyfile(FORMAT_1, maps.path("short"))
        status = in_a_child(lambda: die_at(2 * len(outcomes)))
        names = [spot.name for spot in read_map(maps.find("short"))[1].spots]
        original = maps.path("short") if not names else maps.folder / "short.gazeway.format1"
        assert original.read_bytes() == FORMAT_1.read_bytes()
        assert not list(maps.folder.glob(".short.gazeway.new*"))
        outcomes.append((status, *names))
    assert set(outcomes) == {(-9,), (-9, "here"), (0, "here")}


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("room", [1000, 60_000, 110_000])
def test_a_full_disk_leaves_the_map_as_it_was(short_map, room):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        name_a_place(MapStore(short_map / "maps"))

    assert in_a_child(with_little_room) == 2
    assert [path.read_bytes() for path in (short_map / "maps").iterdir()] == [FORMAT_1.read_bytes()]


def test_places_and_branches_are_renamed_and_removed(cli, site_map):
    odd = "'; DROP TABLE places; -- <b>=1+1\n☕"
    photo = read_map(site_map)[1].photo_at(BENCH)
    cli("maps", "rename-place", "site", "Desk", "x").assert_refused("'Desk'", "nearest match is 'desk'")
    cli("maps", "rename-place", "site", "desk", "dock").assert_refused("already a place")
    cli("maps", "rename-place", "site", "desk", " ").assert_refused("a name needs")
    cli("maps", "remove-branch", "site", "main").assert_refused("first route")
    cli("repeat", "--map", "site", "--to", "dock", "--to", "deks").assert_refused("nearest match is 'desk'")
    assert site_map.read_bytes() == FORMAT_2.read_bytes()

    assert cli("maps", "rename-place", "site", "Pru\u0308fstand №1", odd).status == 0
    assert read_map(site_map)[1].photo_at(odd) == photo
    assert cli("maps", "remove-place", "site", "dock").status == 0
    assert cli("maps", "rename-branch", "site", "round", odd).status == 0
    assert cli("maps", "remove-branch", "site", odd).status == 0
    info = cli("maps", "info", "site").json
    assert [each["name"] for each in info["branches"] + info["places"]] == ["main", "desk", odd]
    assert info["bytes"] < 0.7 * FORMAT_2.stat().st_size
    assert not read_map(site_map)[1].file.passes[0].placements


@given(st.text(min_size=1, max_size=40).filter(str.strip))
def test_any_text_is_a_name(text):
    assert known_name(f" {text} ", ["other", name_of(text)]) == name_of(text)
