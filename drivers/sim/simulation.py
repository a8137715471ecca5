"""The simulator as a robot: one body in one scene, seen through the device protocols."""

import math
from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np
from msgspec.structs import replace

from drivers.clock import Clock, Rate
from drivers.devices import Frame, HeadSample, ImuSample, Odometry, Robot, Scan, Velocity
from drivers.errors import InputError
from drivers.hardware.settings import to_radians
from drivers.sim.body import BaseFaults, Body
from drivers.sim.catalogue import open_world
from drivers.sim.changes import changed
from drivers.sim.exposure import AutoExposure, Exposure
from drivers.sim.imperfections import Imperfections, draw_imperfections
from drivers.sim.imu import IMU_MODEL, SimulatedImu
from drivers.sim.operator import Script
from drivers.sim.optics import Optics
from drivers.sim.raster import render
from drivers.sim.scene import Scene
from drivers.sim.settings import SimSettings
from vision.arrays import Floats, Transform
from vision.calibration import Calibration, Sensor
from vision.footprint import Footprint
from vision.lens import Lens
from vision.mount import Angles, Mount
from vision.poses import from_planar, invert

FRAME_RATE_HZ = 20
ENCODER_RATE_HZ = 50
_OPERATOR_RATE_HZ = 20
_IMU_READ_RATE_HZ = 100
_RENDER_COST_S = 0.02
_SCAN_COST_S = 0.005
_LIDAR_BEAMS = 360
_LIDAR_SIGMA_M = 0.01
_LIDAR_DROPOUT = 0.02


class Simulation:
    """One phase of a simulated run: the world, the body and its sensors."""

    def __init__(
        self,
        settings: SimSettings,
        phase: str,
        sensor: Sensor,
        mount: Mount,
        footprint: Footprint,
        lidar_height_m: float = 0.0,
    ) -> None:
        """`phase` is "teach" or "repeat"; the two have different noise for the same seed."""
        repeating = phase == "repeat"
        (world, folder) = open_world(settings.world)
        random = np.random.default_rng([settings.seed, repeating])
        placing, rolling, imaging, self.scanning, feeling, changing, self._stamping = random.spawn(7)
        self.world = changed(world, settings, changing) if repeating else world
        try:
            self.scene = Scene(self.world, folder, phase, footprint.height_m, lidar_height_m)
        except InputError as error:
            raise InputError(f"{settings.world}: {error}") from error
        self._new_script = partial(Script, world.route, settings.teach_speed_mps, math.radians(settings.teach_turn_dps))
        self.script = self._new_script()
        self.mount = mount = replace(
            mount, unit_turn=to_radians(settings.unit_turn_deg), camera_turn=to_radians(settings.camera_turn_deg)
        )
        self.settings = settings
        errors = _imperfections_of(settings)
        self._camera_errors = errors.camera
        focal = 320 / math.tan(math.radians(settings.field_of_view_deg) / 2)
        self.lens = Lens(640, 480, focal, focal, 319.5, 239.5)  # as the product is told
        self._true_lens = errors.camera.true_lens(self.lens)
        self._true_right_lens = errors.camera.true_right_lens(self.lens)
        self._placing = placing
        light = settings.light * (settings.repeat_light if repeating else 1)
        self.optics = Optics(self._true_lens, light, errors.camera.depth_scale, imaging)
        self._auto_exposure = AutoExposure(light) if settings.auto_exposure else None
        self.sensor = sensor
        self._left_from_right = from_planar(settings.baseline_m * errors.camera.baseline_scale, 0, 0)
        self.calibration = Calibration(self.lens, self.lens, from_planar(settings.baseline_m, 0, 0), IMU_MODEL)
        start = (
            self.script.pose_at(settings.start_at_m) + _start_offset(settings, placing)
            if repeating
            else self.script.pose_at(0)
        )
        if self.scene.gap(0.0, self.script.pose_at(0), footprint) < 0:
            raise InputError(f"{settings.world}: the route starts within the robot's radius of a wall or box")
        self.body = Body(self.scene, start, footprint, mount, errors, rolling)
        self.body.faults = BaseFaults(
            Velocity(*settings.wheel_gains), settings.miswired_odometry, settings.second_controller_mps
        )
        self.imu = SimulatedImu(self.body, feeling) if sensor == "stereo-inertial" else None
        # Told the base's true pose in the world at each frame.
        self.on_ground_truth: Callable[[float, Transform], None] = lambda stamp, pose: None

    def robot(self, clock: Clock) -> Robot:
        return Robot(
            _Camera(self, clock, self.settings.camera_rate_hz),
            _Head(self, clock, ENCODER_RATE_HZ),
            _Lidar(self, clock, self.settings.lidar_rate_hz),
            _Base(self, clock, self.settings.odometry_rate_hz),
            _Operator(self, clock, _OPERATOR_RATE_HZ),
            _Imu(self, clock, _IMU_READ_RATE_HZ).read if self.imu else None,
        )

    def carry_to_start(self) -> None:
        self.script = self._new_script()
        self.put_down_at(self.script.pose_at(0))

    def begin_at_the_end(self, end: Floats | None) -> None:
        """For backing along the route, whose true `end` is the course's unless it is given."""
        back = self.script.pose_at(
            max(self.script.length - self.settings.start_at_m, 0) if self.settings.start_at_m else math.inf
        )
        self.put_down_at(back if end is None or self.settings.start_at_m else end)

    def put_down_at(self, pose: Floats) -> None:
        """As a person would: at about that pose."""
        self.body.pose = pose + _start_offset(self.settings, self._placing)

    def stamp_lateness_s(self) -> float:
        """How long before its stamp the next image is taken."""
        errors = self._camera_errors
        return errors.stamp_lag_s + self._stamping.uniform(0, errors.stamp_jitter_s)

    def photograph(
        self, stamp: float, number: int, world_from_camera: Transform, turn_rates: Floats, scene: Scene | None = None
    ) -> Frame:
        """A thread is given a copy of the `scene`, so that people stand still for it."""
        scene = scene or self.scene
        view = partial(render, scene.rectangles, scene.present(stamp), scene.atlas)
        clean, inverse_depth = view(invert(world_from_camera), self._true_lens)
        exposure = self._auto_exposure.step(stamp, clean) if self._auto_exposure else Exposure()
        image, depth = self.optics.expose(clean, turn_rates, exposure, inverse_depth if self.sensor == "rgbd" else None)
        if self.sensor in ("rgbd", "mono"):
            return Frame(stamp, number, image, depth)
        clean, _ = view(invert(world_from_camera @ self._left_from_right), self._true_right_lens)
        # The right camera is a sixteenth darker, as no two sensors are alike.
        return Frame(stamp, number, image, right=self.optics.expose(clean - (clean >> 4), turn_rates, exposure)[0])

    def scan(self, stamp: float, pose: Floats, scene: Scene | None = None) -> Scan:
        angles = np.linspace(0, math.tau, _LIDAR_BEAMS, endpoint=False)
        ranges = (scene or self.scene).lidar_ranges(stamp, pose[:2], angles + pose[2])
        ranges += self.scanning.normal(0, _LIDAR_SIGMA_M, _LIDAR_BEAMS)
        nearest_m, furthest_m = self.settings.lidar_range_m
        seen = (nearest_m <= ranges) & (ranges < furthest_m)
        seen &= self.scanning.random(_LIDAR_BEAMS) > _LIDAR_DROPOUT
        seen &= np.minimum(angles, math.tau - angles) >= math.radians(self.settings.lidar_silent_deg / 2)
        return Scan(stamp, np.column_stack([np.cos(angles), np.sin(angles)])[seen] * ranges[seen, None], furthest_m)


