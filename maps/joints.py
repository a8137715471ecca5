"""Joins pieces of taught routes into one that a base can drive.

Where two pieces meet they miss each other by a few centimetres, which a base cannot step across sideways.
One of them is eased over to the other if it has the length for that; or else the base turns, drives and turns.
"""

import cmath
import math
from collections.abc import Iterable

import numpy as np

from maps.route import SPACING_M, TURN_LEVER_M, Leg, Route, even_legs
from vision.arrays import FloatMatrix, Floats
from vision.paths import distances_along
from vision.poses import wrap

NEGLIGIBLE_M = 0.025
NEGLIGIBLE_RAD = math.radians(4)
ROLLING_RAD = math.radians(12)  # a greater change of heading is made in place
_EASING_RATIO = 5.0  # of the length over which a gap is closed, to the gap
_SHORTEST_EASING_M = 0.4
_LONGEST_EASING_ROWS = round(2.5 / SPACING_M)
_SPLICE_ROWS = 20
_ROLLING_SHARE = 0.5  # of the progress; with less the base is mostly turning
_MIN_ROWS = 3
_REVERSED = slice(None, None, -1)


def joined(start: Leg, pieces: Iterable[list[Leg]], goal: Leg, may_back: bool) -> Route | None:
    """From one pose to another, by way of the pieces. None if there is nothing to drive."""
    legs = [start]
    for piece in pieces:
        if lasting := [leg for leg in piece if len(leg.poses) >= _MIN_ROWS]:
            legs[-1:] = _joint(legs[-1], lasting[0], may_back)
            legs += _continued(legs[-1].poses[-1, 2], lasting[1:])
    legs[-1:] = _joint(legs[-1], goal, may_back)
    driven = [leg for leg in legs if len(leg.poses) > 1]
    return Route.of(driven) if driven else None


def _joint(before: Leg, after: Leg, may_back: bool) -> list[Leg]:
    (after,) = _continued(before.poses[-1, 2], [after])
    gap = _point(after.poses[0]) - _point(before.poses[-1])
    tail = _rolling_steps(before.poses[::-1])
    head = _rolling_steps(after.poses)
    by_tail = _straying(gap, before.poses[-1], tail)
    by_head = _straying(gap, after.poses[0], head)
    can_ease = math.isfinite(min(by_tail, by_head))
    if by_tail < by_head:
        before = _eased(before.part(_REVERSED), tail, gap).part(_REVERSED)
    elif can_ease:
        after = _eased(after, head, -gap)
    elif abs(gap) > NEGLIGIBLE_M:
        hop = _hop(before, after.poses[0], may_back)
        return [before, *hop, *_continued(hop[-1].poses[-1, 2], [after])]

    turn = after.poses[0, 2] - before.poses[-1, 2]
    rolls_through = tail.sum() * head.sum() < 0  # as both are measured from the joint
    if can_ease and rolls_through and abs(turn) <= ROLLING_RAD:
        return _spliced(before, after)
    return [before, *_turn(before, after.poses[0, 2]), after]


def _continued(heading: float, legs: list[Leg]) -> list[Leg]:
    """With headings that go on from this one, and do not wrap."""
    if not legs:
        return []
    whole_turns = round((heading - legs[0].poses[0, 2]) / math.tau)
    return [leg._replace(poses=leg.poses + np.array([0, 0, whole_turns * math.tau])) for leg in legs]


def _rolling_steps(poses: FloatMatrix) -> Floats:
    """The metres forward from each of the first poses to the next, for as long as the base rolls one way."""
    dx, dy, _ = np.diff(poses[:_LONGEST_EASING_ROWS], axis=0).T
    steps = dx * np.cos(poses[: len(dx), 2]) + dy * np.sin(poses[: len(dx), 2])
    is_rolling = steps * np.sign(steps[:1]) > _ROLLING_SHARE * SPACING_M
    return np.asarray(steps[: np.append(is_rolling, False).argmin()])


def _eased(leg: Leg, steps: Floats, shift: complex) -> Leg:
    """Its first pose is moved by `shift`, and those after it less and less."""
    along = np.concatenate([[0.0], np.abs(steps).cumsum()])
    length_m = min(max(_EASING_RATIO * abs(shift), _SHORTEST_EASING_M), along[-1])
    share = along[along <= length_m] / length_m
    moves = shift * (1 + np.cos(math.pi * share)) / 2
    slopes = -shift * math.pi / 2 * np.sin(math.pi * share) / length_m * np.sign(steps[0])
    poses = leg.poses.copy()
    turns = np.angle(1 + slopes * np.exp(-1j * poses[: len(share), 2]))
    poses[: len(share)] += np.column_stack([moves.real, moves.imag, turns])
    return _respaced(Leg(poses, leg.keyframes), len(share))


def _respaced(leg: Leg, rows: int) -> Leg:
    """Its first rows, which have been stretched or squeezed."""
    progress = distances_along(leg.poses[:rows] * (1, 1, TURN_LEVER_M))
    even = np.linspace(0, progress[-1], max(round(progress[-1] / SPACING_M), 1) + 1)
    poses = np.column_stack([np.interp(even, progress, column) for column in leg.poses[:rows].T])
    keyframes = leg.keyframes[np.searchsorted(progress, even)]
    return _end_to_end(Leg(poses, keyframes), leg.part(slice(rows, None)))


def _spliced(before: Leg, after: Leg) -> list[Leg]:
    """One leg, with the kink between them smoothed out."""
    middle = even_legs(*_end_to_end(before.part(slice(-_SPLICE_ROWS, None)), after.part(slice(_SPLICE_ROWS))))
    if len(middle) != 1:
        return [before, after]
    return [_end_to_end(before.part(slice(-_SPLICE_ROWS)), middle[0], after.part(slice(_SPLICE_ROWS, None)))]


def _hop(before: Leg, target: Floats, may_back: bool) -> list[Leg]:
    x, y, heading = before.poses[-1]
    bearing = math.atan2(target[1] - y, target[0] - x)
    facing = min(
        (heading + wrap(way - heading) for way in ([bearing, bearing + math.pi] if may_back else [bearing])),
        key=lambda facing: abs(facing - heading) + abs(wrap(target[2] - facing)),
    )
    crossing = _straight(np.array([x, y, facing]), np.array([*target[:2], facing]), before.keyframes[-1])
    return [*_turn(before, facing), crossing, *_turn(crossing, facing + wrap(target[2] - facing))]


def _turn(before: Leg, heading: float) -> list[Leg]:
    start = before.poses[-1]
    if abs(heading - start[2]) <= NEGLIGIBLE_RAD:
        return []
    return [_straight(start, np.array([*start[:2], heading]), before.keyframes[-1])]


def _straight(start: Floats, stop: Floats, keyframe: int) -> Leg:
    rows = max(round(float(np.linalg.norm((stop - start) * (1, 1, TURN_LEVER_M))) / SPACING_M), 1) + 1
    return Leg(np.linspace(start, stop, rows), np.full(rows, keyframe))


def _end_to_end(*legs: Leg) -> Leg:
    return Leg(*map(np.concatenate, zip(*legs, strict=True)))


def _point(pose: Floats) -> complex:
    return complex(pose[0], pose[1])


def _straying(gap: complex, pose: Floats, steps: Floats) -> float:
    """How far from what was driven a side would be taken, in closing the gap. Infinite if it is too short for that."""
    if len(steps) < _MIN_ROWS or abs(steps.sum()) < _EASING_RATIO * abs(gap):
        return math.inf
    return abs((gap * cmath.rect(1, -pose[2])).imag)
