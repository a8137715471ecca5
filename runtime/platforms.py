"""The robot under a run: the simulator, or real devices. A hardware config never falls back to the simulator."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from typing import Any, Protocol

import anyio
from msgspec.structs import replace

from actors.messages import Fault
from actors.ports import Outbox
from drivers.calibration.fitting import fit_calibration
from drivers.clock import Clock
from drivers.devices import Robot
from drivers.errors import InputError
from drivers.hardware.catalogue import TITLES, Opener
from drivers.hardware.head import ANY_ANGLE, MountedHead
from drivers.hardware.lidar import MountedLidar
from drivers.hardware.settings import LidarSettings
from drivers.hardware.tended import Tended, open_check
from drivers.sim.simulation import Simulation
from drivers.tasks import background
from runtime import topics
from runtime.channels import Bus
from runtime.clocks import RealClock, RunClock, SimulatedClock
from runtime.config import Config
from runtime.logs import get_logger
from vision.calibration import Calibration, Sensor
from vision.mount import Mount

_log = get_logger("devices")

# The gate stops the base after a quarter of a second without the others. Only its own silence it cannot see.
_SILENCE_S, _BASE_SILENCE_S = 1.0, 0.4


class Platform(Protocol):
    calibration: Calibration
    mount: Mount

    def open(self, bus: Bus) -> AbstractAsyncContextManager[Robot]: ...

    def tallies(self) -> dict[str, Any]: ...


def clock_for(config: Config) -> RunClock:
    return SimulatedClock() if config.sim.fast else RealClock()


def platform_for(
    config: Config, sensor: Sensor, phase: str, clock: Clock, extras: Mapping[str, Opener] = {}
) -> Platform:
    """`extras` are further devices to tend, such as a gamepad."""
    return (
        Simulated(config, sensor, phase, clock, extras)
        if config.rig.is_simulated
        else Hardware(config, sensor, clock, extras)
    )


class Simulated:
    def __init__(self, config: Config, sensor: Sensor, phase: str, clock: Clock, extras: Mapping[str, Opener]) -> None:
        self._config, self.mount, self._clock, self._extras = config, config.ptu.mount, clock, extras
        settings = replace(config.sim, world=config.sim.world or "lab")
        self.simulation = Simulation(settings, phase, sensor, self.mount, config.safety.radius_m)
        self.calibration = self.simulation.calibration
        if nominal := config.nominal_lens:
            self.calibration = Calibration(nominal(self.calibration.lens.width, self.calibration.lens.height))

    @asynccontextmanager
    async def open(self, bus: Bus) -> AsyncIterator[Robot]:
        robot = self.simulation.robot(self._clock)
        async with tending(self._extras, bus[topics.FAULTS], self._clock):
            configured = self._config.lidar
            settings = LidarSettings(view_deg=configured.view_deg, min_range_m=configured.min_range_m)
            lidar = MountedLidar(robot.lidar, settings)
            yield robot._replace(head=MountedHead(robot.head, ANY_ANGLE, self._config.ptu), lidar=lidar)
        self.simulation.body.advance_to(self._clock.now() + 1.0)  # a collision while braking counts too

    def tallies(self) -> dict[str, Any]:
        return {
            "world": self._config.sim.world,
            "seed": self._config.sim.seed,
            "collisions": self.simulation.body.collisions,
        }


class Hardware:
    """The devices that a config names."""

    def __init__(self, config: Config, sensor: Sensor, clock: Clock, extras: Mapping[str, Opener]) -> None:
        """Checks every device, so that a missing one ends the command before anything is compiled."""
        if config.sim.fast or config.sim.world:
            raise InputError("--fast and --world are for the simulator, and this config names real devices")
        self._config, self._sensor, self._clock = config, sensor, clock
        self._openers = {title: config.rig.opener(role, sensor, self._clock) for role, title in TITLES.items()} | dict(
            extras
        )
        anyio.run(self._inspect)

    async def _inspect(self) -> None:
        checks = {title: partial(open_check, check) for title, check in self._config.rig.checks(self._clock).items()}
        async with tending({**self._openers, **checks}, Bus(self._clock)[topics.FAULTS], self._clock) as devices:
            calibration = getattr(devices["camera"].device, "calibration", None)
            if nominal := self._config.nominal_lens:
                frame = await devices["camera"].read()
                calibration = Calibration(nominal(*frame.image.shape[::-1]))
            self.mount = self._head(devices).mount
        if not isinstance(calibration, Calibration):
            raise InputError(
                "the camera is not calibrated; run `gazeway calibrate --board 9x6`, and set camera.calibration"
            )
        lens = calibration.lens
        self.calibration = fit_calibration(
            calibration, (lens.width, lens.height), self._sensor, "the camera's calibration"
        )

    @asynccontextmanager
    async def open(self, bus: Bus) -> AsyncIterator[Robot]:
        async with tending(self._openers, bus[topics.FAULTS], self._clock) as devices:
            for title, each in devices.items():
                for note in getattr(each.device, "notes", ()):
                    _log.warning("Warning, %s: %s.", title, note)
            camera, lidar = devices["camera"], MountedLidar(devices["lidar"], self._config.lidar)
            imu = camera.read_imu if self._sensor == "stereo-inertial" else None
            yield Robot(camera, self._head(devices), lidar, devices["base"], None, imu)

    def tallies(self) -> dict[str, Any]:
        return {}

    def _head(self, devices: dict[str, Tended]) -> MountedHead:
        unit = devices[TITLES["ptu"]]
        return MountedHead(unit, getattr(unit.device, "limits", ANY_ANGLE), self._config.ptu)


@asynccontextmanager
async def tending(
    openers: Mapping[str, Opener], faults: Outbox[Fault], clock: Clock
) -> AsyncIterator[dict[str, Tended]]:
    """All the devices, opened side by side. Raises InputError, naming each one that did not open."""

    in_use = True

    def report(title: str, trouble: str) -> None:
        if in_use:
            faults.publish(Fault(clock.now(), title, trouble))

    devices = {
        title: Tended(title, opener, _BASE_SILENCE_S if title == "base" else _SILENCE_S, report)
        for title, opener in openers.items()
    }
    troubles: dict[str, str] = {}
    async with background() as tasks:

        async def start(device: Tended) -> None:
            troubles[device.title] = await tasks.start(device.tend)

        async with anyio.create_task_group() as starting:
            for device in devices.values():
                starting.start_soon(start, device)
        if any(troubles.values()):
            raise InputError("; ".join(f"the {title}: {troubles[title]}" for title in devices if troubles[title]))
        yield devices
        in_use = False  # closing them is no fault
