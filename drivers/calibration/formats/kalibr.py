"""Kalibr's camchain, OpenVINS's variant of it, and EuRoC's sensor.yaml."""

import re
from functools import partial

from msgspec.structs import replace

from drivers.calibration.cameras import Cameras, one_camera
from drivers.calibration.parsing import Document, need, optional, subtable
from drivers.calibration.parts import is_fisheye, make_imu, make_lens, transform
from drivers.formats.names import plain
from vision.arrays import Transform
from vision.calibration import Calibration, ImuModel
from vision.lens import Lens
from vision.poses import invert

_NOISE_KEYS = {
    "gyro_noise": "gyroscope_noise_density",
    "gyro_walk": "gyroscope_random_walk",
    "accel_noise": "accelerometer_noise_density",
    "accel_walk": "accelerometer_random_walk",
}


def is_camchain(document: Document) -> bool:
    return isinstance(document.get("cam0"), dict) and "intrinsics" in document["cam0"]


def read_camchain(document: Document) -> Cameras:
    names = [key for key in document if re.fullmatch(r"cam\d\d?", key) and isinstance(document[key], dict)]
    topics = {str(document[name]["rostopic"]): name for name in reversed(names) if "rostopic" in document[name]}
    return Cameras({name: partial(_rig, document, name) for name in names}, "cam0", topics)


def is_sensor_file(document: Document) -> bool:
    return {"intrinsics", "resolution"} <= document.keys() and bool({"camera_model", "T_BS"} & document.keys())


def read_sensor_file(document: Document) -> Cameras:
    return one_camera(Calibration(kalibr_lens(document)))


def kalibr_lens(camera: Document) -> Lens:
    """EuRoC's files differ only in the name of one key."""
    if plain(camera.get("camera_model", "pinhole")) != "pinhole":
        model = camera["camera_model"]
        raise ValueError(f"the camera model {model!r:.40} is not supported; use pinhole-equi or pinhole-radtan")
    key = "distortion_coeffs" if "distortion_coeffs" in camera else "distortion_coefficients"
    if key in camera and "distortion_model" not in camera and camera[key] and need(camera, key, 4, 5).any():
        raise ValueError(f"{key} needs a distortion_model: radtan or equidistant")
    model = camera.get("distortion_model", "none")
    fisheye = is_fisheye(model)
    distortion = () if plain(model) == "none" else need(camera, key, 4, 5, 8)
    return make_lens(need(camera, "resolution", 2), need(camera, "intrinsics", 4), distortion, fisheye)


def kalibr_imu(document: Document, camera_from_imu: Transform) -> ImuModel:
    return make_imu(document, _NOISE_KEYS, camera_from_imu)


def _rig(document: Document, name: str) -> Calibration:
    """A camera, with the next in the chain as its right one."""
    left = document[name]
    calibration = Calibration(kalibr_lens(left))
    left_from_imu = _camera_from_imu(left)
    if left_from_imu is not None:
        imu = replace(kalibr_imu(document, left_from_imu), lag_s=optional(left, "timeshift_cam_imu"))
        calibration = replace(calibration, imu=imu)
    right_name = f"cam{int(name.removeprefix('cam')) + 1}"
    if not document.get(right_name):
        return calibration
    right = subtable(document[right_name], right_name)
    right_from_imu = _camera_from_imu(right)
    if "T_cn_cnm1" in right or left_from_imu is None or right_from_imu is None:
        left_from_right = invert(transform(right, "T_cn_cnm1"))
    else:
        left_from_right = left_from_imu @ invert(right_from_imu)
    return replace(calibration, right_lens=kalibr_lens(right), left_from_right=left_from_right)


def _camera_from_imu(camera: Document) -> Transform | None:
    if "T_cam_imu" in camera:
        return transform(camera, "T_cam_imu")
    return invert(transform(camera, "T_imu_cam")) if "T_imu_cam" in camera else None
