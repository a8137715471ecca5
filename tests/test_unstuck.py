"""Tight places, with noisy scans and the gate in the loop."""

import math

import numpy as np
import pytest

from actors.messages import Phase
from actors.motion_planner.recovery import MAX_ATTEMPTS, Recovery
from runtime.config import Config
from tests.driving import BEAMS, FORWARD, GAP, HALL, JACKAL, REFUSED, TIME, TURN, X, Y, box, follow, path_of, wall

ROUND = Config()
SQUARE = ROUND.changed("safety", footprint_m=JACKAL)
AISLE = np.concatenate([wall((-3, 0.4), (5, 0.4)), wall((-3, -0.4), (5, -0.4))])


def door(x, width):
    return np.concatenate([wall((x, width / 2), (x, 3)), wall((x, -width / 2), (x, -3))])


def drive(legs, start, walls, config=ROUND, **options):
    walls = np.concatenate([walls, HALL])
    return follow(path_of(*legs), start, lambda time: walls, config=config, **options)


CASES = {
    "beside a wall, facing away": ([(1.5, 0)], (0, 0.08, -0.17), AISLE, ROUND),
    "beside a wall, facing it": ([(1.5, 0)], (0, 0.08, 0.17), AISLE, ROUND),
    "just behind a box": ([(2.5, 0)], (0, 0, 0), box(0.55, 0, 0.3, 0.3), ROUND),
    "off centre before a door": ([(1.5, 0)], (0, 0.2, 0.15), door(0.5, 0.8), ROUND),
    "a rectangle with its nose at a box": ([(2.5, 0)], (0, 0, 0), box(0.47, 0, 0.3, 0.3), SQUARE),
    "a rectangle before a gap": ([(1.5, 0)], (0, -0.2, 0.1), door(0.5, 0.65), SQUARE),
    "a rectangle backing through a gap": ([(-1.5, 0)], (0, -0.2, 0.1), door(-0.5, 0.65), SQUARE),
    "a rectangle that must turn, off centre in an aisle": ([(0, math.pi), (1, 0)], (0, 0.11, 0), AISLE, SQUARE),
    "a rectangle whose route turns where it cannot": (
        [(0, math.pi), (1, 0)],
        (0, 0, 0),
        AISLE + np.array([[0, 0.11], [0, 0]]),
        SQUARE,
    ),
    "a rectangle with a box at its corner": (
        [(1, 0), (0, math.pi / 2), (1.5, 0)],
        (0, 0, 0),
        box(1.47, 0.2, 1, 0.4),
        SQUARE,
    ),
    "a taught gap narrower than the margins": ([(2, 0)], (0, 0.05, 0), door(1.2, 0.51), SQUARE),
}


@pytest.mark.parametrize("name", CASES)
def test_it_gets_through_without_touching_and_the_gate_refuses_nothing(name):
    phase, log = drive(*CASES[name], until_s=25)
    assert phase is Phase.FINISHED
    assert log[:, GAP].min() > 0.01
    assert not log[:, REFUSED].any()


def test_it_backs_only_over_floor_that_the_lidar_covers():
    case = CASES["a rectangle with its nose at a box"]
    assert drive(*case, until_s=4)[1][:, X].min() < -0.02
    phase, log = drive(*case, until_s=6, covered=np.cos(BEAMS) > -0.5)
    assert (phase, log[:, FORWARD].min()) == (Phase.OBSTRUCTED, 0)


@pytest.mark.parametrize(("config", "width_m"), [(ROUND, 0.58), (SQUARE, 0.42)])
def test_a_door_that_is_too_narrow_is_no_way_and_the_robot_stands(config, width_m):
    phase, log = drive([(2, 0)], (0, 0, 0), door(0.7, width_m), config, until_s=10)
    assert phase is Phase.OBSTRUCTED
    assert not log[log[:, TIME] > 4][:, [FORWARD, TURN]].any()


def test_with_no_corridor_it_lines_up_for_a_door_but_does_not_pass_a_box():
    config = ROUND.changed("drive", corridor_m=0.0)
    assert drive([(1.5, 0)], (0, 0.2, 0.15), door(0.5, 0.8), config)[0] is Phase.FINISHED
    phase, log = drive([(2, 0)], (0, 0, 0), box(1, 0.4), config, until_s=5)
    assert phase is Phase.OBSTRUCTED
    assert np.abs(log[:, Y]).max() < 0.02


def test_it_gives_up_after_so_many_ways_out_have_been_spoilt(monkeypatch):
    spoilt = []
    monkeypatch.setattr(Recovery, "_is_clear", lambda *_: spoilt.append(True))
    phase, _ = drive(*CASES["just behind a box"], until_s=8)
    assert (phase, len(spoilt)) == (Phase.OBSTRUCTED, MAX_ATTEMPTS)
