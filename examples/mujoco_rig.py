"""A simulator of your own: a wheeled robot with a pan-tilt RGB-D camera and a lidar, in MuJoCo.

From Gazeway's folder, with the `mujoco` extra: MUJOCO_GL=osmesa gazeway demo --config examples/mujoco_rig.toml
docs/simulator.md explains each part.
"""

import functools
import math
from pathlib import Path

import cv2
import mujoco
import numpy as np

from gazeway import Angles, Calibration, Clock, Frame, HeadSample, Lens, Odometry, Rate, Scan, Velocity

SCENE = Path(__file__).with_name("mujoco_scene.xml")
# As in the scene.
PICTURES = 6
WIDTH_PX = 640
HEIGHT_PX = 480
WHEEL_RADIUS_M = 0.08
TRACK_M = 0.36
SCENERY_GROUP = np.array([1, 0, 0, 0, 0, 0], np.uint8)

PICTURE_PX = 512
SHAPES = 260
SHAPE_RADII_PX = 6, 45

IMAGE_NOISE_LEVELS = 2.0
INVERSE_DEPTH_NOISE = 0.002  # per metre, as of a stereo depth camera
DEPTH_RANGE_M = 10.0
DEPTH_UNIT_M = 0.001
LIDAR_BEAMS = 360
LIDAR_RANGE_M = 12.0
LIDAR_NOISE_M = 0.01
COMMAND_TIMEOUT_S = 0.3

ROUTE = np.array([(0, 0), (2.4, 0), (3.1, 0.3), (3.4, 1.0), (3.4, 2.4)])
TEACH_SPEED_MPS = 0.45
LOOKAHEAD_M = 0.6
ARRIVED_M = 0.1
# A repeat starts up to this far from where the teach did.
START_OFFSET_M = 0.15
START_OFFSET_RAD = math.radians(6)


def draw_picture(seed: int) -> bytes:
    """Overlapping triangles, which are rich in corners."""
    random = np.random.default_rng(seed)
    picture = np.full((PICTURE_PX, PICTURE_PX, 3), 200, np.uint8)
    for radius in sorted(random.uniform(*SHAPE_RADII_PX, SHAPES), reverse=True):
        corners = random.uniform(0, PICTURE_PX, 2) + random.normal(0, radius, (3, 2))
        cv2.fillPoly(picture, [corners.astype(np.int32)], random.integers(256, size=3).tolist(), cv2.LINE_AA)
    return cv2.imencode(".png", picture)[1].tobytes()


class World:
    """The physics that the four drivers share. It is stepped up to the clock's time whenever one of them needs it."""

    def __init__(self, clock: Clock) -> None:
        pictures = {f"picture{seed}.png": draw_picture(seed) for seed in range(PICTURES)}
        self.model = mujoco.MjModel.from_xml_string(SCENE.read_text(), pictures)
        self.data = mujoco.MjData(self.model)
        self.random = np.random.default_rng(0)
        self.commanded_at = -math.inf
        self.collisions = 0
        self._clock = clock
        self._is_touching = False
        mujoco.mj_forward(self.model, self.data)

    def advance(self) -> float:
        """Gives the time that it has reached."""
        now = self._clock.now()
        while self.data.time + self.model.opt.timestep / 2 < now:
            if self.data.time > self.commanded_at + COMMAND_TIMEOUT_S:
                self.set_wheel_speeds(0.0, 0.0)
            mujoco.mj_step(self.model, self.data)
        mujoco.mj_kinematics(self.model, self.data)  # a step leaves the poses as they were before it
        mujoco.mj_camlight(self.model, self.data)
        self._count_collisions()
        return now

    def set_wheel_speeds(self, left_mps: float, right_mps: float) -> None:
        self.data.actuator("left").ctrl = left_mps / WHEEL_RADIUS_M
        self.data.actuator("right").ctrl = right_mps / WHEEL_RADIUS_M

    def angle_of(self, joint: str) -> float:
        return float(self.data.joint(joint).qpos[0])

    def _count_collisions(self) -> None:
        geoms = self.data.contact.geom
        is_robot = self.model.body_rootid[self.model.geom_bodyid[geoms]] == self.model.body("base").id
        is_obstacle = ~is_robot & (geoms != self.model.geom("floor").id)
        is_touching = bool((is_robot.any(axis=1) & is_obstacle.any(axis=1)).any())
        if is_touching and not self._is_touching:
            self.collisions += 1
        self._is_touching = is_touching


