"""A TUM RGB-D folder, as it is distributed."""

import re
from pathlib import Path

from drivers.recordings.image_files import from_files, partners
from drivers.recordings.index_files import read_image_index
from drivers.recordings.recording import DepthUnit, Recording
from vision.calibration import Calibration, Sensor
from vision.lens import Lens

_DEPTH_UNIT_M = 1 / 5000
_MAX_STAMP_GAP_S = 0.02
_KINECT_SIGMA = 0.003
_LENSES = {
    "1": Lens(640, 480, 517.3, 516.5, 318.6, 255.3, (0.2624, -0.9531, -0.0054, 0.0026, 1.1633), _KINECT_SIGMA),
    "2": Lens(640, 480, 520.9, 521.0, 325.1, 249.7, (0.2312, -0.7849, -0.0033, -0.0001, 0.9172), _KINECT_SIGMA),
    "3": Lens(640, 480, 535.4, 539.2, 320.1, 247.6, (), _KINECT_SIGMA),
}


def read_tum(folder: Path, sensor: Sensor) -> Recording:
    images = read_image_index(folder / "rgb.txt", folder)
    depths = None
    if sensor == "rgbd":
        index = folder / "depth.txt"
        depths = partners(images, read_image_index(index, folder), _MAX_STAMP_GAP_S, index)
    recording = from_files(images, depths=depths, depth_unit_m=_DEPTH_UNIT_M)
    calibration = _known_camera(folder)
    if calibration and recording.depth_unit is DepthUnit.ASSUMED:
        recording = recording._replace(depth_unit=DepthUnit.DATASET)
    return recording._replace(calibration=calibration)


def _known_camera(folder: Path) -> Calibration | None:
    # The name as typed, then where a link leads, then the folders above.
    for part in (folder.absolute().name, *reversed(folder.resolve().parts)):
        if found := re.search(r"(?:freiburg|(?<![a-z])fr)_?([123])(?!\d)", part.lower()):
            return Calibration(_LENSES[found[1]])
    return None
