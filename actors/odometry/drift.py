"""How far odometry may have drifted. Errors of scale and calibration persist, so it grows faster than a random walk."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrix, Transform
from vision.poses import carried, separation


class DriftRates(NamedTuple):
    """Standard deviations."""

    per_root_metre: float  # of the position
    per_metre: float  # of the position
    radians_per_root_metre: float
    radians_per_metre: float
    per_radian: float  # of the heading
    sideways_share: float = 1.0  # of the position's, across the direction of travel
    skid_per_radian: float = 0.0


AT_REST = DriftRates(0.002, 0.0, 0.0, 0.0, 0.002)  # what there is of motion is the head's
BY_SIGHT = DriftRates(0.01, 0.01, 0.003, 0.003, 0.01)
BY_SIGHT_WITHOUT_DEPTH = DriftRates(0.02, 0.03, 0.005, 0.005, 0.015)
BLIND = DriftRates(0.03, 0.04, 0.02, 0.03, 0.08)
BY_WHEELS = BLIND._replace(sideways_share=0.4, skid_per_radian=0.04)  # they go astray mostly through their heading


class Drift:
    """The covariance of the camera's motion since the last keyframe."""

    def __init__(self) -> None:
        self.covariance = np.zeros((6, 6))
        self._travelled_m = 0.0  # since the last map fix
        self._turned = 0.0

    def add(self, before_from_after: Transform, rates: DriftRates, turn: float | None = None) -> None:
        """`turn` is the part of the rotation that is in doubt, if that is not all of it."""
        distance, angle = separation(before_from_after, np.eye(4))
        angle = angle if turn is None else turn
        squared_distance = distance * (2 * self._travelled_m + distance)
        squared_angle = angle * (2 * self._turned + angle)
        self._travelled_m += distance
        self._turned = min(self._turned + angle, math.pi / 2)  # a head that turns back takes its error back too
        shift = rates.per_root_metre**2 * distance + rates.per_metre**2 * squared_distance
        rotation = rates.radians_per_root_metre**2 * distance + rates.radians_per_metre**2 * squared_distance
        rotation += rates.per_radian**2 * squared_angle
        across = rates.sideways_share**2 * shift
        skid = rates.skid_per_radian**2 * squared_angle
        self.covariance = carried(self.covariance, before_from_after) + np.diag([across + skid] * 3 + [rotation] * 3)
        if across < shift:
            direction = before_from_after[:3, 3] / distance
            self.covariance[:3, :3] += (shift - across) * np.outer(direction, direction)

    def take(self) -> FloatMatrix:
        """For a keyframe, from which it is then counted."""
        covariance = self.covariance
        self.covariance = np.zeros((6, 6))
        return covariance

    def note_fix(self) -> None:
        self._travelled_m = 0.0
        self._turned = 0.0
