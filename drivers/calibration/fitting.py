"""Check a calibration against the images and the sensor that it is to be used with."""

import numpy as np
from msgspec.structs import replace

from drivers.errors import InputError
from vision.calibration import Calibration, Sensor
from vision.lens import Lens

_MAX_BASELINE_M = 5.0
_MAX_OFF_CENTRE = 0.12  # of the image's side, for a file that gives no size
_MAX_STRETCH = 0.005  # by which the two sides' scales may differ


def fit_calibration(calibration: Calibration, size: tuple[int, int], sensor: Sensor, source: str) -> Calibration:
    """Scaled to `size` if the shape agrees. `source` names the calibration in messages."""
    lens = _resized(calibration.lens, size, source)
    if sensor == "rgbd" and lens.fisheye:
        raise InputError(f"{source} is for a fisheye lens, which cannot be used with --sensor rgbd")
    if sensor in ("rgbd", "mono"):
        return Calibration(lens)
    if calibration.right_lens is None or calibration.left_from_right is None:
        raise InputError(f"{source} has one camera, and --sensor {sensor} needs two with the transform between them")
    x, y, z = calibration.left_from_right[:3, 3]
    if not x > np.hypot(y, z):
        raise InputError(
            f"{source}: the second camera is not to the right of the first, but at ({x:.3g}, {y:.3g}, {z:.3g})"
        )
    if x > _MAX_BASELINE_M:
        raise InputError(f"{source}: the cameras are {x:.4g} apart; give the translation in metres")
    if sensor == "stereo-inertial" and calibration.imu is None:
        raise InputError(f"{source} does not say where the IMU is, which --sensor {sensor} needs")
    return replace(calibration, lens=lens, right_lens=_resized(calibration.right_lens, size, source))


def _resized(lens: Lens, size: tuple[int, int], source: str) -> Lens:
    width, height = size
    if not (lens.width and lens.height):  # the file gives no size, but the centre hints at one
        off_centre = max(abs(lens.cx / width - 0.5), abs(lens.cy / height - 0.5))
        if off_centre > _MAX_OFF_CENTRE:
            raise InputError(f"{source} gives no image size, and its centre does not suit {width}x{height} images")
        return replace(lens, width=width, height=height)
    if not (0 < lens.cx < lens.width and 0 < lens.cy < lens.height):
        raise InputError(f"{source}: the optical centre ({lens.cx:g}, {lens.cy:g}) must lie within the image")
    across = width / lens.width
    down = height / lens.height
    if abs(across / down - 1) > _MAX_STRETCH:
        raise InputError(
            f"{source} is for {lens.width}x{lens.height} images, which have another shape than these {width}x{height}"
        )
    # Pixel coordinates count from the middle of the first pixel, and scale from its corner.
    cx = (lens.cx + 0.5) * across - 0.5
    cy = (lens.cy + 0.5) * down - 0.5
    return replace(lens, width=width, height=height, fx=lens.fx * across, fy=lens.fy * down, cx=cx, cy=cy)
