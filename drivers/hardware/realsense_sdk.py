"""What the live RealSense driver and the playback of its recordings both need from pyrealsense2."""

from typing import Any

import numpy as np

from drivers.errors import InputError, require
from vision.arrays import Transform
from vision.lens import Lens

_DISPARITY_SIGMA_PX = 0.12
_BASELINE_M = 0.05


def sdk() -> Any:
    require("pyrealsense2", "realsense", "a RealSense camera")
    try:
        import pyrealsense2
    except ImportError as error:
        raise InputError(f"pyrealsense2 does not load ({error}); {_remedy(str(error))}") from error
    return pyrealsense2


def _remedy(load_error: str) -> str:
    build = "build librealsense with its Python bindings on this computer"
    if "GLIBC" in load_error or "CXXABI" in load_error:
        return f"its wheel needs a newer glibc or libstdc++ than this system has, so use Ubuntu 24.04, or {build}"
    if "libusb" in load_error:
        return "on Debian, install libusb-1.0-0"
    return f"install it again, or {build}"


def lens_of(profile: Any) -> Lens:
    """The factory calibration. These streams come undistorted."""
    found = profile.as_video_stream_profile().get_intrinsics()
    return Lens(
        found.width,
        found.height,
        found.fx,
        found.fy,
        found.ppx,
        found.ppy,
        (),
        _DISPARITY_SIGMA_PX / (found.fx * _BASELINE_M),
    )


def between(to: Any, source: Any) -> Transform:
    extrinsics = source.get_extrinsics_to(to)
    pose = np.eye(4)
    # Stored by columns.
    pose[:3, :3] = np.reshape(extrinsics.rotation, (3, 3)).T
    pose[:3, 3] = extrinsics.translation
    return pose


def pixels_of(frame: Any) -> Any:
    """A copy, because a view would keep the frame out of the library's pool of sixteen."""
    return np.array(frame.get_data())
