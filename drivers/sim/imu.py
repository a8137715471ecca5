"""An IMU in the camera, with white noise and wandering biases."""

import math
from collections import deque

import numpy as np

from drivers.devices import ImuSample
from drivers.sim.body import TICK_S, Body
from vision.calibration import ImuModel
from vision.inertial import GRAVITY
from vision.poses import from_vector, invert, to_vector

IMU_MODEL = ImuModel(from_vector(np.array([0.02, 0.005, -0.01, 0, 0, math.pi / 2])))
_FIRST_BIASES = np.repeat([0.01, 0.08], 3)  # standard deviations, of the gyro and the accelerometer


class SimulatedImu:
    """Differences the body's motion, so each sample is one tick old."""

    def __init__(self, body: Body, random: np.random.Generator) -> None:
        self._body = body
        self._random = random
        self._poses = deque([body.world_from_camera @ IMU_MODEL.camera_from_imu] * 2, maxlen=3)
        self._biases = random.normal(0, _FIRST_BIASES)
        self.samples: deque[ImuSample] = deque(maxlen=100)
        body.on_tick = self._measure

    def _measure(self) -> None:
        self._poses.append(self._body.world_from_camera @ IMU_MODEL.camera_from_imu)
        before, then, after = self._poses
        rate = to_vector(invert(before) @ after)[3:] / (2 * TICK_S)
        force = ((after - 2 * then + before)[:3, 3] / TICK_S**2 + (0, 0, GRAVITY)) @ then[:3, :3]
        walk, noise = self._random.standard_normal((2, 6))
        self._biases += walk * np.repeat([IMU_MODEL.gyro_walk, IMU_MODEL.accel_walk], 3) * math.sqrt(TICK_S)
        noise *= np.repeat([IMU_MODEL.gyro_noise, IMU_MODEL.accel_noise], 3) / math.sqrt(TICK_S)
        values = (np.concatenate([rate, force]) + self._biases + noise).tolist()
        self.samples.append(ImuSample(self._body.time - TICK_S, tuple(values[:3]), tuple(values[3:])))
