"""rclpy and its message types. They come with ROS and not with Gazeway, so they are imported late."""

import array
import importlib.util
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.hardware.settings import MAX_DOMAIN_ID, Ros2Settings

Fields = Mapping[str, Any]

_NANOSECONDS = 10**9  # in a second
_SLOW_IMPORTS = ("rclpy.node", "rclpy.executors", "nav_msgs.msg", "sensor_msgs.msg")


def import_ros() -> None:
    """Raises InputError if there is no ROS 2 for this Python. It must come before pyrealsense2.

    That library has an older Fast DDS inside. The first of the two to be loaded lends the other its singletons,
    and the older ones corrupt the memory of ROS's.
    """
    if "pyrealsense2" in sys.modules and "rclpy" not in sys.modules and importlib.util.find_spec("rclpy"):
        raise InputError("pyrealsense2 was imported before rclpy, which can crash ROS; import rclpy first")
    try:
        for module in _SLOW_IMPORTS:
            importlib.import_module(module)
    except ImportError as error:
        python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"the ros2 driver needs rclpy, which this {python} cannot import ({reason}); "
            "source the setup.bash of a ROS 2 that is built for it, or use the rosbridge driver"
        ) from error


def domain_of(settings: Ros2Settings) -> int:
    if settings.domain_id >= 0:
        return settings.domain_id
    text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not text.isdecimal() or int(text) > MAX_DOMAIN_ID:
        raise InputError(f"ROS_DOMAIN_ID must be a whole number from 0 to {MAX_DOMAIN_ID}, not {text!r}")
    return int(text)


def message_type(kind: str) -> Any:
    """`kind` is a name such as sensor_msgs/msg/Image."""
    package, _, name = kind.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError as error:
        raise InputError(f"the ROS package {package} is missing; install it, and source ROS again") from error


def new_message(kind: str, fields: Fields) -> Any:
    """A mapping among the `fields` fills the message that is nested there."""
    return _filled(message_type(kind)(), fields)


def _filled(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        present = getattr(message, name)
        if isinstance(value, Mapping):
            _filled(present, value)
        elif isinstance(present, float):  # some builds take an int without a word, and send its bits
            setattr(message, name, float(value))
        elif isinstance(present, array.array):  # rclpy would check each element of any other sequence
            setattr(message, name, array.array(present.typecode, np.asarray(value, present.typecode).tobytes()))
        else:
            setattr(message, name, value)
    return message


def qos(depth: int, *, reliable: bool, latched: bool = False) -> Any:
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def seconds_of(time: Any) -> float:
    return float(time.sec + time.nanosec / _NANOSECONDS)


def time_fields(seconds: float) -> Fields:
    """Of a Time or a Duration."""
    whole, nanoseconds = divmod(round(max(seconds, 0.0) * _NANOSECONDS), _NANOSECONDS)
    return {"sec": whole, "nanosec": nanoseconds}


def header_fields(seconds: float, frame: str) -> Fields:
    return {"stamp": time_fields(seconds), "frame_id": frame}
