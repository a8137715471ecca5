import math
from collections import deque

import numpy as np
import pytest

from actors.messages import Phase, Verdict
from actors.motion_planner.follower import DriveSettings, Follower
from actors.obstacle_grid import grid_of
from drivers.devices import Scan, Velocity
from maps.keyframes import LocalMap
from maps.route import resample
from tests.helpers import pose_at
from vision.paths import distances_along, distances_from


def roll(pose, forward, turn):
    midway = pose[2] + turn / 2
    return pose + np.array([forward * math.cos(midway), forward * math.sin(midway), turn])


def path_of(*legs):
    """Legs of length and turn."""
    poses = [np.zeros(3)]
    for length, turn in legs:
        steps = math.ceil(math.hypot(length, 0.3 * turn) / 0.02)
        for _ in range(steps):
            poses.append(roll(poses[-1], length / steps, turn / steps))
    return np.array(poses)


def follow(path, start=(0, 0, 0), obstacle=lambda time: (50, 50)):
    """Drive with noisy poses and late commands."""
    random = np.random.default_rng(0)
    route = resample(path + random.normal(0, 0.002, path.shape), np.zeros(len(path), int))
    follower, pose = Follower(route, DriveSettings(), 0.35), np.array(start, float)
    late, log = deque([Velocity()] * 3, maxlen=3), []
    for time in np.arange(0, 90, 0.05):
        hit = (complex(*obstacle(time)) - complex(*pose[:2])) * np.exp(-1j * pose[2])
        grid = grid_of(Scan(time, np.array([[hit.real, hit.imag]]), 10), 2)
        seen = pose_at(*pose + random.normal(0, 0.001, 3), stamp=time)
        command = follower.step(seen, LocalMap.empty(), grid, Verdict(time, late[-1], None))
        late.append(command.velocity)
        pose = roll(pose, *late[0].scaled(0.05))
        log.append([time, *pose, *command.velocity])
        if command.phase in (Phase.FINISHED, Phase.OFF_ROUTE):
            break
    return command.phase, np.array(log)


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


def test_it_waits_for_an_obstacle_and_then_goes_on():
    phase, log = follow(path_of((4, 0)), obstacle=lambda time: (2.5, 0.1) if time < 12 else (50, 50))
    assert 1.7 < log[log[:, 0] < 12, 1].max() < 2.1
    assert phase is Phase.FINISHED


def test_a_wall_beyond_the_end_is_no_obstacle():
    assert follow(path_of((2, 0)), obstacle=lambda time: (2.45, 0))[0] is Phase.FINISHED


@pytest.mark.parametrize("start", [(1, 1.5, 0), (1, 0, math.pi)])
def test_it_does_not_move_from_far_off_the_route(start):
    phase, log = follow(path_of((4, 0)), start)
    assert phase is Phase.OFF_ROUTE
    assert not log[:, 4:].any()