@functools.lru_cache(maxsize=1)
def world_of(clock: Clock) -> World:
    """Each run has a clock of its own, and hands it to every driver."""
    return World(clock)


class Device:
    """What the four drivers have in common."""

    simulated = True
    rate_hz = 50

    def __init__(self, settings: object, clock: Clock) -> None:
        self.world = world_of(clock)
        self.rate = Rate(clock, self.rate_hz)

    async def next_stamp(self) -> float:
        await self.rate.beat()
        return self.world.advance()


class Camera(Device):
    """Grey images with depth. It is a context manager, because OpenGL must be left on the thread that entered it."""

    rate_hz = 20

    async def __aenter__(self) -> "Camera":
        model = self.world.model
        focal_px = HEIGHT_PX / 2 / math.tan(math.radians(model.camera("camera").fovy[0]) / 2)
        lens = Lens(WIDTH_PX, HEIGHT_PX, focal_px, focal_px, (WIDTH_PX - 1) / 2, (HEIGHT_PX - 1) / 2)
        self.calibration = Calibration(lens)
        self._renderer = mujoco.Renderer(model, HEIGHT_PX, WIDTH_PX)
        return self

    async def __aexit__(self, *error: object) -> None:
        self._renderer.close()

    async def read(self) -> Frame:
        number = await self.rate.beat()
        stamp = self.world.advance()
        self._renderer.update_scene(self.world.data, "camera")
        return Frame(stamp, number, self._image(), self._depth(), depth_unit_m=DEPTH_UNIT_M)

    def _image(self) -> np.ndarray:
        self._renderer.disable_depth_rendering()
        grey = cv2.cvtColor(self._renderer.render(), cv2.COLOR_RGB2GRAY)
        return np.clip(grey + self._noise(IMAGE_NOISE_LEVELS), 0, 255).astype(np.uint8)

    def _depth(self) -> np.ndarray:
        self._renderer.enable_depth_rendering()
        true_m = self._renderer.render()
        measured_m = 1 / (1 / true_m + self._noise(INVERSE_DEPTH_NOISE))
        return np.where(true_m < DEPTH_RANGE_M, np.rint(measured_m / DEPTH_UNIT_M), 0).astype(np.uint16)

    def _noise(self, sigma: float) -> np.ndarray:
        return sigma * self.world.random.standard_normal((HEIGHT_PX, WIDTH_PX), np.float32)


class Head(Device):
    """Two position servos."""

    async def read(self) -> HeadSample:
        stamp = await self.next_stamp()
        return HeadSample(stamp, Angles(self.world.angle_of("pan"), self.world.angle_of("tilt")))

    async def point(self, angles: Angles) -> None:
        self.world.advance()
        self.world.data.actuator("pan").ctrl = angles.pan
        self.world.data.actuator("tilt").ctrl = angles.tilt


class Lidar(Device):
    """A ring of rays, which pitches with the chassis."""

    rate_hz = 10

    async def read(self) -> Scan:
        stamp = await self.next_stamp()
        bearings = np.linspace(0, math.tau, LIDAR_BEAMS, endpoint=False)
        beams = np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(LIDAR_BEAMS)])
        site = self.world.data.site("lidar")
        ranges = np.array([self._cast(site.xpos, beam) for beam in beams @ site.xmat.reshape(3, 3).T])
        has_returned = (ranges > 0) & (ranges < LIDAR_RANGE_M)
        ranges += self.world.random.normal(0, LIDAR_NOISE_M, LIDAR_BEAMS)
        return Scan(stamp, (beams[:, :2] * ranges[:, None])[has_returned], LIDAR_RANGE_M)

    def _cast(self, origin: np.ndarray, direction: np.ndarray) -> float:
        """Negative if it hits nothing."""
        return mujoco.mj_ray(
            self.world.model, self.world.data, origin, direction, SCENERY_GROUP, True, bodyexclude=-1, geomid=None
        )


