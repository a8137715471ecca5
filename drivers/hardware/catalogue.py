"""From a role's settings to the function that opens its device."""

import importlib
import inspect
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from drivers.clock import Clock
from drivers.errors import InputError
from drivers.formats.schema import suggest
from drivers.hardware.dynamixel import open_dynamixel
from drivers.hardware.flir import open_flir
from drivers.hardware.head import open_no_unit
from drivers.hardware.iqr import open_iqr
from drivers.hardware.ld06 import open_ld06
from drivers.hardware.lidar import open_no_lidar
from drivers.hardware.realsense import open_realsense
from drivers.hardware.roboclaw import open_roboclaw
from drivers.hardware.ros2.base import open_ros2_base
from drivers.hardware.ros2.camera import open_ros2_camera
from drivers.hardware.ros2.head import open_ros2_unit
from drivers.hardware.ros2.library import domain_of, import_ros
from drivers.hardware.ros2.lidar import open_ros2_lidar
from drivers.hardware.rosbridge import check_ros_base, check_ros_lidar, open_ros_base, open_ros_lidar
from drivers.hardware.rplidar import open_rplidar
from drivers.hardware.settings import (
    ROS2,
    SIMULATED,
    BaseSettings,
    CameraSettings,
    LidarSettings,
    PtuSettings,
    Ros2Settings,
)
from drivers.hardware.webcam import open_webcam
from vision.calibration import Sensor

Opener = Callable[[], AbstractAsyncContextManager[Any]]
TITLES = {"camera": "camera", "ptu": "pan-tilt unit", "lidar": "lidar", "base": "base"}


class Rig(NamedTuple):
    """The settings of the four devices, and of the ROS node that they may share."""

    camera: CameraSettings
    ptu: PtuSettings
    lidar: LidarSettings
    base: BaseSettings
    ros2: Ros2Settings

    @property
    def is_simulated(self) -> bool:
        """By the built-in simulator, whose robot may do without its lidar."""
        drivers = self.camera.driver, self.ptu.driver, self.base.driver
        return set(drivers) == {SIMULATED} and self.lidar.driver in (SIMULATED, "none")

    def ros2_roles(self) -> list[str]:
        return [role for role in TITLES if getattr(self, role).driver == ROS2]

    def real_roles(self) -> list[str]:
        """Those with a device that is neither absent nor declared `simulated`. It imports the user's drivers."""
        return [role for role in TITLES if getattr(self, role).driver != "none" and not self._is_own_simulator(role)]

    def has_simulated_base(self) -> bool:
        """By a driver of the user's."""
        return self._is_own_simulator("base")

    def supplies_operator(self) -> bool:
        return self.has_simulated_base() and hasattr(_import("base", self.base.driver), "read_operator")

    def _is_own_simulator(self, role: str) -> bool:
        driver = getattr(self, role).driver
        return ":" in driver and getattr(_import(role, driver), "simulated", False) is True

    @property
    def base_identity(self) -> str:
        """The same for two configs that name one real base. Empty in a simulator."""
        base = self.base
        if base.driver == "rosbridge":
            return (
                f"{base.url.lower().rstrip('/').replace('//localhost', '//127.0.0.1')} /{base.command_topic.strip('/')}"
            )
        if base.driver == ROS2:
            return f"{self.ros2.resolve(base.command_topic)} in ROS domain {domain_of(self.ros2)}"
        if base.port:
            return str(Path(base.port).resolve())
        if base.driver == SIMULATED or self.has_simulated_base():
            return ""
        return f"{base.driver} {base.options or ''} in {Path.cwd()}"

    @property
    def usual_sensor(self) -> Sensor:
        camera = self.camera
        if camera.driver == ROS2 and camera.depth_topic:
            return "rgbd"
        if camera.driver == ROS2 and camera.right_topic:
            return "stereo"
        return "rgbd" if camera.driver in (SIMULATED, "realsense") else "mono"

    def checks(self, clock: Clock) -> dict[str, Callable[[], Awaitable[None]]]:
        """By title, for the devices that should not be opened just to be checked. Each raises DeviceError.

        An older rosbridge can stop relaying when a client drops its topics.
        """
        checks: dict[str, Callable[[], Awaitable[None]]] = {}
        if self.lidar.driver == "rosbridge":
            checks[TITLES["lidar"]] = partial(check_ros_lidar, self.base, self.lidar, clock)
        if self.base.driver == "rosbridge":
            checks[TITLES["base"]] = partial(check_ros_base, self.base, clock)
        return checks

    def opener(self, role: str, sensor: Sensor, clock: Clock) -> Opener:
        known: dict[str, dict[str, Callable[..., Any]]] = {
            "camera": {
                "realsense": partial(open_realsense, sensor),
                "webcam": partial(open_webcam, sensor),
                ROS2: partial(open_ros2_camera, self.ros2, sensor),
            },
            "ptu": {
                "iqr": open_iqr,
                "flir": open_flir,
                "dynamixel": open_dynamixel,
                ROS2: partial(open_ros2_unit, self.ros2),
                "none": open_no_unit,
            },
            "lidar": {
                "rplidar": open_rplidar,
                "ld06": open_ld06,
                "ld19": open_ld06,
                ROS2: partial(open_ros2_lidar, self.ros2),
                "rosbridge": partial(open_ros_lidar, self.base),
                "none": open_no_lidar,
            },
            "base": {ROS2: partial(open_ros2_base, self.ros2), "rosbridge": open_ros_base, "roboclaw": open_roboclaw},
        }
        settings = getattr(self, role)
        if settings.driver == ROS2:
            import_ros()  # here, so that its absence is said once, and its import delays no open device
        if settings.driver in known[role]:
            return partial(known[role][settings.driver], settings, clock)
        if ":" in settings.driver:
            return partial(_open_own, _import(role, settings.driver), settings, clock)
        if settings.driver == SIMULATED:
            raise InputError(
                f"{role}.driver is still sim, on a robot with real devices; choose from {', '.join(known[role])}"
            )
        raise InputError(f"{role}.driver cannot be {settings.driver!r}; {suggest(settings.driver, known[role])}")


def _import(role: str, name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found: Callable[..., Any] = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the code is the user's
        raise InputError(f"{role}.driver {name} does not load: {type(error).__name__}: {error}") from error
    return found


@asynccontextmanager
async def _open_own(factory: Callable[..., Any], settings: object, clock: Clock) -> AsyncIterator[Any]:
    """A driver of the user's may be a plain class, a coroutine or an async context manager."""
    made = factory(settings, clock)
    made = await made if inspect.isawaitable(made) else made
    if isinstance(made, AbstractAsyncContextManager):
        async with made as device:
            yield device
    else:
        yield made
