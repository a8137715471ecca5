"""From a ROS LaserScan, as rosbridge or rclpy gives it, to a Scan."""

import array
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.devices import Scan
from drivers.hardware.lidar import RANGE_M, scan_of
from vision.arrays import Floats

FLOAT32_ARRAY_TAG = 85  # CBOR's, for little-endian numbers

_ERROR_CODES_M = 0.02  # nearer would be inside the lidar, and some report their errors as such ranges


def decode_scan(message: Mapping[str, Any], first_ray_at: float, received_at: float) -> Scan:
    """Both times are on our clock. As in REP 117, -inf is too near, +inf is no return, and NaN is invalid."""
    ranges = _ranges(message["ranges"])
    bearings = message["angle_min"] + message["angle_increment"] * np.arange(len(ranges))
    min_range_m = _positive(message["range_min"])
    max_range_m = _positive(message["range_max"])

    is_below = (ranges != 0) & (ranges < min_range_m)  # many drivers give 0 for no return
    is_error = is_below & np.isfinite(ranges) & (ranges < _ERROR_CODES_M)
    ranges[is_below] = max(min_range_m, _ERROR_CODES_M)
    ranges[is_error] = math.nan
    if max_range_m:
        ranges[ranges > max_range_m] = math.inf

    sweep_s = _sweep_duration(message, len(ranges))
    began_at = min(first_ray_at, received_at - sweep_s)  # some drivers stamp the last ray
    return scan_of(began_at + sweep_s / 2, bearings, ranges, max_range_m or RANGE_M, min_range_m)


def _ranges(encoded: Any) -> Floats:
    if isinstance(encoded, list):  # JSON has one null for all three, which is most often no return
        return np.array([math.inf if each is None else each for each in encoded], float).ravel()
    if isinstance(encoded, array.array):
        return np.array(encoded, float)
    if encoded.tag != FLOAT32_ARRAY_TAG:
        raise ValueError("the ranges are not 32-bit floats")
    return np.frombuffer(encoded.value, "<f4").astype(float)


def _sweep_duration(message: Mapping[str, Any], rays: int) -> float:
    if between_rays_s := _positive(abs(message.get("time_increment") or 0)):
        return between_rays_s * max(rays - 1, 0)
    share_of_turn = min(abs(float(message["angle_increment"])) * rays / math.tau, 1.0)
    return _positive(message.get("scan_time")) * share_of_turn


def _positive(value: float | None) -> float:
    """0 for a field that was left out or holds nonsense."""
    return float(value) if value and 0 < value < math.inf else 0.0
