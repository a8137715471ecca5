"""A config's devices, played by emulators, and the config that points at them."""

import socket
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

import anyio
from msgspec.structs import replace

from drivers.calibration.writing import write_calibration
from drivers.emulators import network
from drivers.emulators.gamepad import ScriptedGamepad
from drivers.emulators.heads import DynamixelFirmware, FlirFirmware, IqrFirmware
from drivers.emulators.lidars import Ld06Firmware, RplidarFirmware
from drivers.emulators.machine import Machine
from drivers.emulators.port import Cable, Port
from drivers.emulators.roboclaw import RoboClawFirmware
from drivers.emulators.ros2.rehearsal import set_apart
from drivers.emulators.ros2.robot import Ros2Robot
from drivers.emulators.rosbridge import RosBridge
from drivers.errors import InputError
from drivers.hardware.catalogue import TITLES
from drivers.hardware.settings import ROS2
from drivers.sim.simulation import Simulation
from runtime.config import Config, render_config
from runtime.core.clocks import RealClock

_FIRMWARE: dict[str, Any] = {
    "iqr": IqrFirmware,
    "flir": FlirFirmware,
    "dynamixel": DynamixelFirmware,
    "rplidar": RplidarFirmware,
    "ld06": Ld06Firmware,
    "ld19": Ld06Firmware,
    "roboclaw": RoboClawFirmware,
}


class Emulation:
    """A config's devices, played by emulators around one simulated robot."""

    def __init__(self, config: Config, world: str, folder: Path, by_hand: bool = False) -> None:
        sensor = config.run.chosen_sensor or config.rig.usual_sensor
        clock = RealClock()
        for role in TITLES:
            config.rig.opener(role, sensor, clock)  # which refuses a misspelt driver
            if ":" in (driver := getattr(config, role).driver):
                raise InputError(f"{role}.driver {driver} is your own, and has no emulator")
        if sensor == "stereo-inertial":
            raise InputError("the emulated RealSense has no IMU; rehearse with --set run.sensor=stereo")
        config = replace(config, **set_apart(config.rig)._asdict())
        folder.mkdir(parents=True, exist_ok=True)
        sim = replace(config.sim, unit_turn_deg=config.ptu.unit_turn_deg, camera_turn_deg=config.ptu.camera_turn_deg)
        self.simulation = Simulation(
            replace(sim, world=world), "teach", sensor, config.ptu.mount, config.footprint, config.lidar.height_m
        )
        self.machine = Machine(self.simulation, config.rig, clock)
        self._folder = folder.resolve()
        self.bridge = RosBridge(self.machine)
        self._camera = network.CameraServer(self.machine)
        listener = socket.create_server(("127.0.0.1", 0))
        self._address = f"127.0.0.1:{listener.getsockname()[1]}"
        self._tasks: list[Callable[[], Coroutine[Any, Any, None]]] = [
            self.machine.run,
            partial(network.serve, listener, self.bridge, self._camera),
        ]
        self.cables: dict[str, Cable] = {"camera": self._camera}
        self.firmware: dict[str, Any] = {}
        if config.rig.ros2_roles():
            node = Ros2Robot(self.machine)
            self.cables |= node.cables
            self._tasks.append(node.run)

        changed: dict[str, Any] = {
            role: self._emulate(role, getattr(config, role)) for role in ("ptu", "lidar", "base")
        }
        changed["ptu"] = replace(changed["ptu"], delay_s=0.0)
        changed |= {"camera": self._emulate_camera(config), "run": replace(config.run, sensor=sensor)}
        if not by_hand:
            gamepad = ScriptedGamepad(self._folder / "gamepad", self.machine, config.teach, config.drive.top)
            self._tasks.append(gamepad.run)
            changed["teach"] = replace(config.teach, operator="gamepad", gamepad=str(gamepad.path))
        self.config = replace(config, **changed)
        self.config_file = folder / "rehearsal.toml"
        self.config_file.write_text(render_config(self.config), "utf-8")

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            for task in self._tasks:
                tasks.start_soon(task)

    def _emulate(self, role: str, settings: Any) -> Any:
        if settings.driver in _FIRMWARE:
            self.firmware[role] = firmware = _FIRMWARE[settings.driver](self.machine)
            self.cables[role] = port = Port(
                self._folder / role, firmware, settings.baud or firmware.baud, self.machine.clock
            )
            port.minds_baud = settings.driver == "rplidar"  # whose driver has to find the rate
            self._tasks.append(port.run)
            settings = replace(settings, port=str(port.path))
        elif settings.driver == "rosbridge":
            self.cables[role] = getattr(self.bridge, role)
        return replace(settings, url=f"ws://{self._address}/") if role == "base" else settings

    def _emulate_camera(self, config: Config) -> Any:
        lens = self.simulation.lens
        camera = replace(config.camera, width=lens.width, height=lens.height)
        if camera.driver == ROS2:
            return replace(camera, calibration="")  # the emulator publishes that of its own lens
        if camera.driver == "webcam":
            write_calibration(file := self._folder / "camera.yaml", lens)
            return replace(camera, device=f"http://{self._address}/video.mjpg", calibration=str(file))
        options = {"sensor": self.simulation.sensor, "focal": lens.fx, "baseline_m": config.sim.baseline_m}
        return replace(
            camera,
            driver="drivers.emulators.realsense:open_emulated",
            device=f"http://{self._address}/frames",
            options=options,
        )
