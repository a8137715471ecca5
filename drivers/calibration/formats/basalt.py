"""Basalt's calibration JSON."""

from functools import partial
from typing import Any

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import Document, need, optional, optionals, scalars, subtable
from drivers.calibration.parts import is_fisheye, make_lens, rigid
from vision.arrays import Transform
from vision.calibration import Calibration, ImuModel
from vision.lens import Lens
from vision.poses import from_quaternion, invert

_NANOSECOND = 1e-9
_QUATERNION_TOLERANCE = 0.01


def is_basalt(document: Document) -> bool:
    return isinstance(document.get("value0"), dict) and isinstance(document["value0"].get("intrinsics"), list)


def read_basalt(document: Document) -> Cameras:
    rig = document["value0"]
    return Cameras({f"cam{index}": partial(_rig, rig, index) for index in range(len(rig["intrinsics"]))}, "cam0")


def _rig(rig: Document, index: int) -> Calibration:
    """A camera, with the next as its right one."""
    lens = _lens(rig, index)
    if "T_imu_cam" not in rig or index + 1 == len(rig["intrinsics"]):
        return Calibration(lens)
    left_from_imu = invert(_imu_from_camera(rig, index))
    imu = ImuModel(left_from_imu, lag_s=optional(rig, "cam_time_offset_ns") * _NANOSECOND)
    return Calibration(lens, _lens(rig, index + 1), left_from_imu @ _imu_from_camera(rig, index + 1), imu)


def _lens(rig: Document, index: int) -> Lens:
    camera = subtable(_entry(rig, "intrinsics", index), "intrinsics")
    fisheye = is_fisheye(camera.get("camera_type", "pinhole"))
    values = subtable(camera.get("intrinsics"), "intrinsics")
    distortion = optionals(values, "k1 k2 k3 k4" if fisheye else "k1 k2 p1 p2 k3 k4 k5 k6")
    size = need({"resolution": _entry(rig, "resolution", index)}, "resolution", 2)
    return make_lens(size, scalars(values, "fx fy cx cy"), distortion if any(distortion) else (), fisheye)


def _imu_from_camera(rig: Document, index: int) -> Transform:
    pose = subtable(_entry(rig, "T_imu_cam", index), "T_imu_cam")
    quaternion = scalars(pose, "qx qy qz qw")
    if np.abs(quaternion).max() > 1 or abs(np.linalg.norm(quaternion) - 1) > _QUATERNION_TOLERANCE:
        raise ValueError("T_imu_cam must hold a unit quaternion")
    return rigid(from_quaternion((0, 0, 0), quaternion)[:3, :3], scalars(pose, "px py pz"), "T_imu_cam")


def _entry(rig: Document, key: str, index: int) -> Any:
    if not isinstance(rig.get(key), list) or index >= len(rig[key]):
        raise ValueError(f"{key} has no entry for camera {index}")
    return rig[key][index]
