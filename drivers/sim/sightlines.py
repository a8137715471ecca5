"""Whether the usual head could keep texture in view all along a course. Geometry alone: no tracker or planner."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from drivers.sim.faces import Face, cast_rays
from drivers.sim.operator import USUAL_TURN_RATE, legs_of
from drivers.sim.world import World
from vision.arrays import Bools, FloatMatrix

EYE_HEIGHT_M = 0.8
ANGLES = np.radians(np.arange(-60, 61, 10))  # of pan and tilt; the head goes from one to the next in a step
_STEP_S = 0.5
_SPEED_MPS = 0.5
_HALF_VIEW = (math.tan(math.radians(29)), math.tan(math.radians(22)))  # no corner is found at the image's rim
_ENOUGH_SR = 0.07  # a poster of 1 m by 0.8 m, from 3.4 m
_RANGE_M = 7.0
_MIN_FACING = math.cos(math.radians(70))
_GRAIN_M = 0.2


class Sightlines:
    """Which texture can be seen from where."""

    def __init__(self, world: World, faces: Iterable[Face] = ()) -> None:
        self.poses = _poses_along(world)
        walls = np.array(
            [(wall.points[i - 1], point) for wall in world.walls for i, point in enumerate(wall.points) if i]
        )
        self._starts = walls[:, 0]
        self._spans = walls[:, 1] - walls[:, 0]
        self.in_view = np.zeros((len(self.poses), len(ANGLES), len(ANGLES)))  # steradians of texture
        for face in faces:
            self.add(face)

    def add(self, face: Face) -> None:
        if face.texture != "blank":
            self.in_view += [self.view_of(face, step) for step in range(len(self.poses))]

    def first_break(self) -> tuple[int, Bools] | None:
        """The first step with no view that has enough and that the head can have reached, and those in reach."""
        within_reach = np.outer(ANGLES == 0, ANGLES == 0)
        for step, in_view in enumerate(self.in_view):
            held = within_reach & (in_view >= _ENOUGH_SR)
            if not held.any():
                return step, within_reach
            within_reach = cv2.dilate(held.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
        return None

    def view_of(self, face: Face, step: int) -> FloatMatrix:
        """How many steradians of a face are in each view: a row for each pan, a column for each tilt."""
        x, y, heading = self.poses[step]
        across, down = ((np.arange(count := min(math.ceil(side / _GRAIN_M), 12)) + 0.5) / count for side in face.size)
        rays = (face.corner + across[:, None, None] * face.right + down[:, None] * face.down).reshape(-1, 3)
        rays -= (x, y, EYE_HEIGHT_M)
        distances = np.linalg.norm(rays, axis=1)
        level = np.hypot(rays[:, 0], rays[:, 1])
        bearings = np.arctan2(rays[:, 1], rays[:, 0])
        area = math.prod(face.size)
        facing = np.abs(rays @ np.cross(face.right, face.down)) / (area * distances)
        seen = (distances < _RANGE_M) & (facing > _MIN_FACING)
        if seen.any():
            seen &= level < cast_rays(self._starts - (x, y), self._spans, bearings) + 1e-3
        off_pan = bearings[seen] - heading - ANGLES[:, None, None]
        ahead = level[seen] * np.cos(off_pan)
        left = level[seen] * np.sin(off_pan)
        up = rays[seen, 2]
        cos, sin = np.cos(ANGLES)[:, None], np.sin(ANGLES)[:, None]
        depth = cos * ahead + sin * up
        inside = (np.abs(left) < _HALF_VIEW[0] * depth) & (np.abs(cos * up - sin * ahead) < _HALF_VIEW[1] * depth)
        return np.asarray(inside @ (facing * area / len(rays) / distances**2)[seen])


def _poses_along(world: World) -> FloatMatrix:
    """Where the operator is after each step."""
    poses = []
    for leg in legs_of(world.route):
        steps = math.ceil(max(leg.length / _SPEED_MPS, abs(leg.turn) / USUAL_TURN_RATE) / _STEP_S)
        for share in np.arange(steps) / steps:
            poses.append(leg._replace(length=share * leg.length, turn=share * leg.turn).pose_at(share * leg.length))
    return np.array([*poses, leg.pose_at(leg.length)])
