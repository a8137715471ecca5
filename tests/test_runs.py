"""Whole runs in the simulator, through the command line."""

import json

import numpy as np
import pytest
from msgspec.structs import replace

from maps.file import MapReader
from runtime.runlog.scoring import score_against_teach, score_repeat
from tests.helpers import STUDIO, studio_with

CORNER = """
[route]
points = [[1, 1], [4.2, 1], [4.2, 2.2]]
corner_radius_m = 0.7
[[walls]]
points = [[0, 0], [5.2, 0], [5.2, 4], [0, 4], [0, 0]]
[[lamps]]
at = [4.4, 1.7]
[[lamps]]
at = [4.4, 2.9]
[[posters]]
at = [5.2, 1.2]
height_m = 2.1
"""
NO_ODOMETRY = "--set", "tracker.odometry=false"
IMPATIENT = "--set", "mission.lost_timeout_s=3"


def head_angles(folder):
    return np.loadtxt(folder / "ptu.csv", delimiter=",", skiprows=1)[:, 1:]


def test_a_repeat_arrives_the_same_way_every_time_and_leaves_the_map_alone(cli, taught, tmp_path):
    before = (cli.data_dir / "maps/studio.gazeway").read_bytes()
    runs = [cli("repeat", "--map", "studio", "--fast", "--seed", 3, "--out", name) for name in "ab"]
    summary = runs[0].json
    assert (runs[0].status, summary["outcome"], summary["collisions"], summary["frames_dropped"]) == (
        0,
        "arrived",
        0,
        0,
    )
    assert summary == json.loads((tmp_path / "a/summary.json").read_text())
    assert summary["tracked"] == 1
    assert summary["map_bytes"] == len(before)
    assert max(score_repeat(taught, tmp_path / "a").values()) < 0.03
    for name in "camera.tum", "truth.tum", "ptu.csv", "config.toml":
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert 0.99 < np.abs(np.diff(head_angles(tmp_path / "a"), axis=0)).max() < 1.001
    assert [path.read_bytes() for path in (cli.data_dir / "maps").iterdir()] == [before]


def test_flaf_gets_round_a_blank_corner_that_loses_a_fixed_camera(cli, tmp_path):
    (tmp_path / "corner.toml").write_text(CORNER)
    common = "--fast", "--world", "corner.toml", *NO_ODOMETRY, *IMPATIENT
    passive = cli("teach", *common, "--planner", "passive", "--out", "passive")
    assert (passive.status, passive.json["outcome"]) == (3, "lost")
    assert not head_angles(tmp_path / "passive").any()
    partial = cli("maps", "info", "corner").json
    assert not partial["complete"]
    assert partial["length_m"] > 0.5

    demo = cli("demo", *common, "--planner", "flaf", text=True)
    assert demo.status == 0, demo
    assert "Arrived" in demo.out
    assert "cm RMS" in demo.out


def test_in_the_wrong_world_it_sweeps_its_head_and_never_drives(cli, taught, tmp_path):
    run = cli(
        "repeat", "--map", "studio", "--fast", "--world", "lab", "--out", "run", "--set", "mission.lost_timeout_s=8"
    )
    assert (run.status, run.json["outcome"], run.json["tracked"]) == (3, "lost", 0)
    assert not np.ptp(np.loadtxt(tmp_path / "run/truth.tum")[:, 1:], axis=0).any()
    assert np.ptp(head_angles(tmp_path / "run")[:, 0]) > 60


def test_it_stops_for_an_obstacle_and_goes_on_when_it_clears(cli, taught, tmp_path):
    world = studio_with(tmp_path, "[[boxes]]\nat = [2.6, 1.3]\nsize = [0.3, 0.3, 0.4]\nuntil_s = 7")
    summary = cli(
        "repeat", "--map", "studio", "--fast", "--world", world, "--out", "run", "--set", "drive.corridor_m=0"
    ).json
    assert (summary["outcome"], summary["collisions"]) == ("arrived", 0)
    truth = np.loadtxt(tmp_path / "run/truth.tum")
    assert np.ptp(truth[(truth[:, 0] > 6) & (truth[:, 0] < 7), 1]) < 0.01


