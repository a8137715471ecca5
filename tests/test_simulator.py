import math

import cv2
import numpy as np
import pytest

from drivers.devices import Velocity
from drivers.sim.body import ENCODER_STEP
from drivers.sim.catalogue import open_world
from drivers.sim.operator import Script, legs_of
from drivers.sim.world import Course
from tests.helpers import MOUNT, photograph, simulation, studio_with
from vision.mount import Angles
from vision.paths import distances_from
from vision.poses import from_planar


def drive(body, velocity, seconds):
    for _ in range(round(seconds / 0.05)):
        body.drive(velocity)
        body.advance_to(body.time + 0.05)


@pytest.mark.parametrize(
    ("name", "length"), [("lab", 15), ("rooms", 30), ("loop", 60), ("office", 19), ("corridor", 19)]
)
def test_the_built_in_routes_have_their_stated_length(name, length):
    assert sum(leg.length for leg in legs_of(open_world(name)[0].route)) == pytest.approx(length, abs=0.5)


def test_depth_is_true_with_noise_that_grows_with_range():
    sim, spreads = simulation(), []
    for x in 3.87, 1.87:
        depth = photograph(sim, x, 2.5).depth[200:280, 240:400] / 1000
        assert np.median(depth[depth > 0]) == pytest.approx(4.87 - x, abs=0.01)
        spreads.append(depth[depth > 0].std())
    assert spreads[1] / spreads[0] == pytest.approx(9, rel=0.25)


def test_a_blank_wall_has_noise_but_no_depth():
    frame = photograph(simulation(), 0.9, 1.5, math.pi)
    assert not frame.depth.any()
    assert 1 < np.diff(frame.image.astype(float)).std() / math.sqrt(2) < 3


def test_turning_blurs_the_image():
    sim, pose = simulation(), from_planar(3, 2, 0) @ MOUNT.base_from_camera(Angles())
    still, turning = (sim.photograph(0, 0, pose, np.array([0, rate])).image.astype(float) for rate in (0, 1))
    assert np.diff(turning).std() < 0.8 * np.diff(still).std()


@pytest.mark.parametrize("y", [0, 0.2])
def test_an_image_file_hangs_the_right_way_round(tmp_path, y):
    cv2.imwrite(str(tmp_path / "bild.png"), np.kron([[250, 10], [120, 120]], np.ones((50, 50))).astype(np.uint8))
    world = studio_with(tmp_path, f'[[posters]]\nat = [2, {y}]\nheight_m = 0.8\nsize = [2, 2]\ntexture = "bild.png"')
    image = photograph(simulation(world), 2, 1.5, -math.pi / 2).image.astype(int)
    assert [image[120, 160], image[120, 480], image[360, 160]] == pytest.approx([232, 9, 112], abs=8)


def test_the_lidar_sees_walls_with_noise():
    ranges = simulation().scan(0, np.array([1, 1.2, 0])).hits
    right = ranges[(ranges[:, 1] < 0) & (abs(ranges[:, 0]) < 0.8), 1]
    assert right.mean() == pytest.approx(-1.2, abs=0.01)
    assert 0.004 < right.std() < 0.02


def test_wheels_answer_late_slip_and_time_out():
    body = simulation().body
    drive(body, Velocity(0.5), 0.05)
    assert body.velocity.forward == 0
    drive(body, Velocity(0.5), 4)
    body.advance_to(6)
    assert body.velocity.forward == 0
    assert 0.002 < abs(body.odometry[0] / (body.pose[0] - 1) - 1) < 0.06


def test_driving_into_a_wall_is_one_collision():
    body = simulation().body
    drive(body, Velocity(-0.5), 3)
    assert (body.collisions, body.pose[0]) == (1, pytest.approx(0.3, abs=0.01))


def test_the_head_lags_and_its_encoders_step():
    body = simulation().body
    body.point(Angles(0.02, 0))
    body.advance_to(0.05)
    assert 0.005 < body.head.pan < 0.015
    assert body.encoders().pan / ENCODER_STEP == pytest.approx(round(body.head.pan / ENCODER_STEP))


def test_a_repeat_starts_a_little_off():
    offsets = np.array([simulation(phase="repeat", seed=seed).body.pose - (1, 1.2, 0) for seed in range(8)])
    assert 0.1 < np.hypot(*offsets[:, :2].T).max() <= 0.2
    assert 5 < np.degrees(np.abs(offsets[:, 2]).max()) <= 10


@pytest.mark.parametrize("radius", [0, 0.5, 5])
def test_the_operator_drives_the_course_within_its_limits(radius):
    course = Course(points=[(1, 1.2), (2, 1.2), (3.5, 1.2), (3.5, 3.5), (3.5, 2.5), (4.2, 2)], corner_radius_m=radius)
    body, script, trajectory = simulation().body, Script(course, 0.5), []
    while (velocity := script.steer(body.time, body.pose, body.velocity)) is not None:
        assert abs(velocity.forward) <= 0.5
        assert abs(velocity.turn) <= math.radians(20)
        assert body.time < 90
        drive(body, velocity, 0.05)
        trajectory.append(body.pose[:2])
    assert body.pose[:2] == pytest.approx((4.2, 2), abs=0.06)
    assert distances_from(np.array(trajectory), np.array([[3.5, 3.5]]))[0] < 0.06
