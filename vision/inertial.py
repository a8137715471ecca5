"""IMU propagation, and the correction of velocity, biases and gravity by a visual pose.

Solving for a pose under the propagated prior and then conditioning the rest on it is the joint refinement of
reprojection and relative motion, with the earlier frame marginalised. Gravity is part of the state, so the map's
frame is never turned to meet it.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Floats, Transform
from vision.calibration import ImuModel
from vision.poses import cross_matrix, from_vector, invert, orthonormalised, to_vector

GRAVITY = 9.81
# The error state. The pose's error is a pose vector in the IMU's own frame.
SHIFT, TURN, VELOCITY, GYRO_BIAS, ACCEL_BIAS, DOWN = (slice(start, start + 3) for start in range(0, 18, 3))
POSE = slice(0, 6)
# Data sheets give the noise at rest. Vibration, scale error and timing add several times that.
_IN_MOTION = 5.0
_GRAVITY_SIGMA = 0.1


class InertialState(NamedTuple):
    """The IMU's pose, velocity, biases and gravity, with their covariance."""

    map_from_imu: Transform
    rest: Floats  # velocity in the map, gyro bias, accelerometer bias, gravity in the map
    covariance: FloatMatrix


def first_state(map_from_imu: Transform, specific_force: Floats) -> InertialState:
    """Vague enough to hold whether the IMU is at rest or in motion."""
    down = -map_from_imu[:3, :3] @ specific_force
    sigmas = np.repeat([1e-3, 1e-3, 3.0, 0.05, 0.2, 3.0], 3)
    return InertialState(
        map_from_imu,
        np.concatenate([np.zeros(9), down * GRAVITY / max(float(np.linalg.norm(down)), 1.0)]),
        np.diag(sigmas**2),
    )


def propagate(state: InertialState, samples: FloatMatrix, model: ImuModel) -> InertialState:
    """Integrate rows of stamp, angular rate and specific force from the first stamp to the last."""
    velocity, gyro_bias, accel_bias, gravity = state.rest.reshape(4, 3)
    steps = np.diff(samples[:, 0])
    middles = (samples[1:, 1:] + samples[:-1, 1:]) / 2
    seconds = float(steps.sum())
    # Sum the motion in the starting frame, with its sensitivity to each bias.
    turn = np.eye(3)
    gained = np.zeros(3)
    moved = np.zeros(3)
    turn_sum, turn_sum2, gained_by_gyro, moved_by_gyro = np.zeros((4, 3, 3))
    for step, rate, force in zip(steps, middles[:, :3] - gyro_bias, middles[:, 3:] - accel_bias, strict=True):
        half = np.asarray(cv2.Rodrigues(rate * (step / 2))[0], float)
        midway = turn @ half
        push = midway @ force * step
        tipped = cross_matrix(push) @ (turn_sum + midway * (step / 2))
        moved = moved + (gained + push / 2) * step
        gained = gained + push
        moved_by_gyro = moved_by_gyro + (gained_by_gyro + tipped / 2) * step
        gained_by_gyro = gained_by_gyro + tipped
        turn_sum2 = turn_sum2 + (turn_sum + midway * (step / 2)) * step
        turn_sum = turn_sum + midway * step
        turn = midway @ half

    before = state.map_from_imu[:3, :3]
    pose = np.eye(4)
    pose[:3, :3] = after = before @ turn
    pose[:3, 3] = state.map_from_imu[:3, 3] + velocity * seconds + gravity * seconds**2 / 2 + before @ moved
    rest = np.concatenate([velocity + gravity * seconds + before @ gained, state.rest[3:]])

    carry = np.eye(18)
    carry[SHIFT] = np.hstack(
        [
            turn.T,
            -turn.T @ cross_matrix(moved),
            after.T * seconds,
            turn.T @ moved_by_gyro,
            -turn.T @ turn_sum2,
            after.T * seconds**2 / 2,
        ]
    )
    carry[TURN, TURN], carry[TURN, GYRO_BIAS] = turn.T, -turn.T @ turn_sum
    carry[VELOCITY, TURN], carry[VELOCITY, GYRO_BIAS] = -before @ cross_matrix(gained), before @ gained_by_gyro
    carry[VELOCITY, ACCEL_BIAS], carry[VELOCITY, DOWN] = -before @ turn_sum, np.eye(3) * seconds
    densities = _IN_MOTION * np.array(
        [model.accel_noise * seconds / 2, model.gyro_noise, model.accel_noise, model.gyro_walk, model.accel_walk, 1e-3]
    )
    return InertialState(pose, rest, carry @ state.covariance @ carry.T + np.diag(np.repeat(densities**2 * seconds, 3)))


def condition(state: InertialState, map_from_imu: Transform, covariance: FloatMatrix) -> InertialState:
    """Take a refined pose, and move the rest of the state as far as it was correlated with the old one."""
    gain = np.linalg.solve(state.covariance[POSE, POSE], state.covariance[POSE]).T
    rest = state.rest + gain[6:] @ to_vector(invert(state.map_from_imu) @ map_from_imu)
    spread = state.covariance - gain @ (state.covariance[POSE, POSE] - covariance) @ gain.T
    return InertialState(map_from_imu, rest, (spread + spread.T) / 2)


def weigh_gravity(state: InertialState) -> InertialState:
    """Use the knowledge of how strong gravity is, which tells it from the accelerometer's bias."""
    strength = float(np.linalg.norm(state.rest[9:]))
    along = state.covariance[:, DOWN] @ state.rest[9:] / strength
    gain = along / (along[DOWN] @ state.rest[9:] / strength + _GRAVITY_SIGMA**2)
    step = gain * (GRAVITY - strength)
    pose = orthonormalised(state.map_from_imu @ from_vector(step[POSE]))
    return InertialState(pose, state.rest + step[6:], state.covariance - np.outer(gain, along))


def between(samples: FloatMatrix, start: float, stop: float) -> FloatMatrix:
    """The samples in an interval, with one interpolated at each end; beyond the data the last is held."""
    stamps = np.concatenate([[start], samples[(samples[:, 0] > start) & (samples[:, 0] < stop), 0], [stop]])
    return np.column_stack([stamps, *(np.interp(stamps, samples[:, 0], column) for column in samples[:, 1:].T)])
