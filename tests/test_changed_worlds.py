"""Repeats in a world that is not as it was taught, and starts among places that look alike."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.localiser.hypotheses import Hypothesis
from actors.localiser.pose_filter import Belief, spread
from actors.localiser.relocalisation import Rivals
from actors.messages import Doubt, LocationHint, Tracking
from drivers.models.xfeat import XFeatModel
from maps.keyframes import LocalMap
from tests.helpers import ROOT, simulation
from tests.rig import Rig
from vision.matching import Matches, distinct
from vision.poses import from_vector
from vision.xfeat import LearntFeatures

LEFT = math.radians(50)


def hall(folder, *posters, name="hall"):
    """A bare wall to the left of a straight route, with posters given as their x and their further keys."""
    lines = ["[route]", "points = [[1, 1.2], [7, 1.2]]", "[[walls]]", "points = [[-9, 2.4], [20, 2.4]]"]
    for x, keys in posters:
        lines += ["[[posters]]", f"at = [{x}, 2.4]", "size = [1.1, 1.2]", "height_m = 0.8", keys]
    (folder / f"{name}.toml").write_text("\n".join(lines))
    return folder / f"{name}.toml"


def drive(rig, length_m, step_m=0.05, **view):
    """The wheels overcount by 5%, and believe in a slight turn."""
    return {x: rig.see(x, pan=LEFT, wheels=(1.05 * x, 0, 0.01 * x), **view) for x in [*np.arange(0, length_m, step_m)]}


def taught_in(folder, world, length_m, **options):
    rig = Rig(folder, world=world, **options)
    for _ in range(5):
        rig.see(0, pan=LEFT)
    drive(rig, length_m)
    return rig


def restart_in(rig, world, **settings):
    rig.sim = simulation(world, "repeat")
    rig.restart(**settings)
    return [rig.see(0, pan=LEFT) for _ in range(8)][-1]


def errors_m(poses):
    return np.array([math.dist(pose.map_from_base[:2, 3], (x, 0)) for x, pose in poses.items()])


@pytest.fixture(scope="module")
def gallery(tmp_path_factory):
    folder, places = tmp_path_factory.mktemp("gallery"), np.arange(1.6, 10, 1.2).round(1).tolist()
    return taught_in(folder, hall(folder, *((x, "") for x in places)), 6), places


def test_new_pictures_are_crossed_on_odometry_with_an_honest_uncertainty(gallery, tmp_path):
    rig, places = gallery
    world = hall(tmp_path, *((x, "edition = 1" if 2.5 < x < 7.3 else "") for x in places))
    assert restart_in(rig, world).tracking is Tracking.TRACKING
    poses = drive(rig, 6)
    states = [pose.tracking for pose in poses.values()]
    sigmas = np.array([pose.position_sigma_m for pose in poses.values()])
    assert set(states) == {Tracking.TRACKING, Tracking.ODOMETRY}
    assert states.count(Tracking.ODOMETRY) > 20
    assert states[-1] is Tracking.TRACKING
    assert errors_m(poses).max() < 0.08
    assert (errors_m(poses) < 2 * sigmas).all()
    assert sigmas.max() > 2 * sigmas[-1]


def test_odometry_alone_ends_at_the_set_distance(gallery, tmp_path):
    rig, places = gallery
    restart_in(rig, hall(tmp_path, *((x, "edition = 1" if x > 2.5 else "") for x in places)), off_map_m=1.0)
    trusted = [pose for pose in drive(rig, 3).values() if pose.tracking.is_trusted]
    assert 0.9 < trusted[-1].off_map_m <= 1.0
    assert trusted[-1].map_from_base[0, 3] < 2.5


def test_pictures_that_have_been_moved_do_not_move_the_robot(gallery, tmp_path):
    rig, places = gallery
    restart_in(rig, hall(tmp_path, *((x, f"moved_to = [{x + 0.3}, 2.4]" if 3.5 < x < 7 else "") for x in places)))
    poses = drive(rig, 6)
    assert Tracking.ODOMETRY in {pose.tracking for pose in poses.values()}
    assert errors_m(poses).max() < 0.08
    assert [*poses.values()][-1].tracking is Tracking.TRACKING


def two_places(position, cubes, shared=0, wheeled=True):
    """The building matches 64 cubes from the origin; a thing matches `cubes`, of which `shared` are the building's."""
    local_map = replace(LocalMap.empty(), keyframe_ids=np.array([3]), map_from_keyframes=np.eye(4)[None])
    rivals = Rivals(confirm_frames=5, can_look_around=True, wheeled=wheeled)
    poses = np.eye(4), from_vector(np.array([*position, 0, 0, 0], float))
    rivals.all = building, thing = [Hypothesis(Belief(pose, spread(0.01, 0.01)), local_map, 0) for pose in poses]
    building.sightings = thing.sightings = 5
    building.cubes = building._cubes_beside[thing] = {(x, 0, 0) for x in range(64)}
    thing.cubes = {(x, 0 if x < shared else 1, 0) for x in range(cubes)}
    return rivals


