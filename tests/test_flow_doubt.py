"""What the flow method must not believe: things that never move in the image, and places that look alike."""

import math
from pathlib import Path

import numpy as np
import pytest

from actors.flow_tracker.extractor import FeatureExtractor
from actors.flow_tracker.following import FlowFollower
from actors.flow_tracker.linking import FlowKeyframer
from actors.flow_tracker.search import FlowLocaliser
from actors.flow_tracker.settings import FlowSettings
from actors.flow_tracker.static_mask import StaticMaskLearner, static_mask_of
from actors.messages import Tracking
from benchmarks.places import place
from drivers.devices import Frame
from drivers.errors import InputError
from drivers.sim.textures import make_texture
from maps.flow_map import FlowMap, pack, unpack
from tests.helpers import photograph, simulation
from vision.flow import measure_flow

LENS = FlowSettings().lens(640, 480)
EXTRACTOR = FeatureExtractor(LENS, LENS, 1000, None)
BONNET = make_texture("art", 640 / 180, 150 / 180, np.random.default_rng(0), Path())
BAYS = """
route = { points = [[1, 1], [7, 1]] }
walls = [{ points = [[0, 0], [20, 0], [20, 2], [0, 2]], texture = "art", period_m = 2 }]
"""


def points_at(sim, x, y, heading=0.0, bonnet=False):
    image = photograph(sim, x, y, heading).image.copy()
    if bonnet:
        image[-len(BONNET) :] = BONNET
    return EXTRACTOR.spot(image)[0]


def teach(sim, poses, bonnet=False):
    keyframer = FlowKeyframer(driven=True)
    steps = [
        keyframer.step(Frame(number, number, None), points_at(sim, *pose, bonnet), pose)
        for number, pose in enumerate(poses)
    ]
    return FlowMap([step.link.link for step in steps if step.link and step.link.is_keyframe])


@pytest.fixture(scope="module")
def avenue():
    return simulation("avenue", sensor="mono")


@pytest.fixture(scope="module")
def behind_a_bonnet(avenue):
    """12 m straight on, and then a turn in place of 0.6 rad."""
    straight = [(x, 0.0, 0.0) for x in np.arange(2, 14.1, 0.5)]
    return teach(avenue, straight + [(14.0, 0.0, heading) for heading in np.linspace(0.1, 0.6, 6)], bonnet=True)


@pytest.fixture(scope="module")
def bays(tmp_path_factory):
    world = tmp_path_factory.mktemp("bays") / "bays.toml"
    world.write_text(BAYS)
    sim = simulation(world, sensor="mono")
    return sim, teach(sim, [(x, 1.0, 0.0) for x in np.arange(1, 7.1, 0.25)])


def test_a_teach_measures_its_turn_past_the_robots_own_body(behind_a_bonnet):
    assert behind_a_bonnet.poses()[-1, 2] == pytest.approx(0.6, abs=0.12)


def test_a_repeat_measures_its_heading_past_the_robots_own_body(avenue, behind_a_bonnet):
    live = points_at(avenue, 6, 0, 0.15, bonnet=True)
    estimate = FlowFollower(behind_a_bonnet, 1, backward=False).step(None, live, None)
    assert estimate.pose == pytest.approx((4, 0, 0.15), abs=0.3)
    assert estimate.window[0].turn == pytest.approx(-0.15, abs=0.03)


def test_the_robots_own_body_places_no_frame_of_another_building(avenue, behind_a_bonnet):
    elsewhere = points_at(simulation("lab", sensor="mono"), 2, 1.4, bonnet=True)
    assert measure_flow(behind_a_bonnet.points_of(5), elsewhere).matches > 100
    localiser = FlowLocaliser(behind_a_bonnet)
    assert localiser.step(None, elsewhere, None).tracking is Tracking.SEARCHING
    estimate = localiser.step(None, points_at(avenue, 8, 0, bonnet=True), None)
    assert behind_a_bonnet.links[estimate.keyframe].frame == 12


