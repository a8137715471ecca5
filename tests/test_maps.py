import sqlite3
from contextlib import closing

import numpy as np
import pytest

from maps.graph import MapGraph
from maps.keyframes import Keyframe
from maps.trajectory import TaughtTrajectory
from tests.helpers import STUDIO, studio_with
from vision.mount import Angles
from vision.poses import from_planar


def test_list_info_and_remove(cli, taught):
    (listed,) = cli("maps", "list").json
    info = cli("maps", "info", "studio").json
    assert [branch["name"] for branch in info.pop("branches")] == ["main"]
    assert listed | {"weak_stretches": [], "places": [], "learnt_passes": 0} == info
    assert (listed["name"], listed["complete"], listed["format_version"]) == ("studio", True, 2)
    assert listed["length_m"] == pytest.approx(3.26, abs=0.1)
    assert "studio" in cli("maps", "list", text=True).out
    assert "keyframes" in cli("maps", "info", "studio", text=True).out
    assert cli("maps", "remove", "studio").status == 0
    assert not list((cli.data_dir / "maps").iterdir())


@pytest.mark.parametrize("kept", [0, 50, 4096, 0.5, -4096, -1])
def test_a_truncated_map_is_refused(cli, taught, kept):
    path = cli.data_dir / "maps/studio.gazeway"
    data = path.read_bytes()
    path.write_bytes(cut := data[: len(data) // 2 if kept == 0.5 else kept])
    cli("repeat", "--map", "studio").assert_refused("truncated or damaged")
    assert "error" in cli("maps", "list").json[0]
    assert path.read_bytes() == cut


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("PRAGMA user_version = 99", "newer"),
        ("UPDATE keyframes SET view = zeroblob(length(view)) WHERE id = 2", "checksum"),
        ("DELETE FROM keyframes WHERE id = 1", "missing"),
    ],
)
def test_a_newer_or_altered_map_is_refused(cli, taught, edit, words):
    with closing(sqlite3.connect(cli.data_dir / "maps/studio.gazeway")) as database, database:
        database.execute(edit)
    cli("repeat", "--map", "studio").assert_refused(words)


def test_a_map_is_replaced_only_on_request_and_only_by_a_whole_one(cli, taught, tmp_path):
    path = cli.data_dir / "maps/studio.gazeway"
    before = path.read_bytes()
    cli("teach", "--world", STUDIO).assert_refused("already exists", "--overwrite")

    again = "teach", "--fast", "--map", "studio", "--overwrite", "--set", "mission.blocked_timeout_s=1", "--world"
    blocked = cli(*again, studio_with(tmp_path, "[[boxes]]\nat = [2.4, 1.2]"))
    assert (blocked.status, blocked.json["outcome"], blocked.json["map"]) == (3, "blocked", "studio.partial")
    assert blocked.json["collisions"] == 0
    assert path.read_bytes() == before

    assert cli(*again, STUDIO, "--seed", 1).json["map"] == "studio"
    assert path.read_bytes() != before
    assert [(each["name"], each["complete"]) for each in cli("maps", "list").json] == [
        ("studio", True),
        ("studio.partial", False),
    ]


def test_export_writes_the_landmarks_and_the_route(cli, taught, tmp_path):
    assert cli("maps", "export", "studio", "--out", "out").status == 0
    header, body = (tmp_path / "out/landmarks.ply").read_text().split("end_header\n")
    assert f"element vertex {cli('maps', 'info', 'studio').json['landmarks']}\n" in header
    assert f"element vertex {len(body.splitlines())}\n" in header
    tum, table = (
        np.loadtxt(tmp_path / "out/route.tum"),
        np.genfromtxt(tmp_path / "out/route.csv", delimiter=",", names=True),
    )
    assert tum[-1, 1:4] == pytest.approx([2.2, 1.4, 0], abs=0.03)
    assert table["y_m"] == pytest.approx(tum[:, 2], abs=1e-4)
    assert table["heading_deg"][-1] == pytest.approx(90, abs=3)


def test_a_local_map_keeps_what_is_in_view_however_far_away_it_was_mapped():
    graph = MapGraph()
    for index in range(10):
        ids = graph.landmarks.allocate(20, index)
        graph.keyframes.append(Keyframe(index, from_planar(index, 0, 0), Angles(), None, ids))
    assert graph.local_map(9).keyframe_ids.tolist() == [7, 8, 9]
    assert graph.local_map(9, in_view=np.arange(5)).keyframe_ids.tolist() == [0, 7, 8, 9]


@pytest.mark.parametrize(
    ("blind", "expected"), [(range(1, 3), []), (range(1, 12), [(0.21, 0.33, 0)]), (range(20, 22), [(0.6, 0.63, 0)])]
)
def test_the_wait_for_a_maps_first_match_is_no_weak_stretch_unless_it_is_long(blind, expected):
    poses = np.array([from_planar(0.03 * step, 0, 0) for step in range(30)])
    inliers = np.array([0 if step in blind else 300 for step in range(30)])
    assert TaughtTrajectory(np.arange(30.0), poses, np.zeros(30, int), inliers).weak_stretches() == expected
