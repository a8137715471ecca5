"""Predicts each camera pose from the wheels, or the last velocity, and says how far that can be trusted."""

import math

import numpy as np

from actors.odometry.synced_sensors import SyncedSensors
from vision.arrays import Floats, Transform
from vision.locating import PoseWithInformation
from vision.mount import Angles
from vision.poses import adjoint, carried, from_vector, invert, to_vector

# Standard deviations that one frame adds: forward, left and up, then roll, pitch and yaw.
_JITTER = np.array([5e-4, 5e-4, 5e-4, 1.5e-3, 1.5e-3, 1.5e-3])  # bumps and encoder steps
_JITTER_AT_REST = np.array([1e-4, 1e-4, 1e-4, 7e-4, 7e-4, 7e-4])
_SCALE_DOUBT = np.array([3e-3, 3e-3, 1e-3, 0, 0, 0])  # a monocular map's metre is not quite the robot's
_PER_METRE = np.array([0.06, 0.03, 0.02, 0.03, 0.03, 0.05])
_PER_RADIAN = np.array([0.02, 0.02, 0, 0, 0, 0.1])
_WHEELED_ACCELERATION = np.array([2.0, 0, 0, 0, 0, 3.0])
_HANDHELD_ACCELERATION = np.full(6, 30.0)
_MAX_COAST_S = 0.3  # a velocity says little about a longer gap between frames


class KinematicModel:
    """Wheel odometry where there is any, otherwise constant velocity. The head's turn is known either way."""

    def __init__(self, wheeled: bool, monocular: bool) -> None:
        self._acceleration = _WHEELED_ACCELERATION if wheeled else _HANDHELD_ACCELERATION
        self._jitter = _JITTER + _SCALE_DOUBT if monocular else _JITTER
        self.odom_from_base = np.eye(4)
        self.on_odometry = False
        self._covariance = np.eye(6)
        self._velocity = np.zeros(6)
        self._previous = np.eye(4)
        self._stamp = math.inf
        self._elapsed = 0.0
        self._sensors = SyncedSensors(Angles(), np.eye(4), None)

    @property
    def odom_from_camera(self) -> Transform:
        return self.odom_from_base @ self._sensors.base_from_camera

    def predict(self, stamp: float, sensors: SyncedSensors) -> PoseWithInformation:
        """Move on to a new frame."""
        self._elapsed = max(stamp - self._stamp, 0.0)
        step, sigmas = self._step(sensors.odometry, sensors.is_stationary)
        self._stamp = stamp
        self._sensors = sensors
        self._previous = self.odom_from_base
        motion = from_vector(step)
        self.odom_from_base = self.odom_from_base @ motion
        self._covariance = carried(self._covariance, motion) + np.diag(sigmas**2)
        into_base = adjoint(sensors.base_from_camera)
        return PoseWithInformation(self.odom_from_camera, into_base.T @ np.linalg.inv(self._covariance) @ into_base)

    def correct(self, estimate: PoseWithInformation, continuous: bool) -> None:
        """Accept what the image says. Unless it follows on from the last frame, it says nothing of velocity."""
        into_base = adjoint(self._sensors.base_from_camera)
        self.odom_from_base = estimate.map_from_camera @ invert(self._sensors.base_from_camera)
        self._covariance = into_base @ np.linalg.inv(estimate.information) @ into_base.T
        self._velocity = np.zeros(6)
        if continuous and self._elapsed > 0:
            self._velocity = (
                to_vector(invert(self._previous) @ self.odom_from_base) / self._elapsed * (self._acceleration > 0)
            )

    def halt(self) -> None:
        self._velocity = np.zeros(6)

    def place(self, odom_from_camera: Transform) -> None:
        self.odom_from_base = odom_from_camera @ invert(self._sensors.base_from_camera)

    def anchor(self) -> None:
        """New patches are placed by this pose, however wrong it is, so the next frame is as sure as one step."""
        self._covariance = np.diag(self._jitter**2)

    def _step(self, odometry: Transform | None, is_stationary: bool) -> tuple[Floats, Floats]:
        last = self._sensors.odometry
        self.on_odometry = last is not None and odometry is not None
        if last is not None and odometry is not None:
            step = to_vector(invert(last) @ odometry)
            surprise = np.zeros(6)
        elif is_stationary:
            return np.zeros(6), _JITTER_AT_REST
        else:
            step = self._velocity * min(self._elapsed, _MAX_COAST_S)
            surprise = self._acceleration * self._elapsed**2
        distance = math.hypot(*step[:3])
        angle = math.hypot(*step[3:])
        return step, self._jitter + _PER_METRE * distance + _PER_RADIAN * angle + surprise
