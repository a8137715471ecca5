"""Settle the unit of a recording's depth, and align it to the images."""

import logging
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.recordings.recording import DepthCamera, DepthUnit, Recording
from vision.arrays import DepthImage
from vision.lens import Lens
from vision.registration import register_depth

_log = logging.getLogger("gazeway.recording")

_SEARCHED_FRAMES = 60  # for one with depth
_SETTING = "recording.depth_unit_m"


class SettledUnit(NamedTuple):
    """Metres per unit of depth, and who says so."""

    metres: float
    source: str
    scene_m: float = 0.0  # the median depth that it gives the first frame; 0 if none was measured

    def announce(self) -> None:
        """An assumed unit is a warning, with the depth that it implies, which anyone who was there can judge."""
        scale = f"{1 / self.metres:.0f} units per metre"
        scene = f"which puts the first scene {self.scene_m:.2f} m away" if self.scene_m else "but none was measured"
        if self.source == DepthUnit.ASSUMED.value:
            advice = f"If that is wrong, add --set {_SETTING}=METRES (0.001 for millimetres)."
            _log.warning(f"Depth is assumed to have {scale}, {scene}. {advice}")
        else:
            _log.info(f"Depth has {scale}, from {self.source}, {scene}.")


def settle_depth(
    recording: Recording, lens: Lens, setting_m: float, calibrated_m: float | None
) -> tuple[Recording, SettledUnit | None]:
    """With its depth aligned to `lens`. The unit is the setting's, the recording's, the calibration's or assumed."""
    camera = recording.depth_camera() if recording.depth_camera else None
    align = _aligner(camera, lens) if camera else _size_checker(lens)
    measured = (frame for frame in islice(recording.frames(), _SEARCHED_FRAMES) if _has_depth(frame))
    sample = next(measured, None)
    unit = _choose_unit(recording.depth_unit, sample, setting_m, calibrated_m)
    if unit and sample and sample.depth is not None:
        unit = unit._replace(scene_m=_median_depth(align(sample.depth, unit.metres)) * unit.metres)
    else:
        _log.warning(f"No depth was measured in the recording's first {_SEARCHED_FRAMES} frames.")

    def frames() -> Iterator[Frame]:
        for frame in recording.frames():
            unit_m = unit.metres if unit else frame.depth_unit_m
            depth = None if frame.depth is None else align(frame.depth, unit_m)
            yield replace(frame, depth=depth, depth_unit_m=unit_m)

    return recording._replace(frames=frames), unit


def without_depth(recording: Recording) -> Recording:
    return recording._replace(frames=lambda: (replace(frame, depth=None) for frame in recording.frames()))


def _median_depth(depth: DepthImage) -> float:
    return float(np.median(depth[depth > 0])) if depth.any() else 0.0


def _has_depth(frame: Frame) -> bool:
    return frame.depth is not None and bool(frame.depth.any())


def _choose_unit(
    known: DepthUnit, sample: Frame | None, setting_m: float, calibrated_m: float | None
) -> SettledUnit | None:
    if setting_m and known is DepthUnit.METRES:
        raise InputError(f"{_SETTING} is for 16-bit depth images, and these hold metres; set it to 0")
    if setting_m:
        return SettledUnit(setting_m, _SETTING)
    if calibrated_m and known in (DepthUnit.DATASET, DepthUnit.ASSUMED):
        return SettledUnit(calibrated_m, "the calibration")
    return SettledUnit(sample.depth_unit_m, known.value) if sample else None


def _size_checker(lens: Lens) -> Callable[[DepthImage, float], DepthImage]:
    def check(depth: DepthImage, unit_m: float) -> DepthImage:
        height, width = depth.shape
        if (width, height) != (lens.width, lens.height):
            raise InputError(
                f"a depth image is {width}x{height} and the camera's are {lens.width}x{lens.height}, "
                "so they are not aligned; record aligned depth, or use --sensor mono"
            )
        return depth

    return check


def _aligner(camera: DepthCamera, lens: Lens) -> Callable[[DepthImage, float], DepthImage]:
    undistorted = None
    if any(lens.distortion):  # registration draws into an ideal pinhole, and the image is not one
        pixels = np.indices((lens.width, lens.height), float).T
        undistorted = lens.undistort(pixels.reshape(-1, 2)).reshape(pixels.shape).astype(np.float32)

    def align(depth: DepthImage, unit_m: float) -> DepthImage:
        registered = register_depth(depth, unit_m, camera.lens, lens, camera.camera_from_depth)
        if undistorted is None:
            return registered
        return np.asarray(cv2.remap(registered, undistorted[..., 0], undistorted[..., 1], cv2.INTER_NEAREST), np.uint16)

    return align