def _imperfections_of(settings: SimSettings) -> Imperfections:
    if not settings.imperfect:
        return Imperfections()
    return draw_imperfections(settings.seed if settings.robot_seed < 0 else settings.robot_seed)


def _start_offset(settings: SimSettings, random: np.random.Generator) -> Floats:
    distance = settings.start_offset_m * math.sqrt(random.random())
    direction = random.uniform(0, math.tau)
    turn = math.radians(settings.start_offset_deg) * random.uniform(-1, 1)
    return np.array([distance * math.cos(direction), distance * math.sin(direction), turn])


class _Device:
    """A simulated device that reads at a steady rate."""

    def __init__(self, simulation: Simulation, clock: Clock, rate_hz: float) -> None:
        self._simulation = simulation
        self._clock = clock
        self._rate = Rate(clock, rate_hz)
        self.mount = simulation.mount

    def _body_now(self) -> Body:
        self._simulation.body.advance_to(self._clock.now())
        return self._simulation.body

    async def _body_at_next_beat(self) -> Body:
        await self._rate.beat()
        return self._body_now()


class _Camera(_Device):
    """Renders the scene from the body's true pose."""

    async def read(self) -> Frame:
        number = await self._rate.beat()
        body = self._body_now()
        self._simulation.on_ground_truth(body.time, from_planar(*body.pose))
        world_from_camera = body.world_from_camera_before(self._simulation.stamp_lateness_s())
        shot = body.time, number, world_from_camera, body.camera_rates, copy(self._simulation.scene)
        return await self._clock.compute(partial(self._simulation.photograph, *shot), _RENDER_COST_S)


class _Head(_Device):
    """The body's pan-tilt unit, as it is wired."""

    async def read(self) -> HeadSample:
        body = await self._body_at_next_beat()
        return HeadSample(body.time + self._simulation.settings.encoder_delay_s, self._wired(body.encoders()))

    async def point(self, angles: Angles) -> None:
        self._body_now().point(self._wired(angles))

    def _wired(self, angles: Angles) -> Angles:
        pan_sign, tilt_sign = self._simulation.settings.axis_signs
        return Angles(pan_sign * angles.pan, tilt_sign * angles.tilt)


class _Imu(_Device):
    """Passes on the simulated IMU's samples."""

    async def read(self) -> ImuSample:
        assert self._simulation.imu is not None
        while not self._simulation.imu.samples:
            await self._body_at_next_beat()
        return self._simulation.imu.samples.popleft()


class _Lidar(_Device):
    """Casts rays from the body's true pose."""

    async def read(self) -> Scan:
        body = await self._body_at_next_beat()
        sweep = body.time, body.pose, copy(self._simulation.scene)
        return await self._clock.compute(partial(self._simulation.scan, *sweep), _SCAN_COST_S)


class _Base(_Device):
    """The body's wheels."""

    async def read(self) -> Odometry:
        body = await self._body_at_next_beat()
        return Odometry(body.time, *body.odometry.tolist())

    async def drive(self, velocity: Velocity) -> None:
        self._body_now().drive(velocity)


class _Operator(_Device):
    """Steers by the script."""

    async def read(self) -> Velocity | None:
        body = await self._body_at_next_beat()
        return self._simulation.script.steer(body.time, body.pose, body.velocity)
