"""What makes the simulator less forgiving: light, exposure, look-alikes, moved things and an imperfect robot."""

import math

import cv2
import numpy as np
import pytest

from drivers.devices import Velocity
from drivers.errors import InputError
from drivers.sim.world import on_repeat
from tests.helpers import MOUNT, photograph, simulate, simulation
from vision.mount import Angles
from vision.poses import from_planar, separation

HALL = """
route = { points = [[1, 2], [7, 2]] }
walls = [
    { points = [[0, 0], [8, 0], [8, 4]], texture = "art", period_m = 1.7 },
    { points = [[8, 4], [0, 4], [0, 0]] },
]
"""
LEFT = math.pi / 2
DOWN = 0.0, -LEFT
MIDDLE = np.s_[200:280, 280:360]


@pytest.fixture
def hall(tmp_path):
    def build(extra="", phase="teach", **settings):
        (tmp_path / "hall.toml").write_text(HALL + extra)
        return simulation(tmp_path / "hall.toml", phase, **settings)

    return build


def floor_grey(sim, x, y):
    return photograph(sim, x, y, angles=DOWN).image[MIDDLE].mean()


def likeness(first, second, part=MIDDLE):
    return np.corrcoef(first.image[part].ravel(), second.image[part].ravel())[0, 1]


def test_the_light_goes_with_the_lamp(hall):
    lamp = "lamp_light = 0.8\nlamps = [{ at = [1.5, 2], moved_to = [6.5, 2] }]"
    teach = hall(lamp)
    repeat = hall(lamp, "repeat")
    assert floor_grey(teach, 1.5, 2) > 2 * floor_grey(teach, 6.5, 2)
    assert floor_grey(repeat, 6.5, 2) == pytest.approx(floor_grey(teach, 1.5, 2), rel=0.05)


def test_a_lamp_that_is_off_leaves_the_even_light(hall):
    dark = hall('lamp_light = 0.8\nlamps = [{ at = [2, 2], during = "teach" }]', "repeat")
    assert floor_grey(dark, 2, 2) == pytest.approx(0.2 * floor_grey(hall(), 2, 2), rel=0.05)


def test_a_box_casts_a_shadow_as_long_as_its_height_makes_it(hall):
    lamp = "lamp_light = 1\nlamps = [{ at = [3, 3] }]\n"
    bare = hall(lamp)
    shaded = hall(lamp + "boxes = [{ at = [4.2, 3], size = [0.6, 1, 1.3] }]")  # half way up, so it ends at 6 m
    assert floor_grey(shaded, 5.4, 3) < 0.1 * floor_grey(bare, 5.4, 3)
    assert floor_grey(shaded, 6.6, 3) == pytest.approx(floor_grey(bare, 6.6, 3), rel=0.05)


def test_a_wall_and_a_floor_repeat_after_their_periods(hall):
    sim = hall('floor = "carpet"\nfloor_period_m = 0.9')
    wall = photograph(sim, 1.2, 1.5, -LEFT)
    assert likeness(wall, photograph(sim, 1.2 + 3 * 1.7, 1.5, -LEFT)) > 0.95
    assert likeness(wall, photograph(sim, 2.2, 1.5, -LEFT)) < 0.5
    floor = photograph(sim, 2, 1, angles=DOWN)
    assert likeness(floor, photograph(sim, 2 + 4 * 0.9, 1 + 2 * 0.9, angles=DOWN), np.s_[:]) > 0.9


def test_only_things_of_one_pattern_look_alike(hall):
    posters = [f'{{ at = [{x}, 4], height_m = 0.8, pattern = "{name}" }}' for x, name in [(2, "a"), (4, "a"), (6, "b")]]
    sim = hall(f"posters = [{', '.join(posters)}]")
    first, twin, other = (photograph(sim, x, 2.5, LEFT) for x in (2, 4, 6))
    assert likeness(first, twin) > 0.98
    assert likeness(first, other) < 0.5


def test_a_moved_thing_takes_its_look_and_its_outline_along(hall):
    things = """
    boxes = [{ at = [2, 3.4], size = [0.6, 0.6, 1.2], moved_to = [4, 2], turned_deg = -90 }]
    posters = [{ at = [5, 4], height_m = 0.8, moved_to = [7, 4] }]
    """
    teach = hall(things)
    repeat = hall(things, "repeat")
    assert likeness(photograph(teach, 2, 2, LEFT), photograph(repeat, 2.6, 2)) > 0.95
    assert likeness(photograph(teach, 5, 2.5, LEFT), photograph(repeat, 7, 2.5, LEFT)) > 0.98
    ahead = [sim.scene.cast_rays(0, np.array([1, 2]), np.zeros(1))[0] for sim in (teach, repeat)]
    assert ahead == pytest.approx([7, 2.7])


