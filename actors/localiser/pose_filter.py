"""A Kalman filter over the camera's pose in the map: odometry predicts, and map fixes correct."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrix, Floats, Transform
from vision.locating import PoseEstimate, PoseWithInformation
from vision.poses import POSE_GATE_CHI2, carried, from_vector, invert, orthonormalised, separation, to_vector


def spread(metres: float, radians: float) -> FloatMatrix:
    """A covariance that is the same on every axis."""
    return np.diag([metres**2] * 3 + [radians**2] * 3)


# A solver takes its landmarks' errors to be independent. They share those of their keyframes and of the lens.
_SHARED_ERRORS = 2.0
_FIX_FLOOR = spread(0.001, 0.0003)
_MAP_ROUGHNESS = spread(0.012, 0.004)  # by which neighbouring parts of a map may disagree
_SOLVER_SHARE = 0.1  # of the prior that steadies a solve, without being counted twice


class Belief(NamedTuple):
    """A camera pose in the map, and the covariance of a pose vector in the camera's frame."""

    map_from_camera: Transform
    covariance: FloatMatrix

    @classmethod
    def of(cls, fix: PoseEstimate) -> "Belief":
        covariance = _SHARED_ERRORS * np.linalg.inv(fix.estimate.information) + _FIX_FLOOR
        return cls(fix.estimate.map_from_camera, covariance)

    @property
    def as_prior(self) -> PoseWithInformation:
        information = _SOLVER_SHARE * np.linalg.inv(self.covariance + _MAP_ROUGHNESS)
        return PoseWithInformation(self.map_from_camera, information)

    @property
    def covariance_in_the_world(self) -> FloatMatrix:
        """With the map's own errors, which no number of fixes averages away."""
        return self.covariance + _MAP_ROUGHNESS

    def pixel_sigma(self, focal_px: float, depth: float) -> float:
        """How far from its prediction a landmark at that depth may be seen."""
        variances = self.covariance.diagonal()
        return focal_px * math.sqrt(variances[:3].max() / depth**2 + variances[3:].max())

    def moved(self, before_from_after: Transform, drift: FloatMatrix) -> "Belief":
        moved = orthonormalised(self.map_from_camera @ before_from_after)
        return Belief(moved, carried(self.covariance, before_from_after) + drift)

    def agrees_with(self, other: "Belief") -> bool:
        innovation = self._innovation(other)
        covariance = self.covariance + other.covariance + _MAP_ROUGHNESS
        return bool(innovation @ np.linalg.solve(covariance, innovation) < POSE_GATE_CHI2)

    def distance_to(self, other: "Belief") -> float:
        return separation(self.map_from_camera, other.map_from_camera)[0]

    def is_near(self, other: "Belief", metres: float) -> bool:
        """Within that distance, and turned by no more than moves a point two metres off as far."""
        distance, angle = separation(self.map_from_camera, other.map_from_camera)
        return distance < metres and 2 * angle < metres

    def fused_with(self, other: "Belief") -> "Belief":
        gain = self.covariance @ np.linalg.inv(self.covariance + other.covariance)
        covariance = self.covariance - gain @ self.covariance
        return Belief(
            self.map_from_camera @ from_vector(gain @ self._innovation(other)), (covariance + covariance.T) / 2
        )

    def _innovation(self, other: "Belief") -> Floats:
        return to_vector(invert(self.map_from_camera) @ other.map_from_camera)
