"""The settings files of ORB-SLAM2 and ORB-SLAM3."""

from msgspec.structs import replace

from drivers.calibration.cameras import Cameras, one_camera
from drivers.calibration.parsing import Document, need, optional, optionals, scalars
from drivers.calibration.parts import is_fisheye, make_imu, make_lens, pinhole_of, raw_pair, rectified_pair, transform
from vision.calibration import Calibration, ImuModel
from vision.lens import Lens
from vision.poses import invert

_NOISE_KEYS = {
    "gyro_noise": "IMU.NoiseGyro",
    "gyro_walk": "IMU.GyroWalk",
    "accel_noise": "IMU.NoiseAcc",
    "accel_walk": "IMU.AccWalk",
}


def is_orb_slam(document: Document) -> bool:
    return "Camera.fx" in document or "Camera1.fx" in document


def read_orb_slam(document: Document) -> Cameras:
    return one_camera(replace(_cameras(document), imu=_imu(document)))


def _cameras(document: Document) -> Calibration:
    left = _lens(document, "Camera1." if "Camera1.fx" in document else "Camera.")
    if "LEFT.K" in document:  # ORB-SLAM2 gives the raw cameras apart, with the rotations that rectify them
        baseline_m = scalars(document, "Camera.bf")[0] / left.fx
        left_from_right = raw_pair(need(document, "LEFT.R", 9), need(document, "RIGHT.R", 9), baseline_m)
        return Calibration(_raw_lens(document, "LEFT"), _raw_lens(document, "RIGHT"), left_from_right)
    if "Camera2.fx" in document and document.get("Camera.type") != "Rectified":
        left_from_right = transform(document, "Tlr" if "Tlr" in document else "Stereo.T_c1_c2")
        return Calibration(left, _lens(document, "Camera2."), left_from_right)
    baseline_m = optional(document, "Stereo.b") or optional(document, "Camera.bf") / left.fx
    return Calibration(left, left, rectified_pair(baseline_m)) if baseline_m else Calibration(left)


def _lens(document: Document, prefix: str) -> Lens:
    fisheye = is_fisheye(document.get("Camera.type", ""))
    distortion = optionals(document, "k1 k2 k3 k4" if fisheye else "k1 k2 p1 p2 k3", prefix)
    rational = optionals(document, "k4 k5 k6", prefix)
    if not fisheye and any(rational):
        if f"{prefix}p1" not in document:
            raise ValueError(f"{prefix}k4 without p1 suggests a fisheye; add Camera.type: KannalaBrandt8")
        distortion += rational
    return make_lens(_size(document), scalars(document, "fx fy cx cy", prefix), distortion, fisheye)


def _raw_lens(document: Document, side: str) -> Lens:
    pinhole = pinhole_of(need(document, f"{side}.K", 9))
    return make_lens(_size(document), pinhole, need(document, f"{side}.D", 4, 5, 8), fisheye=False)


def _size(document: Document) -> list[float]:
    return optionals(document, "width height", "Camera.")


def _imu(document: Document) -> ImuModel | None:
    pose_key = next((key for key in ("IMU.T_b_c1", "Tbc") if key in document), None)
    if pose_key is None:
        return None
    return make_imu(document, _NOISE_KEYS, invert(transform(document, pose_key)))
