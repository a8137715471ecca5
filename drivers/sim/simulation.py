"""The simulator as a robot: one body in one scene, seen through the device protocols."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec.structs import replace

from drivers.clock import Clock, Metronome
from drivers.devices import Frame, HeadSample, ImuSample, Odometry, Robot, Scan, Velocity
from drivers.documents import Section, about
from drivers.errors import InputError
from drivers.hardware.settings import Sign, to_radians
from drivers.sim.body import Body
from drivers.sim.imu import IMU_MODEL, SimulatedImu
from drivers.sim.operator import Script
from drivers.sim.optics import Optics
from drivers.sim.raster import render
from drivers.sim.scene import Scene
from drivers.sim.world import load_world
from vision.arrays import Floats, Transform
from vision.calibration import Calibration, Sensor
from vision.lens import Lens
from vision.mount import Angles, Mount
from vision.poses import from_planar, invert

FRAME_RATE_HZ, ENCODER_RATE_HZ, LIDAR_RATE_HZ = 20, 50, 10
_RENDER_COST_S, _SCAN_COST_S = 0.02, 0.005
_LIDAR_BEAMS, _LIDAR_RANGE_M, _LIDAR_SIGMA_M, _LIDAR_DROPOUT = 360, 12.0, 0.01, 0.02


class SimSettings(Section, frozen=True):
    """The simulated robot."""

    world: Annotated[str, about("A built-in world or a world file. Empty: lab to teach, the map's own to repeat.")] = ""
    seed: Annotated[int, about("Decides the noise and where a repeat starts.", 0, 2**32 - 1)] = 0
    fast: Annotated[bool, about("Run on simulated time: as fast as the computer can, and the same every time.")] = False
    field_of_view_deg: Annotated[float, about("The camera's, from side to side.", 30, 120)] = 69.0
    baseline_m: Annotated[float, about("Between the two cameras of a stereo pair.", 0.02, 0.3)] = 0.09
    light: Annotated[float, about("Brightness of the scene.", 0.01, 2)] = 1.0
    teach_speed_mps: Annotated[float, about("Top speed of the scripted operator.", 0.05, 3)] = 0.5
    start_at_m: Annotated[float, about("A repeat starts this far along the route.", 0, 100000)] = 0.0
    start_offset_m: Annotated[float, about("A repeat starts up to this far from there.", 0, 2)] = 0.2
    start_offset_deg: Annotated[float, about("A repeat starts turned by up to this much.", 0, 180)] = 10.0
    # Faults for `calibrate --mount` to find.
    unit_turn_deg: Annotated[
        tuple[float, float, float], about("How the pan-tilt unit is truly turned on the base.")
    ] = (0.0, 0.0, 0.0)
    camera_turn_deg: Annotated[tuple[float, float, float], about("How the camera is truly turned on the unit.")] = (
        0.0,
        0.0,
        0.0,
    )
    axis_signs: Annotated[tuple[Sign, Sign], about("-1 for pan or tilt if it truly runs the other way.")] = (1, 1)
    encoder_delay_s: Annotated[float, about("How late the encoders truly are.", 0, 0.2)] = 0.0


class Simulation:
    def __init__(
        self, settings: SimSettings, world_file: Path, phase: str, sensor: Sensor, mount: Mount, radius: float
    ) -> None:
        """`phase` is "teach" or "repeat"; the two have different noise for the same seed."""
        world = load_world(world_file)
        try:
            self.scene = Scene(world, world_file.parent, phase)
        except InputError as error:
            raise InputError(f"{world_file}: {error}") from error
        self.script = Script(world.route, settings.teach_speed_mps)
        self.mount = mount = replace(
            mount, unit_turn=to_radians(settings.unit_turn_deg), camera_turn=to_radians(settings.camera_turn_deg)
        )
        self.settings = settings
        focal = 320 / math.tan(math.radians(settings.field_of_view_deg) / 2)
        self.lens = Lens(640, 480, focal, focal, 319.5, 239.5)
        placing, rolling, imaging, self.scanning, feeling = np.random.default_rng(
            [settings.seed, phase == "repeat"]
        ).spawn(5)
        self._course, self._placing = world.route, placing
        self.optics = Optics(self.lens, settings.light, imaging)
        self.sensor, self._left_from_right = sensor, from_planar(settings.baseline_m, 0, 0)
        self.calibration = Calibration(self.lens, self.lens, self._left_from_right, IMU_MODEL)
        start = (
            self.script.pose_at(settings.start_at_m) + _start_offset(settings, placing)
            if phase == "repeat"
            else self.script.pose_at(0)
        )
        if self.scene.clearance(0.0, self.script.pose_at(0)[:2]) < radius:
            raise InputError(f"{world_file}: the route starts within the robot's radius of a wall or box")
        self.body = Body(self.scene, start, radius, mount, rolling)
        self.imu = SimulatedImu(self.body, feeling) if sensor == "stereo-inertial" else None
        # Told the base's true pose in the world at each frame.
        self.witness: Callable[[float, Transform], None] = lambda stamp, pose: None

    def robot(self, clock: Clock) -> Robot:
        return Robot(
            _Camera(self, clock),
            _Head(self, clock),
            _Lidar(self, clock),
            _Base(self, clock),
            _Operator(self, clock),
            _Imu(self, clock).read if self.imu else None,
        )

    def carry_to_start(self) -> None:
        """As a person would between runs: to about the start."""
        self.script = Script(self._course, self.settings.teach_speed_mps)
        self.body.pose = self.script.pose_at(0) + _start_offset(self.settings, self._placing)

    def photograph(self, stamp: float, number: int, world_from_camera: Transform, turn_rates: Floats) -> Frame:
        view = partial(render, self.scene.rectangles, self.scene.present(stamp), self.scene.atlas)
        clean, inverse_depth = view(invert(world_from_camera), self.lens)
        image, depth = self.optics.expose(clean, turn_rates, inverse_depth if self.sensor == "rgbd" else None)
        if self.sensor in ("rgbd", "mono"):
            return Frame(stamp, number, image, depth)
        clean, _ = view(invert(world_from_camera @ self._left_from_right), self.lens)
        # The right camera is a sixteenth darker, as no two sensors are alike.
        return Frame(stamp, number, image, right=self.optics.expose(clean - (clean >> 4), turn_rates)[0])

    def scan(self, stamp: float, pose: Floats) -> Scan:
        angles = np.linspace(0, math.tau, _LIDAR_BEAMS, endpoint=False)
        ranges = self.scene.cast_rays(stamp, pose[:2], angles + pose[2]) + self.scanning.normal(
            0, _LIDAR_SIGMA_M, _LIDAR_BEAMS
        )
        seen = (ranges < _LIDAR_RANGE_M) & (self.scanning.random(_LIDAR_BEAMS) > _LIDAR_DROPOUT)
        return Scan(stamp, np.column_stack([np.cos(angles), np.sin(angles)])[seen] * ranges[seen, None], _LIDAR_RANGE_M)


def _start_offset(settings: SimSettings, random: np.random.Generator) -> Floats:
    distance, direction = settings.start_offset_m * math.sqrt(random.random()), random.uniform(0, math.tau)
    turn = math.radians(settings.start_offset_deg) * random.uniform(-1, 1)
    return np.array([distance * math.cos(direction), distance * math.sin(direction), turn])


class _Device:
    rate_hz = ENCODER_RATE_HZ

    def __init__(self, simulation: Simulation, clock: Clock) -> None:
        self._simulation, self._clock = simulation, clock
        self._metronome = Metronome(clock, self.rate_hz)
        self.mount = simulation.mount

    def _body_now(self) -> Body:
        self._simulation.body.advance_to(self._clock.now())
        return self._simulation.body

    async def _body_at_next_beat(self) -> Body:
        await self._metronome.beat()
        return self._body_now()


class _Camera(_Device):
    rate_hz = FRAME_RATE_HZ

    async def read(self) -> Frame:
        number = await self._metronome.beat()
        body = self._body_now()
        self._simulation.witness(body.time, from_planar(*body.pose))
        return await self._clock.compute(
            partial(self._simulation.photograph, body.time, number, body.world_from_camera, body.camera_rates),
            _RENDER_COST_S,
        )


class _Head(_Device):
    async def read(self) -> HeadSample:
        body = await self._body_at_next_beat()
        return HeadSample(body.time + self._simulation.settings.encoder_delay_s, self._wired(body.encoders()))

    async def point(self, angles: Angles) -> None:
        self._body_now().point(self._wired(angles))

    def _wired(self, angles: Angles) -> Angles:
        pan_sign, tilt_sign = self._simulation.settings.axis_signs
        return Angles(pan_sign * angles.pan, tilt_sign * angles.tilt)


class _Imu(_Device):
    rate_hz = 100

    async def read(self) -> ImuSample:
        assert self._simulation.imu is not None
        while not self._simulation.imu.samples:
            await self._body_at_next_beat()
        return self._simulation.imu.samples.popleft()


class _Lidar(_Device):
    rate_hz = LIDAR_RATE_HZ

    async def read(self) -> Scan:
        body = await self._body_at_next_beat()
        return await self._clock.compute(partial(self._simulation.scan, body.time, body.pose), _SCAN_COST_S)


class _Base(_Device):
    async def read(self) -> Odometry:
        body = await self._body_at_next_beat()
        return Odometry(body.time, *body.odometry.tolist())

    async def drive(self, velocity: Velocity) -> None:
        self._body_now().drive(velocity)


class _Operator(_Device):
    rate_hz = FRAME_RATE_HZ

    async def read(self) -> Velocity | None:
        body = await self._body_at_next_beat()
        return self._simulation.script.steer(body.pose, body.velocity)
