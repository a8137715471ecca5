"""The scripted person who drives a teach. Like a real one, it sees where the robot truly is."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.devices import Velocity
from drivers.sim.world import Course
from vision.arrays import Floats
from vision.poses import wrap

TOP_TURN_RATE = math.radians(20)
_ACCELERATION, _TURN_ACCELERATION = 0.4, 0.6
_STEER_BY_OFFSET, _STEER_BY_HEADING = 2.0, 2.8
_HEADROOM = 0.92  # of the turn rate, which leaves some for steering


class Leg(NamedTuple):
    """A straight, an arc, or (with no length) a turn in place."""

    start: Floats
    heading: float
    length: float
    turn: float

    def top_speed(self, speed: float) -> float:
        return min(speed, _HEADROOM * TOP_TURN_RATE * self.length / abs(self.turn)) if self.turn else speed

    def pose_at(self, along: float) -> Floats:
        swept = self.turn * along / self.length if self.length else 0.0
        chord, midway = along * np.sinc(swept / math.tau), self.heading + swept / 2
        return np.array([*(self.start + chord * np.array([math.cos(midway), math.sin(midway)])), self.heading + swept])

    def locate(self, pose: Floats) -> tuple[float, float, float]:
        """The distance along the leg, to its left, and the heading's error."""
        (dx, dy), cos, sin = pose[:2] - self.start, math.cos(self.heading), math.sin(self.heading)
        ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
        if not self.turn:
            return ahead, left, wrap(pose[2] - self.heading)
        radius = self.length / self.turn  # negative to the right
        swept = self.turn / 2 + wrap(math.atan2(ahead / radius, 1 - left / radius) - self.turn / 2)
        offset = radius - math.copysign(math.hypot(ahead, radius - left), radius)
        return swept * radius, offset, wrap(pose[2] - self.heading - swept)


def legs_of(course: Course) -> list[Leg]:
    """Straights between the points, with each corner rounded as far as its neighbours leave room."""
    points = np.array(course.points)
    spans = np.diff(points, axis=0)
    lengths, headings = np.linalg.norm(spans, axis=1), np.arctan2(spans[:, 1], spans[:, 0])
    turns = [wrap(after - before) for before, after in pairwise(headings)]
    cuts = [0.0] * len(points)
    for i, turn in enumerate(turns):
        if abs(turn) < math.radians(170):  # doubling back has no arc
            cuts[i + 1] = min(course.corner_radius_m * math.tan(abs(turn) / 2), *lengths[i : i + 2] / 2)
    legs: list[Leg] = []
    for i, direction in enumerate(spans / lengths[:, None]):
        if i and abs(turn := turns[i - 1]) > 1e-6:
            arc = cuts[i] / math.tan(abs(turn) / 2) * abs(turn)
            legs.append(
                Leg(legs[-1].start + legs[-1].length * spans[i - 1] / lengths[i - 1], headings[i - 1], arc, turn)
            )
        legs.append(Leg(points[i] + cuts[i] * direction, headings[i], lengths[i] - cuts[i] - cuts[i + 1], 0.0))
    return legs


class Script:
    def __init__(self, course: Course, speed: float) -> None:
        self._legs, self._speed = legs_of(course), speed

    def pose_at(self, distance: float) -> Floats:
        """Where the course is after this distance, or its end."""
        for leg in self._legs:
            if distance <= leg.length:
                return leg.pose_at(distance)
            distance -= leg.length
        return leg.pose_at(leg.length)

    def steer(self, pose: Floats, moving: Velocity) -> Velocity | None:
        """The next command, or None once the robot stands at the end."""
        while self._legs:
            leg = self._legs[0]
            command = self._spin(leg, pose) if leg.turn and not leg.length else self._roll(leg, pose, moving)
            if command:
                return command
            del self._legs[0]
        return Velocity() if any(moving) else None

    def _spin(self, leg: Leg, pose: Floats) -> Velocity | None:
        left = leg.turn / 2 - wrap(pose[2] - leg.heading - leg.turn / 2)
        if left * leg.turn <= 0 or abs(left) < 0.005:
            return None
        return Velocity(0.0, math.copysign(min(TOP_TURN_RATE, math.sqrt(_TURN_ACCELERATION * abs(left))), left))

    def _roll(self, leg: Leg, pose: Floats, moving: Velocity) -> Velocity | None:
        along, offset, error = leg.locate(pose)
        ahead = leg.length - along
        if ahead < 0.005:
            return None
        speed = min(leg.top_speed(self._speed), moving.forward + 0.2 * _ACCELERATION)
        for later in [*self._legs[1:6], None]:
            entry = later.top_speed(self._speed) if later else 0.0 if len(self._legs) <= 6 else self._speed
            speed = min(speed, math.sqrt(entry**2 + _ACCELERATION * ahead))
            ahead += later.length if later else 0.0
        curvature = leg.turn / leg.length - _STEER_BY_OFFSET * offset - _STEER_BY_HEADING * error if leg.length else 0.0
        return Velocity(speed, min(TOP_TURN_RATE, max(-TOP_TURN_RATE, speed * curvature)))