def test_masked_scenery_counts_again_once_it_shifts(behind_a_bonnet):
    mask = static_mask_of(behind_a_bonnet)
    points = behind_a_bonnet.points_of(5)
    shifted = type(points)(points.angles + np.float32([0.05, 0]), points.descriptors)
    assert measure_flow(points, points, mask).matches < 0.8 * len(points)
    assert measure_flow(points, shifted, mask).matches == measure_flow(points, shifted).matches


def test_a_robot_that_stands_masks_nothing_though_something_passes(avenue):
    learner = StaticMaskLearner()
    for left in range(0, 480, 60):
        image = photograph(avenue, 5, 0).image.copy()
        image[200:350, left : left + 160] = BONNET[:, :160]
        learner.see(EXTRACTOR.spot(image)[0])
    assert learner.mask is None


@pytest.mark.parametrize("x", [1, 3, 4.2])
def test_among_bays_that_look_alike_no_start_is_guessed(bays, x):
    sim, flow_map = bays
    for estimator in FlowFollower(flow_map, 1, backward=False), FlowLocaliser(flow_map):
        states = {estimator.step(None, points_at(sim, x, 1.05, 0.05), None).tracking for _ in range(3)}
        assert states == {Tracking.SEARCHING}


@pytest.mark.parametrize(("start_m", "backward"), [(0, False), (3.8, False), (6, True)])
def test_among_bays_that_look_alike_it_starts_where_it_is_told(bays, start_m, backward):
    sim, flow_map = bays
    follower = FlowFollower(flow_map, 1, backward, start_m=start_m)
    estimate = follower.step(None, points_at(sim, 1 + round(start_m), 1.05), None)
    assert estimate.tracking is Tracking.TRACKING
    assert estimate.pose[0] == pytest.approx(round(start_m), abs=0.15)


def test_a_told_start_that_the_view_contradicts_is_overruled(avenue, behind_a_bonnet):
    follower = FlowFollower(behind_a_bonnet, 1, backward=False, start_m=0)
    assert follower.step(None, points_at(avenue, 12, 0, bonnet=True), None).pose[0] == pytest.approx(10, abs=0.3)
    with pytest.raises(InputError, match=r"40 m along a route of 12\.0 m"):
        FlowFollower(behind_a_bonnet, 1, backward=False, start_m=40)


@pytest.mark.parametrize("backward", [False, True])
def test_the_two_ends_of_a_loop_are_one_place(backward):
    sim = simulation(sensor="mono")
    turns = np.linspace(0, math.tau, 49) - 1
    flow_map = teach(sim, [(3.5 + 0.5 * math.sin(turn), 1.8 - 0.5 * math.cos(turn), turn) for turn in turns])
    live = points_at(sim, 3.5 + 0.5 * math.sin(-1), 1.8 - 0.5 * math.cos(-1), -1)
    estimate = FlowFollower(flow_map, 1, backward).step(None, live, None)
    assert estimate.tracking is Tracking.TRACKING
    assert estimate.keyframe == (len(flow_map.links) - 1 if backward else 0)


def test_a_map_says_whether_its_small_images_were_enlarged(bays):
    blobs = pack(bays[1].links[0])
    assert FlowMap([unpack(blobs, "orb")]).enlarges
    assert not FlowMap([unpack([*blobs[:3], b"", b""], "orb")]).enlarges


def test_xfeat_places_small_fisheye_images(real_data):
    flags = "--features", "xfeat", "--set", f"features.model={real_data / 'xfeat/xfeat.onnx'}"
    corridor = real_data / "qut_corridor"
    placed = place(corridor / "ref", corridor / "query", list(range(30, 80, 2)), list(range(52, 78, 4)), *flags)
    assert len(placed) >= 6
    assert all(abs(found.taught_frame - frame) <= 5 for frame, found in placed.items())