@pytest.mark.parametrize("key", ["lamp_light = 2", "floor_period_m = 0", "lamps = [{ at = [1, 1], moved_to = [1] }]"])
def test_a_bad_value_is_refused_by_its_key(hall, key):
    with pytest.raises(InputError, match=key.split()[0]):
        hall(key)


@pytest.mark.parametrize("seed", range(3))
def test_things_are_moved_for_the_repeat_and_leave_the_route_free(hall, seed):
    things = """
    boxes = [{ at = [2, 3.3] }, { at = [2.9, 3.3] }, { at = [7.6, 0.4] }]
    posters = [{ at = [0.6, 4] }, { at = [5, 4] }]
    """
    assert hall(things, things_moved=1, seed=seed).world == hall(things).world
    sim = hall(things, "repeat", things_moved=1, seed=seed)
    for thing in *sim.world.boxes, *sim.world.posters:
        x, y = on_repeat(thing).at
        assert 0.3 <= math.dist(thing.at, (x, y)) <= 1.01
        assert 0.3 <= x <= 7.7
        assert 0.3 <= y < 4
    first, second, _ = map(on_repeat, sim.world.boxes)
    assert math.dist(first.at, second.at) >= 0.6
    assert min(sim.scene.clearance(0, np.array([x, 2])) for x in np.arange(1, 7, 0.1)) > 0.65


def test_lamps_are_moved_even_in_a_world_that_has_none(hall):
    def greys(phase, seed):
        sim = hall("", phase, lamps_moved=1, seed=seed)
        return np.array([floor_grey(sim, x, 2) for x in (1, 3, 5, 7)])

    assert np.ptp(greys("teach", 0)) < 10
    assert np.ptp(greys("repeat", 0)) > 20
    assert np.abs(greys("repeat", 0) - greys("repeat", 1)).max() > 10


def test_the_stockroom_is_short_and_changes_by_itself():
    teach = simulation("stockroom")
    repeat = simulation("stockroom", "repeat")
    assert teach.script.length == pytest.approx(5, abs=0.1)
    assert floor_grey(repeat, 1, 1.6) < 0.8 * floor_grey(teach, 1, 1.6)
    assert min(repeat.scene.clearance(0, repeat.script.pose_at(m)[:2]) for m in np.arange(0, 5, 0.1)) > 0.7


def test_exposure_follows_the_scene_late(hall):
    sim = hall("lamp_light = 0.7\nlamps = [{ at = [1.5, 2] }]", auto_exposure=True)
    assert floor_grey(sim, 1.5, 2) == pytest.approx(120, abs=5)
    greys = [photograph(sim, 7, 2, angles=DOWN, stamp=stamp).image.mean() for stamp in (0.05, 0.4, 3)]
    assert greys[0] < 60 < greys[1] < 100
    assert greys[2] == pytest.approx(120, abs=3)


def test_in_dim_light_exposure_costs_noise_and_blur(hall):
    def noise(sim):
        return np.diff(photograph(sim, 3, 2, angles=DOWN).image.astype(float)).std()

    def sharpness_kept(sim):
        pose = from_planar(3, 2, -LEFT) @ MOUNT.base_from_camera(Angles())
        images = (sim.photograph(0, 0, pose, np.array([0, rate])).image for rate in (0, 1))
        still, turning = (np.diff(cv2.blur(image.astype(float), (1, 9))).std() for image in images)
        return turning / still

    assert noise(hall(auto_exposure=True, light=0.1)) > 2 * noise(hall(auto_exposure=True))
    assert sharpness_kept(hall(auto_exposure=True, light=0.3)) < 0.85 * sharpness_kept(hall(auto_exposure=True))


def test_an_imperfect_robot_is_told_the_nominal_calibration_and_mount(hall):
    async def told_mount(clock, bus):
        return imperfect.robot(clock).head.mount

    imperfect = hall(imperfect=True)
    nominal = hall().calibration
    assert imperfect.calibration.lens == imperfect.calibration.right_lens == imperfect.lens == nominal.lens
    assert np.array_equal(imperfect.calibration.left_from_right, nominal.left_from_right)
    assert np.array_equal(simulate(told_mount).base_from_camera(Angles()), MOUNT.base_from_camera(Angles()))