class Base(Device):
    """Two driven wheels, whose odometry slips as their contacts do. It also supplies the operator and the truth."""

    def __init__(self, settings: object, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._odometry = Odometry(clock.now(), 0.0, 0.0, 0.0)
        self._rolled_m = self._wheel_travel()
        self._operator = Operator()
        self._operator_rate = Rate(clock, Camera.rate_hz)

    async def drive(self, velocity: Velocity) -> None:
        self.world.commanded_at = self.world.advance()
        spin_mps = velocity.turn * TRACK_M / 2
        self.world.set_wheel_speeds(velocity.forward - spin_mps, velocity.forward + spin_mps)

    async def read(self) -> Odometry:
        stamp = await self.next_stamp()
        left_m, right_m = self._wheel_travel() - self._rolled_m
        self._rolled_m = self._wheel_travel()
        forward_m = (left_m + right_m) / 2
        turn = (right_m - left_m) / TRACK_M
        last = self._odometry
        x = last.x + forward_m * math.cos(last.heading + turn / 2)
        y = last.y + forward_m * math.sin(last.heading + turn / 2)
        self._odometry = Odometry(stamp, x, y, last.heading + turn)
        return self._odometry

    def reset(self, phase: str, seed: int) -> None:
        """Put the robot down at the start; for a repeat, as carelessly as a person would."""
        self.world.random = np.random.default_rng([seed, *phase.encode()])
        if phase == "repeat":
            x, y = self.world.random.uniform(-START_OFFSET_M, START_OFFSET_M, 2)
            heading = self.world.random.uniform(-START_OFFSET_RAD, START_OFFSET_RAD)
            self.world.data.joint("base").qpos = [x, y, 0, math.cos(heading / 2), 0, 0, math.sin(heading / 2)]

    async def read_operator(self) -> Velocity | None:
        await self._operator_rate.beat()
        return self._operator.steer(*self.true_pose())

    def true_pose(self) -> tuple[float, float, float]:
        self.world.advance()
        body = self.world.data.body("base")
        forward = body.xmat.reshape(3, 3)[:, 0]
        return float(body.xpos[0]), float(body.xpos[1]), math.atan2(forward[1], forward[0])

    @property
    def collisions(self) -> int:
        return self.world.collisions

    def _wheel_travel(self) -> np.ndarray:
        return WHEEL_RADIUS_M * np.array([self.world.angle_of("left"), self.world.angle_of("right")])


class Operator:
    """Drives the teach by pure pursuit of ROUTE. Like a person, it sees where the robot truly is."""

    def __init__(self) -> None:
        self._corner_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ROUTE, axis=0), axis=1))]
        self._along_m = np.arange(0, self._corner_m[-1], ARRIVED_M / 10)
        self._path = np.column_stack([np.interp(self._along_m, self._corner_m, axis) for axis in ROUTE.T])

    def steer(self, x: float, y: float, heading: float) -> Velocity | None:
        """None at the end of the route."""
        done_m = self._along_m[np.linalg.norm(self._path - (x, y), axis=1).argmin()]
        left_m = self._along_m[-1] - done_m
        if left_m < ARRIVED_M:
            return None
        goal_x, goal_y = (np.interp(done_m + LOOKAHEAD_M, self._corner_m, axis) for axis in ROUTE.T)
        curvature = 2 * math.sin(math.atan2(goal_y - y, goal_x - x) - heading) / LOOKAHEAD_M
        speed_mps = TEACH_SPEED_MPS * min(left_m / LOOKAHEAD_M, 1.0)
        return Velocity(speed_mps, speed_mps * curvature)
