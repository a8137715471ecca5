"""Tell what kind of recording a path is, and open it with a calibration that fits."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration
from drivers.errors import InputError, require
from drivers.recordings.euroc import read_euroc
from drivers.recordings.folders import images_in, read_folders, read_kitti
from drivers.recordings.realsense import SdkRecording, is_sdk_recording
from drivers.recordings.recording import Layout, Recording
from drivers.recordings.run_file import RunFile, find_run_file
from drivers.recordings.settings import RecordingSettings
from drivers.recordings.tum import read_tum
from drivers.recordings.video import read_video
from vision.calibration import Calibration, Sensor
from vision.lens import Lens

_MIN_IMU_OVERLAP = 0.5


class Opened(NamedTuple):
    """A recording, with the sensor and the calibration that it is to be played with."""

    recording: Recording
    sensor: Sensor
    calibration: Calibration


def open_recording(
    path: Path,
    sensor: Sensor | None,
    settings: RecordingSettings,
    preferred: Sensor | None = None,
    nominal_lens: Callable[[int, int], Lens] | None = None,
) -> Opened:
    """With no `sensor`, use the `preferred` one if the recording has it, or else its usual one.

    A `nominal_lens` for its image size takes the place of any calibration.
    """
    layout = _layout_of(path, settings)
    sensor = sensor or (preferred if preferred in layout.sensors and preferred else layout.sensors[0])
    if sensor not in layout.sensors:
        raise InputError(
            f"{path} is {layout.title}, which has no data for --sensor {sensor}; use {' or '.join(layout.sensors)}"
        )
    recording = layout.read(sensor)
    if nominal_lens:
        return Opened(recording, sensor, Calibration(nominal_lens(*recording.size)))
    stated = (
        read_calibration(Path(settings.calibration).expanduser()) if settings.calibration else recording.calibration
    )
    if stated is None:
        raise InputError(f"cannot tell which camera recorded {path}; give its calibration with --calibration FILE")
    calibration = fit_calibration(stated, recording.size, sensor, settings.calibration or f"the calibration of {path}")
    if recording.imu is not None and calibration.imu:
        recording.imu[:, 0] -= calibration.imu.lag_s
        _check_imu(path, recording)
    return Opened(recording, sensor, calibration)


def _layout_of(path: Path, settings: RecordingSettings) -> Layout:
    rate_hz = settings.rate_hz
    if run_file := find_run_file(path):
        return RunFile(run_file).layout
    if (path.is_file() and path.suffix in (".bag", ".db3", ".mcap")) or (path / "metadata.yaml").is_file():
        if is_sdk_recording(path):
            return SdkRecording(path).layout
        require("rosbags", "ros", "reading a ROS bag")
        from drivers.recordings.ros.reading import BagRecording

        return BagRecording(path, settings).layout
    if path.is_file():
        return Layout("a video", ("mono",), partial(read_video, path, rate_hz))
    if not path.is_dir():
        raise InputError(f"there is no folder or file {path}")
    if (path / "rgb.txt").exists():
        return Layout("a TUM RGB-D folder", ("rgbd", "mono"), partial(read_tum, path))
    for root in path / "mav0", path:
        if (root / "cam0/data.csv").exists():
            return Layout("a EuRoC folder", ("stereo", "stereo-inertial", "mono"), partial(read_euroc, root))
    if (path / "image_0").is_dir() or (path / "image_2").is_dir():
        return Layout("a KITTI sequence", ("stereo", "mono"), partial(read_kitti, path))
    if len(sequences := sorted(path.glob("sequences/[0-9]*"))) == 1:
        return _layout_of(sequences[0], settings)
    if images_in(path):
        return Layout("a folder of images", ("mono",), partial(read_folders, path, None, rate_hz))
    if images_in(path / "left") and (path / "right").is_dir():
        return Layout(
            "a pair of image folders", ("stereo", "mono"), partial(read_folders, path / "left", path / "right", rate_hz)
        )
    hint = (
        f"name one sequence, such as {sequences[0]}"
        if sequences
        else "it holds no images, recording.mcap, rgb.txt, mav0 or image_0"
    )
    raise InputError(f"{path} is not a recording: {hint}")


def _check_imu(path: Path, recording: Recording) -> None:
    assert recording.imu is not None
    stamps = recording.imu[:, 0]
    (first, last) = recording.span
    if len(stamps) < 2:
        raise InputError(f"{path} has no IMU samples")
    if min(last, stamps[-1]) - max(first, stamps[0]) < _MIN_IMU_OVERLAP * (last - first):
        raise InputError(
            f"{path}: the IMU stamps ({stamps[0]:.1f} to {stamps[-1]:.1f} s) do not overlap the camera's "
            f"({first:.1f} to {last:.1f} s); check that both have the same clock and unit"
        )
    if not 5 < (force := float(np.median(np.linalg.norm(recording.imu[:, 4:], axis=1)))) < 15:
        raise InputError(f"{path}: the IMU measures gravity as {force:.2f}; its last three columns must be in m/s^2")
