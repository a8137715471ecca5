"""The robot's outline, and the rule that gate, planner and simulator share."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from actors.collision import CollisionModel, poses_along_arc
from drivers.devices import Velocity
from drivers.sim.settings import SimSettings
from drivers.sim.simulation import Simulation
from runtime.config import load_config
from tests.driving import JACKAL
from tests.helpers import MOUNT, studio_with
from vision.footprint import Footprint
from vision.paths import distances_from
from vision.points import as_points, seen_from, smoothed_surfaces, thinned

L_SHAPE = (0.4, 0.1), (0.4, -0.2), (-0.2, -0.2), (-0.2, 0.3), (0.1, 0.3), (0.1, 0.1)
MODEL = CollisionModel(Footprint(JACKAL), margin_m=0.05, braking_mps2=1.0, command_delay_s=0.15)


@pytest.mark.parametrize("corners", [JACKAL, L_SHAPE, L_SHAPE[::-1]])
def test_distances_agree_with_an_independent_polygon(corners):
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (300, 2))
    ring = np.array([*corners, corners[0]])
    expected = distances_from(ring, points) * np.where(Path(ring).contains_points(points), -1, 1)
    assert Footprint(corners).distances(as_points(points)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("start", "end", "gap_m"),
    [(-5 + 0.3j, 5 + 0.3j, 0.085), (0.3, 5, 0.046), (-5 + 0.2j, 5 + 0.2j, -0.015), (0.2, 5, -0.215)],
)
def test_the_gap_to_a_wall_is_negative_once_it_cuts_the_outline(start, end, gap_m):
    assert Footprint(JACKAL).gap_to_segments(np.array([start], complex), np.array([end], complex)) == pytest.approx(
        gap_m
    )


def test_a_turn_in_place_sweeps_a_rectangles_corners_and_nothing_of_a_circle():
    post = np.array([0.24 + 0.24j])
    assert MODEL.safe_velocity(Velocity(0, 0.3), post) is None
    assert MODEL.safe_velocity(Velocity(0, -0.3), post) == (0, -0.3)
    circle = CollisionModel(Footprint.circle(0.3), 0.05, 1.0, 0.15)
    assert circle.safe_velocity(Velocity(0, 0.3), np.array([0.301j])) == (0, 0.3)


@given(st.floats(-1, 1), st.floats(-1, 1), st.integers(0, 999))
def test_what_is_allowed_can_be_braked_from_without_touching(forward, turn, seed):
    points = as_points(np.random.default_rng(seed).uniform(-1, 1, (12, 2)))
    points = points[MODEL.footprint.distances(points) > 0.02]
    allowed = MODEL.safe_velocity(Velocity(forward, turn), points) or Velocity()
    seconds = 0.4 + abs(allowed.forward) / 2
    for pose in poses_along_arc(allowed, np.linspace(0, seconds, 50)):
        assert MODEL.own_gap_m(seen_from(pose, points)) > 0.005
    assert allowed.forward * turn == pytest.approx(allowed.turn * forward)


def test_a_teach_keeps_a_wider_gap_than_a_repeat_needs():
    teach = CollisionModel(Footprint(JACKAL), 0.05, 1.0, 0.15, teaching=True)
    post = np.array([0.28 + 0.24j])
    assert teach.safe_velocity(Velocity(0.5), post) is None
    assert 0.05 < MODEL.safe_velocity(Velocity(0.5), post).forward < 0.2


@pytest.mark.parametrize("footprint", [Footprint(JACKAL), Footprint.circle(0.3)])
@pytest.mark.parametrize("degrees", [4, 10, 30])
def test_an_operator_cannot_sidle_up_to_a_wall(footprint, degrees):
    model = CollisionModel(footprint, 0.05, 1.0, 0.15, teaching=True)
    wall = (np.arange(-1, 4, 0.005) + 0.45j) * np.exp(-1j * math.radians(degrees))
    for _ in range(600):
        wall -= 0.05 * (model.safe_velocity(Velocity(0.5), wall) or Velocity()).forward
    assert 0.03 < model.own_gap_m(wall) < 0.05


def test_smoothing_halves_a_walls_noise_and_leaves_a_thin_post():
    wall = np.linspace(-0.3, 0.3, 90) + 1j * np.random.default_rng(0).normal(0.4, 0.01, 90)
    smoothed = smoothed_surfaces(np.insert(wall, 45, 0.3j))
    assert smoothed[45] == 0.3j
    assert np.delete(smoothed, 45).imag.std() < 0.6 * wall.imag.std()


def test_thinning_keeps_the_first_point_of_each_cell():
    points = as_points(np.random.default_rng(0).uniform(-1, 1, (500, 2)))
    cells = np.floor(points.real / 0.2) + 1j * np.floor(points.imag / 0.2)
    assert thinned(points, 0.2).tolist() == sorted(np.unique(cells, return_index=True)[1])


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ("[[1,1],[1,-1]]", "three corners"),
        ("[[1,1],[-1,-1],[1,-1],[-1,1]]", "crosses itself"),
        ("[[1,1],[2,1],[2,2]]", "turning centre"),
        ("[[1,1],[1,1],[1,-1],[-1,0]]", "twice"),
        ("[[254,215],[254,-215],[-254,0]]", "out of range"),
    ],
)
def test_a_polygon_that_is_no_outline_is_refused(cli, corners, words):
    cli("demo", "--set", f"safety.footprint_m={corners}").assert_refused("footprint_m", words)


def test_a_footprint_may_be_closed_and_takes_its_height_from_the_camera():
    footprint = load_config(None, ["safety.footprint_m=[[0.3,0.2],[0.3,-0.2],[-0.1,0],[0.3,0.2]]"]).footprint
    assert (len(footprint.corners), footprint.height_m) == (3, pytest.approx(0.9))
    assert footprint.outer_radius_m == pytest.approx(math.hypot(0.3, 0.2))


@pytest.mark.parametrize(("footprint", "collisions"), [(Footprint(JACKAL), 1), (Footprint.circle(0.25), 0)])
def test_the_simulator_counts_a_corner_that_swings_into_a_wall(tmp_path, footprint, collisions):
    world = studio_with(tmp_path, "[[walls]]\npoints = [[0, 1.48], [2, 1.48]]")
    body = Simulation(SimSettings(world=str(world)), "teach", "mono", MOUNT, footprint).body
    for tick in range(1, 30):
        body.drive(Velocity(0, 0.5))
        body.advance_to(tick / 10)
    assert body.collisions == collisions
    assert (body.pose[2] < 0.5) == bool(collisions)
