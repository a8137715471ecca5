import math

import numpy as np
import pytest

from actors.odometry.inertia import InertialModel
from drivers.devices import Velocity
from drivers.sim.imu import IMU_MODEL
from tests.helpers import simulation
from vision.inertial import InertialState, propagate
from vision.locating import PoseWithInformation
from vision.mount import Angles
from vision.poses import from_vector, invert, separation, to_vector


def test_propagation_carries_errors_as_its_numerical_derivative_does():
    random = np.random.default_rng(0)
    samples = np.column_stack([np.linspace(0, 0.05, 11), random.normal(0, 0.5, (11, 3)), random.normal(5, 3, (11, 3))])
    pose, rest, factor = from_vector(random.normal(0, 1, 6)), random.normal(0, 0.3, 12), random.normal(0, 1, (18, 18))

    def after(step, covariance):
        return propagate(InertialState(pose @ from_vector(step[:6]), rest + step[6:], covariance), samples, IMU_MODEL)

    nominal = after(np.zeros(18), np.zeros((18, 18)))

    def error(step):
        state = after(step, np.eye(18))
        return np.concatenate([to_vector(invert(nominal.map_from_imu) @ state.map_from_imu), state.rest - nominal.rest])

    carried = np.column_stack([(error(step) - error(-step)) / 2e-6 for step in 1e-6 * np.eye(18)]) @ factor
    assert after(np.zeros(18), factor @ factor.T).covariance - nominal.covariance == pytest.approx(
        carried @ carried.T, abs=2e-3
    )


@pytest.mark.parametrize("first_frame", [0, 20], ids=["at rest", "in motion"])
def test_it_learns_enough_to_coast_through_half_a_second(first_frame):
    sim, model, random = simulation(sensor="stereo-inertial"), InertialModel(IMU_MODEL), np.random.default_rng(0)
    for frame in range(110):
        sim.body.drive(Velocity(0.4, 0.2 * math.sin(frame / 10)))
        sim.body.point(Angles(0.4 * math.sin(frame / 20), 0.2 * math.sin(frame / 15)))
        sim.body.advance_to(stamp := (frame + 1) * 0.05)
        samples = np.array([(each.stamp, *each.rate, *each.force) for each in sim.imu.samples])
        prior = model.predict(stamp, samples) if frame >= first_frame else None
        if first_frame <= frame < 100:
            model.correct(
                PoseWithInformation(
                    sim.body.world_from_camera @ from_vector(random.normal(0, 3e-4, 6)), 1e7 * np.eye(6)
                )
            )
    distance, angle = separation(prior.map_from_camera, sim.body.world_from_camera)
    assert distance < 0.03
    assert angle < 0.01
    assert model.predict(stamp + 1, samples) is None
