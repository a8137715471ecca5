"""The `mav0` folder of a EuRoC sequence."""

from pathlib import Path

import numpy as np

from drivers.calibration.reading import read_euroc_rig
from drivers.recordings.recording import Recording, from_files, partners
from drivers.recordings.tables import check_rising, read_images, read_rows
from vision.calibration import Sensor

_NANOSECOND = 1e-9
_MAX_STAMP_GAP_S = 0.005


def read_euroc(root: Path, sensor: Sensor) -> Recording:
    images = read_images(root / "cam0/data.csv", root / "cam0/data", _NANOSECOND)
    rights = None
    if sensor != "mono":
        index = root / "cam1/data.csv"
        rights = partners(images, read_images(index, root / "cam1/data", _NANOSECOND), _MAX_STAMP_GAP_S, index)
    recording = from_files(images, rights=rights)
    if (root / "cam0/sensor.yaml").exists():
        recording = recording._replace(calibration=read_euroc_rig(root, sensor))
    if sensor == "stereo-inertial":
        rows = list(read_rows(root / "imu0/data.csv"))
        samples = np.reshape([row.numbers(7) for row in rows], (-1, 7))
        check_rising(rows, samples[:, 0].tolist())
        samples[:, 0] *= _NANOSECOND
        recording = recording._replace(imu=samples)
    return recording
