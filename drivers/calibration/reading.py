"""Tell which tool wrote a calibration file, and read Kalibr's, EuRoC's and ORB-SLAM's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from drivers.calibration.kitti import read_kitti_calibration
from drivers.calibration.opencv import read_opencv
from drivers.calibration.parsing import need, parse
from drivers.calibration.parts import is_fisheye, make_lens, pinhole_of, plain, rigid, transform
from drivers.errors import InputError
from vision.arrays import Transform
from vision.calibration import Calibration, ImuModel, Sensor
from vision.lens import Lens
from vision.poses import from_planar, invert

_IMU_KEYS = {
    "gyro_noise": ("gyroscope_noise_density", "IMU.NoiseGyro"),
    "gyro_walk": ("gyroscope_random_walk", "IMU.GyroWalk"),
    "accel_noise": ("accelerometer_noise_density", "IMU.NoiseAcc"),
    "accel_walk": ("accelerometer_random_walk", "IMU.AccWalk"),
}


def read_calibration(path: Path) -> Calibration:
    if path.name == "calib.txt":
        return read_kitti_calibration(path)
    with _reading(path) as document:
        if isinstance(document.get("cam0"), dict) and "intrinsics" in document["cam0"]:
            return _kalibr(document)
        if "intrinsics" in document and "resolution" in document and ("camera_model" in document or "T_BS" in document):
            return Calibration(_kalibr_lens(document))
        if any(f"{name}.fx" in document for name in ("Camera", "Camera1")):
            return _orb_slam(document)
        return read_opencv(document)


def read_euroc_rig(root: Path, sensor: Sensor) -> Calibration:
    """From the sensor.yaml of each device that `sensor` uses."""
    with _reading(root / "cam0/sensor.yaml") as left:
        calibration = Calibration(_kalibr_lens(left))
        if sensor == "mono":
            return calibration
        left_from_body = invert(transform(left, "T_BS"))
    with _reading(root / "cam1/sensor.yaml") as right:
        calibration = replace(
            calibration, right_lens=_kalibr_lens(right), left_from_right=left_from_body @ transform(right, "T_BS")
        )
    if sensor == "stereo":
        return calibration
    with _reading(root / "imu0/sensor.yaml") as imu:
        return replace(calibration, imu=_imu(imu, left_from_body @ transform(imu, "T_BS")))


@contextmanager
def _reading(path: Path) -> Iterator[dict[str, Any]]:
    document = parse(path)
    try:
        yield document
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _kalibr(document: dict[str, Any]) -> Calibration:
    left = document["cam0"]
    right = document.get("cam1")
    calibration = Calibration(_kalibr_lens(left))
    if isinstance(right, dict):
        right_from_left = (
            transform(right, "T_cn_cnm1")
            if "T_cn_cnm1" in right or "T_cam_imu" not in right
            else transform(right, "T_cam_imu") @ invert(transform(left, "T_cam_imu"))
        )
        calibration = replace(calibration, right_lens=_kalibr_lens(right), left_from_right=invert(right_from_left))
    if "T_cam_imu" in left:
        imu = replace(_imu(document, transform(left, "T_cam_imu")), lag_s=_optional(left, "timeshift_cam_imu"))
        calibration = replace(calibration, imu=imu)
    return calibration


def _kalibr_lens(camera: dict[str, Any]) -> Lens:
    """EuRoC's files differ only in the name of one key."""
    if plain(camera.get("camera_model", "pinhole")) != "pinhole":
        raise ValueError(
            f"the camera model {camera['camera_model']!r} is not supported; use pinhole-equi or pinhole-radtan"
        )
    fisheye = is_fisheye(camera.get("distortion_model", ""))
    key = "distortion_coeffs" if "distortion_coeffs" in camera else "distortion_coefficients"
    bends = () if plain(camera.get("distortion_model", "none")) == "none" else need(camera, key, 4, 5)
    return make_lens(need(camera, "resolution", 2), need(camera, "intrinsics", 4), bends, fisheye)


def _orb_slam(document: dict[str, Any]) -> Calibration:
    fisheye = is_fisheye(document.get("Camera.type", ""))
    size = _optional(document, "Camera.width"), _optional(document, "Camera.height")

    def lens(name: str) -> Lens:
        bends = [
            _optional(document, f"{name}.{key}")
            for key in (("k1", "k2", "k3", "k4") if fisheye else ("k1", "k2", "p1", "p2", "k3"))
        ]
        return make_lens(
            size, (need(document, f"{name}.{key}", 1)[0] for key in ("fx", "fy", "cx", "cy")), bends, fisheye
        )

    left = lens("Camera1" if "Camera1.fx" in document else "Camera")
    calibration = Calibration(left)
    if "LEFT.K" in document:  # ORB-SLAM2 gives the raw cameras apart, with the rotations that rectify them
        raw = [
            make_lens(size, pinhole_of(need(document, f"{side}.K", 9)), need(document, f"{side}.D", 4, 5), False)
            for side in ("LEFT", "RIGHT")
        ]
        turns = [
            rigid(np.c_[need(document, f"{side}.R", 9).reshape(3, 3), np.zeros(3)], f"{side}.R")
            for side in ("LEFT", "RIGHT")
        ]
        baseline = from_planar(need(document, "Camera.bf", 1)[0] / left.fx, 0, 0)
        calibration = Calibration(raw[0], raw[1], invert(turns[0]) @ baseline @ turns[1])
    elif "Camera2.fx" in document:
        calibration = Calibration(
            left, lens("Camera2"), transform(document, "Tlr" if "Tlr" in document else "Stereo.T_c1_c2")
        )
    elif baseline_m := _optional(document, "Stereo.b") or _optional(document, "Camera.bf") / left.fx:
        calibration = Calibration(left, left, from_planar(baseline_m, 0, 0))
    for key in {"IMU.T_b_c1", "Tbc"} & document.keys():
        calibration = replace(calibration, imu=_imu(document, invert(transform(document, key))))
    return calibration


def _imu(document: dict[str, Any], camera_from_imu: Transform) -> ImuModel:
    noise = {name: _optional(document, key) for name, keys in _IMU_KEYS.items() for key in keys if key in document}
    return ImuModel(camera_from_imu, **noise)


def _optional(table: dict[str, Any], key: str) -> float:
    return float(need(table, key, 1)[0]) if key in table else 0.0
