"""Checked lenses and transforms from a file's numbers. Each raises ValueError with the reason."""

import logging
from collections.abc import Iterable, Mapping

import cv2
import numpy as np

from drivers.calibration.parsing import Document, need, optional
from drivers.formats.names import plain
from vision.arrays import Floats, Transform
from vision.calibration import ImuModel
from vision.lens import Lens
from vision.poses import from_planar, invert, orthonormalised

_log = logging.getLogger("gazeway.calibration")

NO_SIZE = (0, 0)
DISTORTION_COUNTS = (4, 5, 8, 12, 14)
FISHEYE_COEFFICIENTS = 4
_FISHEYE = {
    *("equidistant", "equi", "fisheye", "opencvfisheye", "pinholeequi"),
    *("kannalabrandt", "kannalabrandt4", "kannalabrandt8", "kb4"),
}
_RADIAL_TANGENTIAL = {
    *("", "none", "pinhole", "perspective", "rectified", "opencv", "fullopencv"),
    *("radtan", "radialtangential", "pinholeradtan", "pinholeradtan8", "plumbbob", "rationalpolynomial"),
    # librealsense projects with all three as OpenCV does, but for terms of second order.
    *("brownconrady", "modifiedbrownconrady", "inversebrownconrady"),
}
_OTHER_MODELS = {
    *("omni", "omnidirectional", "mei", "ucm", "eucm", "ds", "doublesphere", "fov", "ftheta", "atan"),
    *("equirectangular", "spherical", "scaramuzza", "ocam", "radialdivision", "division", "fisheye624"),
}
_NEGLIGIBLE_SKEW = 0.002  # of fx: half a pixel at the edge of a VGA image
_MAX_TRANSLATION = 1e6
_ROTATION_TOLERANCE = 0.01


def is_lens_model(name: object) -> bool:
    """Supported or not, as opposed to the name of a product."""
    return _model_name(name) in _FISHEYE | _RADIAL_TANGENTIAL | _OTHER_MODELS


def is_fisheye(model: object) -> bool:
    if _model_name(model) not in _FISHEYE | _RADIAL_TANGENTIAL:
        raise unsupported(model)
    return _model_name(model) in _FISHEYE


def unsupported(model: object) -> ValueError:
    return ValueError(
        f"the lens model {model!r:.40} is not supported; only radial-tangential and fisheye (equidistant) are"
    )


def _model_name(model: object) -> str:
    return plain(model).removeprefix("rs2").removeprefix("distortion")


def make_lens(size: Iterable[float], pinhole: Iterable[float], distortion: Iterable[float], fisheye: bool) -> Lens:
    """`pinhole` is fx, fy, cx and cy. The size is `NO_SIZE` if the file gives none."""
    width, height = map(int, size)
    fx, fy, cx, cy = map(float, pinhole)
    coefficients = tuple(map(float, distortion))
    if fisheye and any(coefficients[FISHEYE_COEFFICIENTS:]):
        raise ValueError(f"a fisheye lens has {FISHEYE_COEFFICIENTS} distortion coefficients")
    if coefficients and len(coefficients) not in DISTORTION_COUNTS:
        raise ValueError(f"{len(coefficients)} distortion coefficients fit no lens model")
    if fisheye:
        coefficients = coefficients[:FISHEYE_COEFFICIENTS]
    lens = Lens(width, height, fx, fy, cx, cy, coefficients, fisheye=fisheye)
    if not lens.is_plausible:
        camera = f"fx {fx:g}, fy {fy:g}, cx {cx:g}, cy {cy:g}"
        raise ValueError(f"the camera ({camera}) must be finite, and in pixels, with a distortion that a lens can have")
    return lens


def is_camera_matrix(values: Floats) -> bool:
    """Nine numbers, by rows or by columns, that are not the identity or a rotation."""
    if len(values) != 9:
        return False
    matrix = values.reshape(3, 3)
    is_triangular = not (np.tril(matrix, -1).any() and np.triu(matrix, 1).any())
    return bool(is_triangular and matrix[2, 2] == 1 and matrix[0, 0] != 1)


def pinhole_of(values: Floats) -> Floats:
    """From a flat 3x3 camera matrix, by rows or, as MATLAB has it, by columns."""
    matrix = values.reshape(3, 3)
    if not matrix[0, 2]:
        matrix = matrix.T
    if abs(matrix[0, 1]) > _NEGLIGIBLE_SKEW * abs(matrix[0, 0]):
        _log.warning(f"The camera matrix has a skew of {matrix[0, 1]:g}, which is ignored; calibrate without skew.")
    return np.array([matrix[0, 0], matrix[1, 1], matrix[0, 2], matrix[1, 2]])


def pinhole_of_projection(values: Floats) -> Floats:
    """From a flat 3x4 projection matrix."""
    return pinhole_of(values.reshape(3, 4)[:, :3].ravel())


def baseline_of_projection(values: Floats) -> float:
    """How far to the right of the first camera a rectified one is."""
    projection = values.reshape(3, 4)
    return float(-projection[0, 3] / projection[0, 0]) if projection[0, 0] else 0.0


def transform(table: Document, key: str) -> Transform:
    rows = need(table, key, 12, 16).reshape(-1, 4)[:3]
    return rigid(rows[:, :3], rows[:, 3], key)


def rigid(rotation: Floats, translation: Iterable[float], name: str) -> Transform:
    """`rotation` is a matrix, flat or not, or a rotation vector."""
    pose = np.eye(4)
    pose[:3, :3] = cv2.Rodrigues(rotation)[0] if rotation.size == 3 else rotation.reshape(3, 3)
    pose[:3, 3] = list(translation)
    is_bounded = np.abs(pose).max() <= _MAX_TRANSLATION
    if not (is_bounded and _is_rotation(pose[:3, :3])):
        raise ValueError(f"{name} is not a rotation and a translation")
    return orthonormalised(pose)


def _is_rotation(matrix: Floats) -> bool:
    return bool(np.allclose(matrix @ matrix.T, np.eye(3), atol=_ROTATION_TOLERANCE) and np.linalg.det(matrix) > 0)


def make_imu(table: Document, noise_keys: Mapping[str, str], camera_from_imu: Transform) -> ImuModel:
    """`noise_keys` gives the table's key for each field. One that is missing keeps its default."""
    noise = {field: optional(table, key) for field, key in noise_keys.items() if key in table}
    return ImuModel(camera_from_imu, **noise)


def rectified_pair(baseline_m: float) -> Transform:
    """left_from_right."""
    return from_planar(baseline_m, 0, 0)


def raw_pair(left_rotation: Floats, right_rotation: Floats, baseline_m: float) -> Transform:
    """left_from_right of two cameras that these rotations rectify."""
    rectified_from_left = rigid(left_rotation, np.zeros(3), "the left camera's rectification")
    rectified_from_right = rigid(right_rotation, np.zeros(3), "the right camera's rectification")
    return invert(rectified_from_left) @ rectified_pair(baseline_m) @ rectified_from_right
