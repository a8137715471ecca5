"""Open a recording, with a calibration that fits it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.calibration.cameras import Footage
from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import CalibrationFile, read_calibration_file
from drivers.errors import InputError
from drivers.recordings.depth import SettledUnit, settle_depth, without_depth
from drivers.recordings.layouts import layout_of
from drivers.recordings.recording import Layout, Recording
from drivers.recordings.settings import RecordingSettings
from vision.arrays import FloatMatrix
from vision.calibration import Calibration, Sensor
from vision.lens import Lens

_log = logging.getLogger("gazeway.recording")

_MIN_IMU_OVERLAP = 0.5
_MIN_GRAVITY = 5.0  # m/s²
_MAX_GRAVITY = 15.0


class Opened(NamedTuple):
    """A recording, with the sensor and the calibration that it is to be played with."""

    recording: Recording
    sensor: Sensor
    calibration: Calibration
    depth_unit: SettledUnit | None = None


def open_recording(
    path: Path,
    sensor: Sensor | None,
    settings: RecordingSettings,
    preferred: Sensor | None = None,
    nominal_lens: Callable[[int, int], Lens] | None = None,
) -> Opened:
    """With no `sensor`, use the `preferred` one if the recording has it, or else its usual one.

    A `nominal_lens` for its image size takes the place of any calibration. Depth means nothing with one.
    """
    layout = layout_of(path, settings)
    sensor = _choose_sensor(path, layout, sensor, preferred)
    recording = layout.read(sensor)
    if nominal_lens:
        return Opened(without_depth(recording), sensor, Calibration(nominal_lens(*recording.size)))

    stated = _stated_calibration(path, recording, sensor, settings)
    source = settings.calibration or f"the calibration of {path}"
    calibration = fit_calibration(stated.calibration, recording.size, sensor, source)
    if recording.imu is not None and calibration.imu:
        recording.imu[:, 0] -= calibration.imu.lag_s
        _check_imu(path, recording.imu, recording.span)
    if sensor != "rgbd":
        return Opened(recording, sensor, calibration)

    if stated.has_depth_camera and recording.depth_camera is None:
        _log.warning(f"{source} has a separate depth camera, but depth is taken as aligned to the images already.")
    recording, unit = settle_depth(recording, calibration.lens, settings.depth_unit_m, stated.depth_unit_m)
    return Opened(recording, sensor, calibration, unit)


def _choose_sensor(path: Path, layout: Layout, asked: Sensor | None, preferred: Sensor | None) -> Sensor:
    if asked is None:
        return preferred if preferred and preferred in layout.sensors else layout.sensors[0]
    if asked not in layout.sensors:
        choices = " or ".join(layout.sensors)
        raise InputError(f"{path} is {layout.title}, which has no data for --sensor {asked}; use {choices}")
    return asked


def _stated_calibration(
    path: Path, recording: Recording, sensor: Sensor, settings: RecordingSettings
) -> CalibrationFile:
    if settings.calibration:
        footage = Footage(recording.size, sensor, recording.stream)
        return read_calibration_file(Path(settings.calibration).expanduser(), footage)
    if recording.why_uncalibrated or recording.calibration is None:
        cause = f": {recording.why_uncalibrated}" if recording.why_uncalibrated else ""
        raise InputError(
            f"cannot tell which camera recorded {path}{cause}; give its calibration with --calibration FILE"
        )
    return CalibrationFile("the recording's own", recording.calibration, None, has_depth_camera=False)


def _check_imu(path: Path, samples: FloatMatrix, span: tuple[float, float]) -> None:
    stamps = samples[:, 0]
    first, last = span
    if len(stamps) < 2:
        raise InputError(f"{path} has no IMU samples")
    overlap_s = min(last, stamps[-1]) - max(first, stamps[0])
    if overlap_s < _MIN_IMU_OVERLAP * (last - first):
        raise InputError(
            f"{path}: the IMU stamps ({stamps[0]:.1f} to {stamps[-1]:.1f} s) do not overlap the camera's "
            f"({first:.1f} to {last:.1f} s); check that both have the same clock and unit"
        )
    gravity = float(np.median(np.linalg.norm(samples[:, 4:], axis=1)))
    if not _MIN_GRAVITY < gravity < _MAX_GRAVITY:
        raise InputError(f"{path}: the IMU measures gravity as {gravity:.2f}; its last three columns must be in m/s^2")
