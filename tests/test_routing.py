"""The network, the quickest way through it, and the joints between its pieces, on made-up sites."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.made_up_sites import write_site
from maps.export import export_site
from maps.joints import joined
from maps.route import SPACING_M, TURN_LEVER_M, Leg, gaps_between
from maps.stored import read_map
from tests.networks import RING, course, router_for, spot_at, way_between
from vision.paths import distances_from

SHORTCUT = course((4, 0), (4, 6))


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return router_for(tmp_path_factory.mktemp("ring"), [*RING, SHORTCUT])


def assert_drivable(route, start, goal):
    """It begins and ends where it should, has no jumps, and never moves sideways."""
    assert gaps_between(route.poses[[0, -1]], [start, goal]).max() < 0.04
    assert gaps_between(route.poses[:-1], route.poses[1:]).max() < 2 * SPACING_M
    for first, stop in pairwise(route.legs):
        dx, dy, _ = np.diff(route.poses[first:stop], axis=0).T
        headings = route.poses[first : stop - 1, 2]
        assert np.abs(dy * np.cos(headings) - dx * np.sin(headings)).max() < 0.2 * SPACING_M


@pytest.mark.parametrize(
    ("start", "goal", "length_m", "backed_m"),
    [
        ((2, 0, 0), (9, 0, 0), 7, 0),
        ((2, 0, 0), (2, 6, math.pi), 10, 0),  # by the shortcut, which meets both at right angles
        ((9, 0, 0), (7, 0, 0), 2, 2),
        ((2, 6, math.pi), (9, 6, math.pi), 7, 7),
        ((2, 6, math.pi), (2, 0, 0), 9.1, 0),  # the taught way round, though backing is no longer
    ],
)
def test_the_quickest_way_is_taken(ring, start, goal, length_m, backed_m):
    route = way_between(ring, start, goal)
    assert route.length_m == pytest.approx(length_m, abs=0.15)
    assert -SPACING_M * route.advances.clip(max=0).sum() == pytest.approx(backed_m, abs=0.1)
    assert_drivable(route, start, goal)


def test_a_robot_that_may_not_back_goes_round_or_has_no_way(tmp_path):
    router = router_for(tmp_path, [*RING, course((6, 0), (6, -3))], backing_cost=math.inf)
    route = way_between(router, (9, 0, 0), (7, 0, 0))
    assert route.length_m > 30
    assert route.advances.min() > -0.3
    assert way_between(router, (6, -3, -math.pi / 2), (7, 0, 0)) is None


def test_a_blocked_spot_is_avoided_from_both_sides(ring):
    start, goal, shortcut, east, west = (2, 0, 0), (2, 6, math.pi), (4, 3), (12, 3), (0, 3)
    assert way_between(ring, start, goal, [shortcut]).poses[:, 0].min() < 0.1
    assert way_between(ring, start, goal, [shortcut, west]).poses[:, 0].max() > 11.9
    assert way_between(ring, start, goal, [shortcut, west, east]) is None
    assert way_between(ring, start, (3, 0, 0), [(3.6, 0), (1.4, 0)]).length_m == pytest.approx(1, abs=0.05)


def test_a_way_that_was_only_seen_is_no_edge(tmp_path):
    """The second runs a metre from the first, near enough for the camera to tie them, and meets it at one end."""
    router = router_for(tmp_path, [course((0, 0), (8, 0)), course((0, 0), (0, 1), (8, 1), radius=0)], linked_m=1.4)
    assert way_between(router, (8, 0, 0), (8, 1, 0)).length_m == pytest.approx(17, abs=0.3)


def test_ways_that_cross_unseen_do_not_join(tmp_path):
    routes = [course((0, 0), (8, 0)), course((0, 0), (1, 0), (1, 5), (6, 5), (6, -3), radius=0)]
    lengths = []
    for linked_m in 0.8, 1e-3:  # the second ties them only at their common start
        (tmp_path / "map").unlink(missing_ok=True)
        router = router_for(tmp_path, [routes[0], routes[1] + (routes[1][:, :1] > 3) * (0.04, 0, 0)], linked_m=linked_m)
        lengths.append(way_between(router, (3, 0, 0), (6.04, -2, -math.pi / 2)).length_m)
    assert lengths == pytest.approx([5, 19], abs=0.3)


@given(*[st.floats(-0.35, 0.35)] * 2, st.floats(-math.pi, math.pi), *[st.sampled_from([-3, -0.3, 0.3, 3])] * 2)
def test_any_two_pieces_are_joined_by_what_a_base_can_drive(x, y, heading, before_m, after_m):
    def straight(start, length_m):
        along = np.linspace(0, length_m, round(abs(length_m) / SPACING_M) + 1)
        poses = np.array(start) + np.outer(along, [math.cos(start[2]), math.sin(start[2]), 0])
        return Leg(poses, np.zeros(len(poses), int))

    before, after = straight((-before_m, 0, 0), before_m), straight((x, y, heading), after_m)
    route = joined(before.part(slice(1)), [[before], [after]], after.part(slice(-1, None)), may_back=True)
    assert_drivable(route, before.poses[0], after.poses[-1])
    assert route.length_m < abs(before_m) + abs(after_m) + math.hypot(x, y) + 0.1
    assert np.hypot(route.advances, TURN_LEVER_M * route.turns).max() < 1.5


def test_a_cycle_that_has_drifted_is_closed_and_each_route_keeps_its_shape(tmp_path):
    """The second teach has turned by a degree and a half over its 17 m, so that it ends 0.15 m off."""
    write_site(tmp_path / "map", RING, drift_per_m=0.0015)
    _, site = read_map(tmp_path / "map")
    first, second = (trajectory.poses[:, :2, 3] for trajectory in site.trajectories())
    stored = site.file.passes[1]
    assert stored.placements
    assert math.dist(second[-1], first[0]) < 0.02
    assert math.dist(second[0], first[-1]) < 0.02
    for placed, taught in zip((first, second), RING, strict=True):
        spans = [np.linalg.norm(points[20:] - points[:-20], axis=1) for points in (placed, taught[:, :2])]
        assert np.abs(np.subtract(*spans)).max() < 0.01


def test_the_graph_is_exported_as_nav2s_route_server_reads_it(ring, tmp_path):
    site = ring.network._site
    site.spots = [spot_at(ring, (9, 0, 0), 'the "lab"')]
    graph = json.loads(export_site("ring", site, tmp_path)[-1].read_text())
    assert graph["type"] == "FeatureCollection"
    features = graph["features"]
    assert len({each["properties"]["id"] for each in features}) == len(features)
    nodes = {each["properties"]["id"]: each for each in features if each["geometry"]["type"] == "Point"}
    edges = [each for each in features if each["geometry"]["type"] == "MultiLineString"]
    driven = np.vstack([part for route in (*RING, SHORTCUT) for part in (route[:, :2], [[np.nan] * 2])])
    reached = {0}
    for edge in edges * len(nodes):
        if edge["properties"]["startid"] in reached and edge["properties"].get("metadata", {}).get("taught", True):
            reached.add(edge["properties"]["endid"])
    assert reached == set(nodes)
    for edge in edges:
        ends = [nodes[edge["properties"][key]]["geometry"]["coordinates"] for key in ("startid", "endid")]
        assert edge["geometry"]["coordinates"] == [ends]
        assert distances_from(driven, np.mean([ends], axis=1))[0] < 0.06
    named = [each for each in nodes.values() if each["properties"]["metadata"].get("place") == 'the "lab"']
    assert [(each["properties"]["frame"], each["geometry"]["coordinates"]) for each in named] == [("map", [9, 0])]