def test_when_blinded_it_stops_relocalises_and_arrives(cli, taught, tmp_path):
    hood = '[[boxes]]\nat = [2, 1.3]\nsize = [2.6, 2.2, 2.5]\ntexture = "blank"\nfrom_s = 2\nuntil_s = 4'
    summary = cli(
        "repeat", "--map", "studio", "--fast", "--world", studio_with(tmp_path, hood), "--out", "run", *NO_ODOMETRY
    ).json
    assert (summary["outcome"], summary["collisions"]) == ("arrived", 0)
    assert summary["tracked"] < 0.9
    truth = np.loadtxt(tmp_path / "run/truth.tum")
    assert not np.ptp(truth[(truth[:, 0] > 2.7) & (truth[:, 0] < 4), 1:], axis=0).any()


def test_a_teach_in_the_dark_is_lost_and_leaves_no_map(cli):
    run = cli("teach", "--fast", "--world", STUDIO, "--set", "sim.light=0.01", *IMPATIENT)
    assert (run.status, run.json["outcome"], run.json["map_bytes"]) == (3, "lost", 0)
    assert cli("maps", "list").json == []


@pytest.mark.parametrize("sensor", ["stereo", "stereo-inertial", "mono"])
def test_every_sensor_teaches_and_repeats(cli, sensor):
    summary = cli("demo", "--fast", "--world", STUDIO, "--sensor", sensor).json
    assert (summary["outcome"], summary["sensor"], summary["collisions"]) == ("arrived", sensor, 0)
    assert max(summary["path_worst_m"], summary["end_error_m"]) < 0.05
    assert cli("maps", "list").json == []


def test_a_monocular_map_without_odometry_needs_the_routes_length(cli, tmp_path):
    taught = cli("teach", "--fast", "--world", STUDIO, "--sensor", "mono", "--out", "teach", *NO_ODOMETRY).json
    assert (taught["outcome"], taught["scale"]) == ("saved", "unknown")
    cli("repeat", "--map", "studio").assert_refused("--route-length")
    assert (
        cli("repeat", "--map", "studio", "--fast", "--route-length", 3.6, "--out", "repeat", *NO_ODOMETRY).status == 0
    )
    assert max(score_repeat(tmp_path / "teach", tmp_path / "repeat").values()) < 0.05


GAP = """
[route]
points = [[1, 1], [3.6, 1]]
[[walls]]
points = [[0, 0], [8, 0], [8, 2], [0, 2], [0, 0]]
[[boxes]]
at = [2.6, 0.3]
size = [0.6, 0.4, 1.3]
[[posters]]
at = [3.0, 2]
size = [0.5, 0.5]
height_m = 0.8
[[boxes]]
at = [4.6, 1]
size = [0.4, 1.8, 1.8]
from_s = 4.5
"""


def test_a_route_survives_a_blind_stretch_as_a_new_submap(cli, tmp_path):
    (tmp_path / "gap.toml").write_text(GAP)
    common = "--fast", "--world", "gap.toml", "--planner", "passive", *IMPATIENT
    summary = cli("demo", *common).json
    assert (summary["outcome"], summary["teach"]["submaps"]) == ("arrived", 2)
    assert summary["end_error_m"] < 0.05
    assert [stretch["min_inliers"] for stretch in summary["teach"]["weak_stretches"]] == [0]
    assert cli("teach", *common, *NO_ODOMETRY).json["outcome"] == "lost"


def test_a_repeat_is_scored_by_its_distance_from_the_taught_path_once_it_has_settled(tmp_path):
    along = np.linspace(0, 10, 1001)
    beside = np.select([along < 1, along < 6], [0.2, 0.03], 0.04)
    for name, x, y in ("teach", along, 0 * along), ("repeat", along[:-3], beside[:-3]):
        (tmp_path / name).mkdir()
        np.savetxt(tmp_path / name / "truth.tum", np.column_stack([x, x, y]))
    scores = score_repeat(tmp_path / "teach", tmp_path / "repeat")
    # Half of what is scored is 3 cm off, and half 4 cm. The end is also 3 cm short.
    assert scores == pytest.approx({"end_error_m": 0.05, "path_worst_m": 0.04, "path_rms_m": 0.0353}, abs=2e-4)


def test_a_repeat_is_scored_only_against_its_own_teach(cli, taught, tmp_path):
    repeat = "repeat", "--map", "studio", "--fast"
    summary = cli(*repeat, "--out", "run").json
    taught_end = np.loadtxt(taught / "truth.tum")[-1, 1:3]
    repeated_end = np.loadtxt(tmp_path / "run/truth.tum")[-1, 1:3]
    assert summary["end_error_m"] == pytest.approx(np.linalg.norm(repeated_end - taught_end), abs=1e-4)
    info = MapReader(cli.data_dir / "maps/studio.gazeway").info
    assert score_against_teach(tmp_path / "run", replace(info, created="another day")) == {}
