import math

import numpy as np
import pytest

from actors.messages import Phase
from actors.motion_planner.field import feature_force
from actors.motion_planner.follower import DriveSettings, Follower
from actors.motion_planner.planner import MotionPlanner
from actors.motion_planner.three_way import movement_probabilities
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import resample
from runtime.config import Config
from runtime.graph.start import collision_model
from tests.driving import BEAMS, HALL, box, follow, path_of
from tests.helpers import pose_at
from vision.paths import distances_along, distances_from

ROUTES = {
    "bends": [(3, 0), (1.5, 1.5), (1, 0), (1, -2), (1, 0)],
    "turn in place": [(3, 0), (0, math.pi / 2), (2, 0), (0, -math.pi)],
    "closed loop": [(3, 0), (3, math.pi), (3, 0), (3, math.pi)],
    "figure of eight": [(2.5, 0), (5, math.tau), (5, -math.tau), (1, 0)],
}


@pytest.mark.parametrize("name", ROUTES)
def test_a_route_is_followed_whole_and_within_limits(name):
    path = path_of(*ROUTES[name])
    phase, log = follow(path, (-0.05, 0.19, math.radians(10)))
    driven = distances_along(log[:, 1:3])
    assert phase is Phase.FINISHED
    assert driven[-1] == pytest.approx(distances_along(path[:, :2])[-1], abs=0.2)
    assert distances_from(path[:, :2], log[driven > 2, 1:3]).max() < 0.03
    assert log[-1, 1:4] == pytest.approx(path[-1], abs=0.04)
    assert np.abs(log[:, 4]).max() <= 0.5
    assert np.abs(log[:, 5]).max() <= math.radians(20)
    assert np.diff(np.abs(log[:, 4])).max() <= 0.4 * 0.05 + 1e-9


def test_it_passes_a_box_within_the_corridor_and_rejoins():
    phase, log = follow(path_of((7, 0)), walls=lambda time: box(3, 0.1))
    assert phase is Phase.FINISHED
    assert np.linalg.norm(np.maximum(np.abs(log[:, 1:3] - (3, 0.1)) - 0.2, 0), axis=1).min() > 0.33
    assert 0.4 < np.abs(log[:, 2]).max() < 1
    assert np.abs(log[log[:, 1] > 5, 2]).max() < 0.05


def test_it_waits_before_what_it_cannot_pass_and_then_goes_on():
    phase, log = follow(path_of((4, 0)), walls=lambda time: box(2.7, 0, width=4) if time < 12 else HALL)
    assert 1.7 < log[log[:, 0] < 12, 1].max() < 2.15
    assert phase is Phase.FINISHED


def test_it_waits_for_a_person_and_does_not_swerve():
    phase, log = follow(path_of((5, 0)), walls=lambda time: box(2.2, 2 - 0.5 * time))
    assert phase is Phase.FINISHED
    assert np.abs(log[:, 2]).max() < 0.05
    assert log[(log[:, 0] > 3) & (log[:, 0] < 5), 1].max() < 1.6


def test_a_wall_beyond_the_end_is_no_obstacle():
    assert follow(path_of((2, 0)), walls=lambda time: box(2.65, 0))[0] is Phase.FINISHED


def test_a_stop_near_an_obstacle_does_not_prevent_leaving_it():
    assert follow(path_of((2, 0)), walls=lambda time: box(-0.51, 0))[0] is Phase.FINISHED


def test_it_does_not_back_into_what_the_lidar_cannot_see():
    phase, log = follow(path_of((-2, 0)), covered=np.cos(BEAMS) > 0, until_s=3)
    assert phase is Phase.UNSEEN
    assert not log[:, 4].any()


def test_a_route_that_doubles_back_is_driven_out_and_back():
    phase, log = follow(path_of((2, 0), (-1.5, 0), (1.5, 1)))
    assert phase is Phase.FINISHED
    assert distances_along(log[:, 1:3])[-1] == pytest.approx(5, abs=0.15)
    assert log[:, 4].min() < -0.3


def test_backward_and_laps():
    path = path_of(*ROUTES["closed loop"])
    phase, log = follow(path, path[-1], edit=lambda route: route.backward())
    assert (phase, log[:, 4].max()) == (Phase.FINISHED, pytest.approx(0, abs=0.01))
    assert distances_along(log[:, 1:3])[-1] == pytest.approx(12, abs=0.2)
    phase, log = follow(path, edit=lambda route: route.lapped(2))
    assert (phase, distances_along(log[:, 1:3])[-1]) == (Phase.FINISHED, pytest.approx(24, abs=0.2))
    assert resample(path[:200], np.zeros(200, int)).lapped(2) is None


def test_a_pose_that_is_not_a_number_is_not_the_end():
    route = resample(path_of((2, 0)), np.zeros(101, int))
    planner = MotionPlanner(Follower(route, DriveSettings()), DriveSettings(), collision_model(Config()))
    assert planner.step(pose_at(math.nan), LocalMap.empty(), None, Velocity()).phase is Phase.WAITING


@pytest.mark.parametrize(("turns", "choice"), [((0.005, -0.01), 0), ((0.1, 0.05), 1), ((-0.1,), 2)])
def test_the_flow_window_chooses_straight_left_or_right(turns, choice):
    assert movement_probabilities(turns).argmax() == choice
    assert movement_probabilities(turns).sum() == pytest.approx(1)


def test_features_pull_toward_themselves_unless_they_lie_behind_or_underfoot():
    assert feature_force(np.array([1 + 1j, -1 + 0j, 0.05j]), 5 + 0j) == pytest.approx(np.exp(0.25j * math.pi))
    assert feature_force(np.array([1 + 1j, 1 - 1j]), 5 + 0j) == pytest.approx(1)


@pytest.mark.parametrize("start", [(1, 1.5, 0), (1, 0, math.pi)])
def test_it_does_not_move_from_far_off_the_route(start):
    phase, log = follow(path_of((4, 0)), start)
    assert phase is Phase.OFF_ROUTE
    assert not log[:, 4:6].any()


@pytest.mark.parametrize("start", [(4, 0.95, math.radians(80)), (4, 0.3, 0), (4.5, 0, 0), (3.8, -0.4, 0)])
def test_abreast_of_the_end_is_not_at_the_end(start):
    assert follow(path_of((4, 0)), start)[0] is Phase.OFF_GOAL


def test_a_robot_that_is_at_the_end_but_turned_squares_up():
    phase, log = follow(path_of((4, 0)), (4, 0.02, math.radians(50)))
    assert phase is Phase.FINISHED
    assert log[-1, 1:4] == pytest.approx((4, 0.02, 0), abs=math.radians(6))


def test_a_robot_that_is_at_the_end_already_says_so():
    phase, log = follow(path_of((4, 0)), (3.95, 0.03, 0))
    assert phase is Phase.STARTED_AT_THE_END
    assert not log[:, 4:6].any()


@pytest.mark.parametrize(("last_m", "laps"), [(1.05, 1), (1.5, 1), (2.8, 1), (1.05, 2)])
def test_from_the_end_of_a_closed_route_it_drives_the_next_lap(last_m, laps):
    path = path_of((1.5, 0), (3, math.pi), (3, 0), (3, math.pi), (last_m, 0))
    phase, log = follow(path, path[-1], edit=lambda route: route.lapped(laps) if laps > 1 else route)
    assert phase is Phase.FINISHED
    assert distances_along(log[:, 1:3])[-1] == pytest.approx(12 * laps, abs=0.2)
