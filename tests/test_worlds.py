"""The built-in and the generated worlds, what changes in them, and routes that are more than a line."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from actors.localiser.matching import MIN_INLIERS
from drivers.sim.catalogue import built_in_worlds, open_world
from drivers.sim.faces import faces_of
from drivers.sim.operator import Script
from drivers.sim.sightlines import ANGLES, Sightlines
from tests.helpers import ROOT, STUDIO, photograph, simulation, studio_with
from vision.features import extract_features
from vision.paths import distances_along

NO_ODOMETRY = "--set", "tracker.odometry=false"


@pytest.mark.parametrize(("name", "length_m"), [("office", 19), ("corridor", 19), ("avenue", 60), ("warehouse", 300)])
def test_built_in_routes_have_their_stated_length(name, length_m):
    assert name in built_in_worlds()
    assert Script(open_world(name)[0].route, 0.5).length == pytest.approx(length_m, rel=0.03)


def best_gazes(in_view):
    """Pan and tilt at each step, from straight ahead and a notch at a time, whose barest view is the richest."""
    onward = in_view.copy()
    for step in reversed(range(len(in_view) - 1)):
        onward[step] = np.minimum(in_view[step], maximum_filter(onward[step + 1], size=3))
    notches = np.argwhere(np.ones_like(in_view[0]))
    gaze = np.full(2, np.abs(ANGLES).argmin())
    yield ANGLES[gaze]
    for worth in onward[1:]:
        in_reach = np.abs(notches - gaze).max(axis=1) <= 1
        gaze = notches[in_reach][worth.ravel()[in_reach].argmax()]
        yield ANGLES[gaze]


@pytest.mark.parametrize("seed", range(4))
def test_a_random_building_is_drivable_and_has_texture_within_the_heads_reach(seed):
    sim = simulation(f"random:{seed}")
    assert sim.world == open_world(f"random:{seed}")[0] != open_world(f"random:{seed + 1}")[0]
    assert min(sim.scene.clearance(0, sim.script.pose_at(m)[:2]) for m in np.arange(0, sim.script.length, 0.2)) > 0.5
    sightlines = Sightlines(sim.world, faces_of(sim.world, "teach"))
    assert sightlines.poses[-1, :2] == pytest.approx(sim.world.route.points[-1])
    # The generator goes by geometry alone, so the judge here is the detector, on rendered images.
    for pose, angles in zip(sightlines.poses, best_gazes(sightlines.in_view), strict=True):
        features = extract_features(photograph(sim, *pose, angles).image, sim.lens, 1000)
        assert len(features.pixels) > 3 * MIN_INLIERS, (pose, angles)


def test_settings_change_only_the_repeat():
    changes = {"posters_removed": 0.3, "posters_replaced": 0.2, "repeat_light": 0.5, "people": 2, "boxes": 1}
    plain, teach, repeat = simulation("lab"), simulation("lab", **changes), simulation("lab", "repeat", **changes)
    assert teach.world == plain.world
    assert len(repeat.world.posters) == len(plain.world.posters) - round(0.3 * len(plain.world.posters))
    assert sum(poster.edition for poster in repeat.world.posters) == round(0.2 * len(plain.world.posters))
    assert (len(repeat.world.people), len(repeat.world.boxes)) == (2, len(plain.world.boxes) + 1)
    place = plain.script.pose_at(0)
    assert photograph(repeat, *place).image.mean() < 0.8 * photograph(teach, *place).image.mean()


@pytest.mark.parametrize("planner", ["count", "udvp", "taught", "texture"])
def test_every_planner_drives_a_repeat(cli, taught, planner):
    summary = cli("repeat", "--map", "studio", "--fast", "--planner", planner, *NO_ODOMETRY).json
    assert (summary["outcome"], summary["planner"], summary["events"]) == ("arrived", planner, [])


def test_taught_cannot_teach(cli):
    cli("teach", "--fast", "--world", STUDIO, "--planner", "taught").assert_refused("repeats only")


def test_a_repeat_starts_anywhere_or_backs_to_the_start(cli, taught):
    repeat = "repeat", "--map", "studio", "--fast"
    for flags in ("--set", "sim.start_at_m=1.8"), ("--reverse",):
        summary = cli(*repeat, *flags).json
        assert (summary["outcome"], summary["collisions"]) == ("arrived", 0)
    assert summary["end_error_m"] < 0.05
    cli(*repeat, "--reverse", "--set", "lidar.view_deg=270").assert_refused("reverse_blind")
    cli(*repeat, "--laps", 2).assert_refused("closed route")


def test_with_no_way_through_it_ends_blocked_and_says_where(cli, taught, tmp_path):
    world = studio_with(tmp_path, "[[boxes]]\nat = [2.7, 1.5]\nsize = [0.2, 3, 0.3]")
    run = cli("repeat", "--map", "studio", "--fast", "--world", world, "--set", "mission.blocked_timeout_s=2")
    assert (run.status, run.json["outcome"], run.json["collisions"]) == (3, "blocked", 0)
    assert f"{run.json['distance_m']:.1f} m along" in run.json["reason"]


SHUNTING = """
floor = "carpet"
walls = [{ points = [[-2, -2], [4, -2], [4, 3], [-2, 3], [-2, -2]], texture = "art" }]
[route]
points = [[0, 0], [1.5, 0], [0.5, 0], [0.5, 1]]
stops = [{ point = 1, wait_s = 2, reverse = true }, { point = 2 }]
"""


def test_a_teach_that_pauses_reverses_and_turns_in_place_is_repeated_whole(cli, tmp_path):
    (tmp_path / "shunting.toml").write_text(SHUNTING)
    summary = cli("demo", "--fast", "--world", "shunting.toml", "--out", "run").json
    assert (summary["outcome"], summary["end_error_m"]) == ("arrived", pytest.approx(0, abs=0.05))
    assert distances_along(np.loadtxt(tmp_path / "run/truth.tum")[:, 1:3])[-1] == pytest.approx(3.5, abs=0.3)


PATCH = """
floor = "carpet"
walls = [{ points = [[-2, -4], [9, -4], [9, 4], [-2, 4], [-2, -4]] }]
patches = [{ at = [3.4, -0.3], size = [1.8, 1.8] }]
route = { points = [[0, 0], [6, 0]] }
"""


def test_waypoints_lead_round_bare_floor_that_loses_a_straight_drive(cli, tmp_path):
    (tmp_path / "patch.toml").write_text(PATCH)
    (tmp_path / "goal.csv").write_text("x;y\r\n6;0\r\n", "utf-16")
    down = "--planner", "passive", "--set", "planner.rest_deg=[0,-60]", "--set", "mission.lost_timeout_s=2"
    teach = "teach", "--fast", "--world", "patch.toml", "--waypoints", "goal.csv", *down, *NO_ODOMETRY
    assert cli(*teach, "--map", "straight", "--set", "field.goal_weights=[1,1]").json["outcome"] == "lost"
    summary = cli(*teach, "--out", "run").json
    assert (summary["outcome"], summary["tracked"]) == ("saved", pytest.approx(1, abs=0.01))
    assert np.loadtxt(tmp_path / "run/truth.tum")[-1, 1:3] == pytest.approx((6, 0), abs=0.2)


def test_a_teach_by_waypoints_keeps_off_bare_floor(cli):
    looking_down = "--planner", "passive", "--set", "planner.rest_deg=[0,-60]", "--set", "tracker.odometry=false"
    run = cli(
        "teach", "--fast", "--world", "patches", "--waypoints", ROOT / "examples/waypoints.csv", *looking_down
    ).json
    assert run["outcome"] == "saved"
    assert run["tracked"] > 0.98
