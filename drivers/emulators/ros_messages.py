"""The fields of the simulated robot's ROS messages, for its rosbridge and for its node."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.emulators.machine import Machine

_BEAMS = 360
_MIN_RANGE_M = 0.05
_MAX_RANGE_M = 12.0


def odometry_fields(machine: Machine, stamp: Mapping[str, int]) -> dict[str, Any]:
    x, y, heading = machine.body.odometry.tolist()
    pose = {
        "position": {"x": x, "y": y, "z": 0},
        "orientation": {"x": 0, "y": 0, "z": math.sin(heading / 2), "w": math.cos(heading / 2)},
    }
    header = {"stamp": stamp, "frame_id": "odom"}
    return {"header": header, "child_frame_id": "base_link", "pose": {"pose": pose}}


def scan_fields(
    machine: Machine, stamp: Mapping[str, int], sweep_s: float, readings: Mapping[tuple[float, float], float]
) -> dict[str, Any]:
    """`readings` are false ranges, by span in degrees."""
    degrees = np.linspace(-180, 180, _BEAMS, endpoint=False)
    ranges = machine.ranges(np.radians(degrees))
    ranges[ranges == 0] = math.inf
    ranges[ranges < _MIN_RANGE_M] = -math.inf
    for (first, last), reading in readings.items():
        ranges[(degrees >= first) & (degrees <= last)] = reading
    return {
        "header": {"stamp": stamp, "frame_id": "laser"},
        "angle_min": -math.pi,
        "angle_increment": math.tau / _BEAMS,
        "time_increment": sweep_s / _BEAMS,
        "scan_time": sweep_s,
        "range_min": _MIN_RANGE_M,
        "range_max": _MAX_RANGE_M,
        "ranges": ranges,
    }