def test_the_seed_decides_the_robot_and_the_phase_does_not(hall):
    def base_from_camera(phase, **settings):
        body = hall("", phase, imperfect=True, **settings).body
        body.pose = np.zeros(3)
        return body.world_from_camera

    taught = base_from_camera("teach", seed=4)
    distance, angle = separation(taught, MOUNT.base_from_camera(Angles()))
    assert 0.001 < distance < 0.03
    assert 0.05 < math.degrees(angle) < 2
    assert np.array_equal(taught, base_from_camera("repeat", seed=4))
    assert np.array_equal(taught, base_from_camera("repeat", seed=5, robot_seed=4))
    assert not np.allclose(taught, base_from_camera("repeat", seed=5))


def test_an_imperfect_camera_is_off_centre_and_misjudges_depth(hall):
    exact, flawed = (photograph(hall(imperfect=imperfect), 3, 2.5, -LEFT) for imperfect in (False, True))
    shift, _ = cv2.phaseCorrelate(exact.image.astype(float), flawed.image.astype(float))
    assert 1 < math.hypot(*shift) < 4
    true_mm, told_mm = (frame.depth[100:300][frame.depth[100:300] > 0] for frame in (exact, flawed))
    assert 0.007 < abs(told_mm.mean() / true_mm.mean() - 1) < 0.016
    assert 1.4 < told_mm.std() / true_mm.std() < 2.1


def test_an_imperfect_head_has_play_that_its_encoders_miss(hall):
    def camera_after_coming_from(pan, body):
        for goal in pan, 0.0:
            body.point(Angles(goal, 0))
            body.advance_to(body.time + 1)
        assert body.encoders() == (0, 0)
        return body.world_from_camera

    def play_deg(body):
        return math.degrees(separation(camera_after_coming_from(0.1, body), camera_after_coming_from(-0.1, body))[1])

    assert play_deg(hall().body) < 0.001
    assert 0.2 <= play_deg(hall(imperfect=True).body) <= 0.4


def test_an_imperfect_robot_shakes_only_while_it_rolls(hall):
    def pitch_spread_deg(velocity):
        pitches = []
        for _ in range(150):
            body.drive(velocity)
            body.advance_to(body.time + 0.01)
            pitches.append(math.asin(body.world_from_camera[2, 2]))
        return math.degrees(np.ptp(pitches[100:]))

    body = hall(imperfect=True).body
    assert 0.08 < pitch_spread_deg(Velocity(0.5)) < 0.22
    assert pitch_spread_deg(Velocity()) < 1e-6


def test_an_imperfect_base_answers_after_a_varying_delay(hall):
    body = hall(imperfect=True).body
    delays = []
    for _ in range(12):
        sent = body.time
        body.drive(Velocity(0.01))
        while not any(body.velocity):
            body.advance_to(body.time + 0.002)
        delays.append(body.time - sent)
        body.advance_to(body.time + 0.6)
    assert 0.08 <= min(delays) < max(delays) - 0.01 < 0.14


def test_imperfect_wheels_misjudge_turns_and_drift_on_a_straight(hall):
    def odometry_after(velocity, **settings):
        body = hall(**settings).body
        for _ in range(40):
            body.drive(velocity)
            body.advance_to(body.time + 0.05)
        body.drive(Velocity())
        body.advance_to(body.time + 1)
        return body.odometry

    assert odometry_after(Velocity(0.5))[2] == 0
    x, _, heading = odometry_after(Velocity(0.5), imperfect=True)
    assert 0.25 <= abs(math.degrees(heading)) / x <= 0.52
    assert abs(odometry_after(Velocity(0, 0.5), imperfect=True)[2] - 1) > 0.01


def test_an_imperfect_camera_takes_its_image_before_the_stamp_says(hall):
    def lateness_s(sim):
        async def turn_and_film(clock, bus):
            robot = sim.robot(clock)
            for _ in range(20):
                await robot.base.drive(Velocity(0, 0.5))
                await robot.camera.read()

        def note(stamp, number, world_from_camera, *_):
            turn = separation(world_from_camera, sim.body.world_from_camera)[1]
            late.append(turn / max(sim.body.velocity.turn, 0.1))

        late = []
        sim.photograph = note
        sim.body._vibration = lambda time: np.zeros(3)
        simulate(turn_and_film)
        return np.array(late[10:])

    assert lateness_s(hall()).max() < 1e-5
    late = lateness_s(hall(imperfect=True))
    assert 0.002 < late.min() < late.max() - 0.0005 < 0.008