@pytest.mark.parametrize(
    ("cubes", "shared", "apart_m", "is_settled"),
    [
        (30, 0, 0.4, True),
        (30, 0, 5, False),
        (15, 0, 5, True),
        (40, 0, 0.4, False),
        (40, 20, 0.4, True),
        (56, 56, 0.4, False),
        (40, 40, 5, False),
    ],
)
def test_a_place_that_matches_far_less_of_the_scene_is_no_rival(cubes, shared, apart_m, is_settled):
    rivals = two_places((apart_m, 0, 0), cubes, shared)
    assert (rivals.leader() is rivals.all[0]) == is_settled


@pytest.mark.parametrize(
    ("height_m", "wheeled", "is_settled"), [(-2.5, True, True), (0.3, True, False), (-2.5, False, False)]
)
def test_a_place_underground_is_no_rival_for_a_wheeled_robot(height_m, wheeled, is_settled):
    rivals = two_places((3, 0, height_m), 60, wheeled=wheeled)
    assert (rivals.leader() is rivals.all[0]) == is_settled


def test_a_match_that_could_be_chance_is_no_evidence():
    bits = np.arange(256) < np.array([[0], [46], [47], [76]])
    descriptors = np.packbits(bits, axis=1).view(np.uint64)
    features = LearntFeatures(np.zeros((4, 2)), np.zeros(4, int), descriptors, np.zeros(4))
    landmarks = replace(LocalMap.empty().landmarks, descriptors=np.zeros((4, 4), np.uint64))
    assert distinct(Matches(np.arange(4), np.arange(4)), landmarks, features).features.tolist() == [0, 1]


def test_a_robot_that_is_carried_says_so_and_finds_its_new_place(gallery, tmp_path):
    rig, places = gallery
    restart_in(rig, hall(tmp_path, *((x, "") for x in places)))
    poses = [rig.see(4, pan=LEFT, wheels=(1e-9, 0, 0)) for _ in range(12)]
    assert (poses[0].tracking, poses[0].doubt) == (Tracking.BRIDGING, Doubt.INTERRUPTED)
    assert poses[-1].tracking is Tracking.TRACKING
    assert poses[-1].map_from_base[:2, 3] == pytest.approx((4, 0), abs=0.05)


def test_among_bays_that_look_alike_it_stands_until_it_is_told_where_it_is(tmp_path):
    world = hall(tmp_path, *((x, 'pattern = "bay"') for x in np.arange(0.1, 12, 2).round(1)))
    rig = taught_in(tmp_path, world, 4.5)
    rig.restart()
    poses = [rig.see(2, pan=LEFT - 0.01 * step) for step in range(40)]
    assert {(pose.tracking, pose.doubt) for pose in poses} == {(Tracking.SEARCHING, Doubt.AMBIGUOUS)}
    rig.tracker.localiser.tell(LocationHint(0.0, 2.4))
    pose = [rig.see(2, pan=LEFT - 0.4) for _ in range(16)][-1]
    assert pose.tracking is Tracking.TRACKING
    assert pose.map_from_base[:2, 3] == pytest.approx((2, 0), abs=0.05)


def test_learnt_features_make_a_metric_map_that_works_in_dim_light(tmp_path, real_data):
    world = hall(tmp_path, (1.6, ""), (2.8, ""), (4.0, ""))
    rig = taught_in(tmp_path, world, 1, model=XFeatModel(real_data / "xfeat/xfeat.onnx"))
    rig.sim = simulation(world, "repeat", repeat_light=0.25)
    rig.restart()
    pose = [rig.see(0.5, y=0.1, pan=LEFT) for _ in range(8)][-1]
    assert pose.tracking is Tracking.TRACKING
    assert pose.map_from_base[:2, 3] == pytest.approx((0.5, 0.1), abs=0.03)


@pytest.mark.slow
def test_an_imperfect_robot_repeats_the_stockroom_after_its_lamps_and_crates_have_moved(cli, tmp_path):
    harsh = "--set", "sim.imperfect=true", "--set", "sim.auto_exposure=true"
    summary = cli("demo", "--fast", "--world", "stockroom", *harsh, "--out", "run").json
    assert (summary["outcome"], summary["collisions"]) == ("arrived", 0)
    assert summary["path_worst_m"] < 0.04
    assert summary["on_map"] > 0.8
    assert summary["duration_s"] < 1.3 * summary["teach"]["duration_s"]
    assert "Uncertainty" in (tmp_path / "run/report.html").read_text()


def test_a_monocular_route_begins_where_the_teach_did_though_its_map_starts_later(tmp_path):
    rig = Rig(tmp_path, sensor="mono", world=ROOT / "examples/studio.toml")
    for heading in np.arange(0.8, 0, -0.04):
        rig.see(0, heading, wheels=(0, 0, heading - 0.8))
    for x in np.arange(0, 0.8, 0.03):
        rig.see(x, wheels=(x * math.cos(0.8), -x * math.sin(0.8), -0.8))
    poses = rig.mapper.graph.trajectory(rig.mapper._info.mount).poses
    headings = np.arctan2(poses[:, 1, 0], poses[:, 0, 0])
    assert headings[0] - headings[-1] == pytest.approx(0.8, abs=0.08)
