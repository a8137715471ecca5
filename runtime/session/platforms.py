"""The robot under a run: our simulator, the user's own, or real devices. None ever stands in for another."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from typing import Any, Protocol

from msgspec.structs import replace

from drivers.calibration.fitting import fit_calibration
from drivers.clock import Clock
from drivers.devices import Robot
from drivers.errors import InputError
from drivers.hardware.catalogue import TITLES, Opener
from drivers.hardware.head import ANY_ANGLE, MountedHead
from drivers.hardware.lidar import MountedLidar, NoLidar
from drivers.hardware.settings import LidarSettings
from drivers.sim.simulation import Simulation
from runtime.config import Config
from runtime.core.bus import Bus
from runtime.core.clocks import RealClock, RunClock, SimulatedClock
from runtime.core.logs import get_logger
from runtime.graph import topics
from runtime.graph.methods import method_of
from runtime.session.lockstep import OwnSimulator, lockstep_devices
from runtime.session.reconnecting import OpenDevice, open_check, supervised_devices
from vision.arrays import Floats, Transform
from vision.calibration import Calibration, Sensor
from vision.mount import Mount

_log = get_logger("devices")

_BRAKING_S = 1.0  # a collision after the last command counts too


class Platform(Protocol):
    """A robot, ready to be opened."""

    calibration: Calibration
    mount: Mount
    on_ground_truth: Callable[[float, Transform], None]  # a simulator tells it the base's true pose at each frame

    def begin_at_the_end(self, end: Floats | None) -> None:
        """For backing along the route, if the platform can place its robot."""
        ...

    def open(self, bus: Bus) -> AbstractAsyncContextManager[Robot]: ...

    def stats(self) -> dict[str, Any]: ...


def clock_for(config: Config) -> RunClock:
    return SimulatedClock() if config.sim.fast else RealClock()


def platform_for(
    config: Config, sensor: Sensor, phase: str, clock: RunClock, extras: Mapping[str, Opener] = {}
) -> Platform:
    """`extras` are further devices to keep open, such as a gamepad."""
    kind = BuiltInSimulator if config.rig.is_simulated else ConfiguredDevices
    return kind(config, sensor, phase, clock, extras)


def _ignore_truth(stamp: float, world_from_base: Transform) -> None:
    pass


class BuiltInSimulator:
    """The `Platform` of a config that names no devices."""

    def __init__(self, config: Config, sensor: Sensor, phase: str, clock: Clock, extras: Mapping[str, Opener]) -> None:
        self._config = config
        self._clock = clock
        self._extras = extras
        self.mount = config.ptu.mount
        self.on_ground_truth: Callable[[float, Transform], None] = _ignore_truth
        settings = replace(config.sim, world=config.sim.world or "lab")
        self._simulation = Simulation(settings, phase, sensor, self.mount, config.footprint, config.lidar.height_m)
        self.calibration = self._simulation.calibration
        if nominal := method_of(config.run.method).nominal_lens(config):
            self.calibration = Calibration(nominal(self.calibration.lens.width, self.calibration.lens.height))

    def begin_at_the_end(self, end: Floats | None) -> None:
        self._simulation.begin_at_the_end(end)

    @asynccontextmanager
    async def open(self, bus: Bus) -> AsyncIterator[Robot]:
        self._simulation.on_ground_truth = self.on_ground_truth
        robot = self._simulation.robot(self._clock)
        async with supervised_devices(self._extras, bus[topics.FAULTS], self._clock):
            configured = self._config.lidar
            settings = LidarSettings(view_deg=configured.view_deg, min_range_m=configured.min_range_m)
            lidar = MountedLidar(robot.lidar if configured.is_present else NoLidar(self._clock), settings)
            yield robot._replace(head=MountedHead(robot.head, ANY_ANGLE, self._config.ptu), lidar=lidar)
        self._simulation.body.advance_to(self._clock.now() + _BRAKING_S)

    def stats(self) -> dict[str, Any]:
        return {
            "world": self._config.sim.world,
            "seed": self._config.sim.seed,
            "collisions": self._simulation.body.collisions,
        }


class ConfiguredDevices:
    """The `Platform` of a config that names drivers: those of real devices, or of the user's own simulator."""

    def __init__(
        self, config: Config, sensor: Sensor, phase: str, clock: RunClock, extras: Mapping[str, Opener]
    ) -> None:
        """Checks every device, so that a missing one ends the command before anything is compiled."""
        if config.sim.world:
            raise InputError("--world is for the built-in simulator, and this config names other devices")
        if config.sim.fast and (real := config.rig.real_roles()):
            raise InputError(
                f"--fast is for a simulator, and this config names real devices: {', '.join(real)}; "
                "a driver of your own says that it is none with `simulated = True`"
            )
        self._config = config
        self._sensor = sensor
        self._clock = clock
        self._openers = {title: config.rig.opener(role, sensor, clock) for role, title in TITLES.items()}
        self._extras = extras
        self._own_simulator = OwnSimulator(phase, config.sim.seed) if config.rig.has_simulated_base() else None
        self.on_ground_truth: Callable[[float, Transform], None] = _ignore_truth
        clock.run(self._inspect)

    def begin_at_the_end(self, end: Floats | None) -> None:
        """A person carries a real robot there."""

    @asynccontextmanager
    async def open(self, bus: Bus) -> AsyncIterator[Robot]:
        async with self._devices(bus) as devices:
            for title, each in devices.items():
                for note in getattr(each.device, "notes", ()):
                    _log.warning("Warning, %s: %s.", title, note)
            camera = devices["camera"]
            lidar = MountedLidar(devices["lidar"], self._config.lidar)
            imu = camera.read_imu if self._sensor == "stereo-inertial" else None
            robot = Robot(camera, self._head(devices), lidar, devices["base"], None, imu)
            if self._own_simulator:
                robot = self._own_simulator.attach(robot, devices["base"], bus, self._clock, self.on_ground_truth)
            yield robot

    def stats(self) -> dict[str, Any]:
        return self._own_simulator.stats() if self._own_simulator else {}

    @asynccontextmanager
    async def _devices(self, bus: Bus, checks: Mapping[str, Opener] = {}) -> AsyncIterator[Mapping[str, OpenDevice]]:
        faults = bus[topics.FAULTS]
        if self._config.sim.fast:
            async with (
                supervised_devices(self._extras, faults, self._clock),
                lockstep_devices(self._openers) as devices,
            ):
                yield devices
        else:
            async with supervised_devices(
                {**self._openers, **self._extras, **checks}, faults, self._clock
            ) as supervised:
                yield supervised

    async def _inspect(self) -> None:
        checks = {title: partial(open_check, check) for title, check in self._config.rig.checks(self._clock).items()}
        async with self._devices(Bus(self._clock), checks) as devices:
            calibration = getattr(devices["camera"].device, "calibration", None)
            if nominal := method_of(self._config.run.method).nominal_lens(self._config):
                frame = await devices["camera"].read()
                calibration = Calibration(nominal(*frame.image.shape[::-1]))
            self.mount = self._head(devices).mount
        if not isinstance(calibration, Calibration):
            raise InputError(
                "the camera is not calibrated; run `gazeway calibrate --board 9x6`, and set camera.calibration"
            )
        size = calibration.lens.width, calibration.lens.height
        self.calibration = fit_calibration(calibration, size, self._sensor, "the camera's calibration")

    def _head(self, devices: Mapping[str, OpenDevice]) -> MountedHead:
        unit = devices[TITLES["ptu"]]
        return MountedHead(unit, getattr(unit.device, "limits", ANY_ANGLE), self._config.ptu)
