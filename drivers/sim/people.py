"""People who walk through a scene. They do not walk into the robot, but they do not dodge it either."""

import math

import numpy as np

from drivers.sim.faces import box_faces
from drivers.sim.world import Box, Person
from vision.arrays import FloatMatrices, Floats
from vision.paths import distances_along

_SIZE = (0.36, 0.36, 1.7)
_PERSONAL_SPACE_M = 0.4  # from a person's centre to the robot's rim
_PATIENCE_S = 2.0


class Walker:
    """A person who walks to and fro."""

    def __init__(self, person: Person) -> None:
        self._person = person
        self._points = np.array(person.points)
        self._marks = distances_along(self._points)
        self.faces = list(box_faces(Box(at=person.points[0], size=_SIZE, texture="carpet")))
        self._at_start = np.array([face[:3] for face in self.faces])
        self._walked = self._waited = self._velocity = 0.0

    @property
    def rectangles(self) -> FloatMatrices:
        rectangles = self._at_start.copy()
        rectangles[:, 0, :2] += self._place(self._walked) - self._points[0]
        return rectangles

    def walk(self, seconds: float, robot: Floats, radius: float) -> bool:
        """Whether the person moved. One whom the robot keeps waiting turns back."""
        if not self._velocity and math.dist(robot, self._points[0]) < self._person.within_m:
            self._velocity = self._person.speed_mps
        further = min(max(self._walked + self._velocity * seconds, 0.0), self._marks[-1])
        if further == self._walked:
            return False
        gap = math.dist(self._place(further), robot)
        if gap < radius + _PERSONAL_SPACE_M and gap < math.dist(self._place(self._walked), robot):
            self._waited += seconds
            if self._waited > _PATIENCE_S:
                self._velocity = -self._velocity
                self._waited = 0.0
            return False
        self._walked = further
        return True

    def _place(self, walked: float) -> Floats:
        return np.array([np.interp(walked, self._marks, axis) for axis in self._points.T])
