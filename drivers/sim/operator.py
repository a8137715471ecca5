"""The scripted person who drives a teach. Like a real one, it sees where the robot truly is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drivers.devices import Velocity
from drivers.sim.world import Course, Stop
from vision.arrays import Floats
from vision.poses import wrap

USUAL_TURN_RATE = math.radians(20)
_ACCELERATION = 0.4
_TURN_ACCELERATION = 0.6
_STEER_BY_OFFSET = 2.0
_STEER_BY_HEADING = 2.8
_HEADROOM = 0.92  # of the turn rate, which leaves some for steering


class Leg(NamedTuple):
    """A straight, an arc, or (with no length) a turn in place or a wait. `heading` is the way that it leads."""

    start: Floats
    heading: float
    length: float
    turn: float
    backward: bool = False
    wait_s: float = 0.0

    def top_speed(self, top: Velocity) -> float:
        return min(top.forward, _HEADROOM * top.turn * self.length / abs(self.turn)) if self.turn else top.forward

    def pose_at(self, along: float) -> Floats:
        swept = self.turn * along / self.length if self.length else 0.0
        chord = along * np.sinc(swept / math.tau)
        midway = self.heading + swept / 2
        place = self.start + chord * np.array([math.cos(midway), math.sin(midway)])
        return np.array([*place, self.heading + (swept if self.length else self.turn) + math.pi * self.backward])

    def locate(self, pose: Floats) -> tuple[float, float, float]:
        """The distance along the leg, to its left, and the heading's error."""
        (dx, dy) = pose[:2] - self.start
        cos = math.cos(self.heading)
        sin = math.sin(self.heading)
        ahead = dx * cos + dy * sin
        left = dy * cos - dx * sin
        if not self.turn:
            return ahead, left, wrap(pose[2] - self.heading)
        radius = self.length / self.turn  # negative to the right
        swept = self.turn / 2 + wrap(math.atan2(ahead / radius, 1 - left / radius) - self.turn / 2)
        offset = radius - math.copysign(math.hypot(ahead, radius - left), radius)
        return swept * radius, offset, wrap(pose[2] - self.heading - swept)


def legs_of(course: Course) -> list[Leg]:
    """Straights between the points, with each corner that is no stop rounded as far as its neighbours leave room."""
    points = np.array(course.points)
    stops = {stop.point: stop for stop in course.stops}
    spans = np.diff(points, axis=0)
    lengths = np.linalg.norm(spans, axis=1)
    headings = np.arctan2(spans[:, 1], spans[:, 0])
    turns = [0.0, *map(wrap, np.diff(headings)), 0.0]
    cuts = [0.0] * len(points)
    for i in range(1, len(spans)):
        if i not in stops and abs(turns[i]) < math.radians(170):  # doubling back has no arc
            cuts[i] = min(course.corner_radius_m * math.tan(abs(turns[i]) / 2), *lengths[i - 1 : i + 1] / 2)
    legs: list[Leg] = []
    backward = 0 in stops and stops[0].reverse
    for i, point in enumerate(points):
        arriving = headings[max(i - 1, 0)]
        if cuts[i] > 1e-6:
            arc = cuts[i] / math.tan(abs(turns[i]) / 2) * abs(turns[i])
            legs.append(Leg(point - cuts[i] * spans[i - 1] / lengths[i - 1], arriving, arc, turns[i], backward))
        else:
            stop = stops.get(i, Stop(point=i, reverse=backward))
            facing = arriving + math.pi * backward
            backward = stop.reverse
            onward = headings[i] + math.pi * backward if i < len(spans) else None
            legs += _halt(stop, point, facing, onward)
        if i < len(spans):
            start = point + cuts[i] * spans[i] / lengths[i]
            legs.append(Leg(start, headings[i], lengths[i] - cuts[i] - cuts[i + 1], 0.0, backward))
    return legs


def _halt(stop: Stop, point: Floats, facing: float, onward: float | None) -> Iterator[Leg]:
    if stop.wait_s:
        yield Leg(point, facing, 0.0, 0.0, wait_s=stop.wait_s)
    pieces = math.ceil(abs(stop.turn_deg) / 270)  # the operator cannot tell a whole turn from none
    for _ in range(pieces):
        yield Leg(point, facing, 0.0, math.radians(stop.turn_deg) / pieces)
        facing += math.radians(stop.turn_deg) / pieces
    if onward is not None and abs(rest := wrap(onward - facing)) > 1e-6:
        yield Leg(point, facing, 0.0, rest)


class Script:
    """The scripted operator, who drives the world's route."""

    def __init__(self, course: Course, speed: float, turn_rate: float = USUAL_TURN_RATE) -> None:
        self._legs = legs_of(course)
        self._top = Velocity(speed, turn_rate)
        self.length = sum(leg.length for leg in self._legs)
        self._waiting_since: float | None = None

    def pose_at(self, distance: float) -> Floats:
        """Where the course is after this distance, or its end."""
        for leg in self._legs:
            if distance <= leg.length and leg.length:
                return leg.pose_at(distance)
            if distance <= 0:
                return leg._replace(turn=0.0).pose_at(0.0)
            distance -= leg.length
        return leg.pose_at(leg.length)

    def steer(self, time: float, pose: Floats, moving: Velocity) -> Velocity | None:
        """The next command, or None once the robot stands at the end."""
        while self._legs:
            leg = self._legs[0]
            if leg.wait_s:
                command = self._wait(leg, time)
            else:
                command = self._spin(leg, pose) if leg.turn and not leg.length else self._roll(leg, pose, moving)
            if command:
                return command
            del self._legs[0]
        return Velocity() if any(moving) else None

    def _wait(self, leg: Leg, time: float) -> Velocity | None:
        since = time if self._waiting_since is None else self._waiting_since
        self._waiting_since = since if time < since + leg.wait_s else None
        return None if self._waiting_since is None else Velocity()

    def _spin(self, leg: Leg, pose: Floats) -> Velocity | None:
        left = leg.turn / 2 - wrap(pose[2] - leg.heading - leg.turn / 2)
        if left * leg.turn <= 0 or abs(left) < 0.005:
            return None
        return Velocity(0.0, math.copysign(min(self._top.turn, math.sqrt(_TURN_ACCELERATION * abs(left))), left))

    def _roll(self, leg: Leg, pose: Floats, moving: Velocity) -> Velocity | None:
        along, offset, error = leg.locate(pose + np.array([0, 0, math.pi * leg.backward]))
        sign = -1 if leg.backward else 1
        ahead = leg.length - along
        if ahead < 0.005:
            return None
        speed = min(leg.top_speed(self._top), max(sign * moving.forward, 0.0) + 0.2 * _ACCELERATION)
        for later in [*self._legs[1:6], None]:
            rolls_on = later.backward == leg.backward and not later.wait_s if later else len(self._legs) > 6
            entry = (later.top_speed(self._top) if later else self._top.forward) * rolls_on
            speed = min(speed, math.sqrt(entry**2 + _ACCELERATION * ahead))
            ahead += later.length if later else 0.0
        curvature = leg.turn / leg.length - _STEER_BY_OFFSET * offset - _STEER_BY_HEADING * error if leg.length else 0.0
        return Velocity(sign * speed, min(self._top.turn, max(-self._top.turn, speed * curvature)))
