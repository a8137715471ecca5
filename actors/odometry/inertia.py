"""Predicts each camera pose from the IMU, and learns velocity, biases and gravity from the images."""

import math

import numpy as np

from vision import inertial
from vision.arrays import FloatMatrix, Transform
from vision.calibration import ImuModel
from vision.inertial import POSE, SHIFT, VELOCITY, InertialState
from vision.locating import PoseWithInformation
from vision.poses import adjoint, invert, to_vector

_MAX_GAP_S = 0.1  # in the samples
# The landmarks in view change from frame to frame, and their errors with them.
_MAP_JITTER = np.array([3e-4] * 3 + [1e-4] * 3)
_UNSEEN_TURN = 10.0  # rad/s², over the end of a frame that no sample has reached yet
_MAX_SURPRISE = 400.0  # squared standard deviations; more is a jump of the estimate, not a motion


class InertialModel:
    """An error-state Kalman filter over the IMU, corrected by the camera's poses."""

    def __init__(self, model: ImuModel) -> None:
        self._model = model
        self._into_camera = adjoint(model.camera_from_imu)
        self._state: InertialState | None = None
        self._samples: FloatMatrix | None = None
        self._stamp = math.inf
        self._weighed_at = -math.inf

    @property
    def spread_m(self) -> float:
        """How far off the position may be by now."""
        return math.sqrt(np.trace(self._state.covariance[SHIFT, SHIFT])) if self._state else math.inf

    def predict(self, stamp: float, samples: FloatMatrix | None) -> PoseWithInformation | None:
        """None until a first pose is known, and after a gap in the samples."""
        start = self._stamp
        self._stamp = stamp
        self._samples = samples if samples is not None and len(samples) and np.isfinite(samples).all() else None
        if self._state is None or self._samples is None or stamp <= start:
            self._state = None
            return None
        span = inertial.between(self._samples, start, stamp)
        unseen_s = max(0.0, stamp - self._samples[-1, 0])
        if max(np.diff(span[:, 0]).max(), unseen_s) > _MAX_GAP_S:
            self._state = None
            return None
        self._state = inertial.propagate(self._state, span, self._model)
        self._state.covariance[POSE, POSE] += np.diag(
            np.square(_MAP_JITTER + np.repeat([1, _UNSEEN_TURN], 3) * unseen_s**2)
        )
        covariance = self._into_camera @ self._state.covariance[POSE, POSE] @ self._into_camera.T
        return PoseWithInformation(
            self._state.map_from_imu @ invert(self._model.camera_from_imu), np.linalg.inv(covariance).astype(float)
        )

    def correct(self, estimate: PoseWithInformation) -> None:
        map_from_imu = estimate.map_from_camera @ self._model.camera_from_imu
        if self._state is None:
            if self._samples is not None:
                recent = inertial.between(self._samples, self._stamp - 0.05, self._stamp)
                self._state = inertial.first_state(map_from_imu, recent[:, 4:].mean(axis=0))
            return
        covariance = np.linalg.inv(self._into_camera.T @ estimate.information @ self._into_camera).astype(float)
        surprise = to_vector(invert(self._state.map_from_imu) @ map_from_imu)
        if surprise @ np.linalg.solve(self._state.covariance[POSE, POSE] + covariance, surprise) > _MAX_SURPRISE:
            self._shift(map_from_imu @ invert(self._state.map_from_imu))
            self._state.covariance[VELOCITY, VELOCITY] += np.eye(3)
        self._state = inertial.condition(self._state, map_from_imu, covariance)
        if self._stamp - self._weighed_at > 1.0:
            self._state = inertial.weigh_gravity(self._state)
            self._weighed_at = self._stamp

    def _shift(self, new_map_from_old: Transform) -> None:
        if self._state:
            turn = np.eye(18)
            turn[VELOCITY, VELOCITY] = turn[inertial.DOWN, inertial.DOWN] = new_map_from_old[:3, :3]
            pose, rest, covariance = self._state
            self._state = InertialState(new_map_from_old @ pose, turn[6:, 6:] @ rest, turn @ covariance @ turn.T)
