"""Tell which tool wrote a calibration file, and read it as that tool means it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from drivers.calibration.cameras import Cameras, Footage, choose_camera
from drivers.calibration.formats import (
    basalt,
    colmap,
    kalibr,
    kitti,
    matrix,
    oak,
    opencv,
    orb_slam,
    ost,
    realsense,
    stella,
    vins,
    zed,
)
from drivers.calibration.parsing import ARRAY_SUFFIXES, Document, flattened, numbers, parse
from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.formats.names import plain
from vision.calibration import Calibration

# Each is a name, a test and a reader. The first whose test passes reads the file.
_TEXT_FORMATS: list[tuple[str, Callable[[str], bool], Callable[[str], Cameras]]] = [
    ("KITTI", kitti.is_kitti, kitti.read_kitti),
    ("ROS ost.txt", ost.is_ost, ost.read_ost),
    ("ZED", zed.is_zed, zed.read_zed),
    ("COLMAP", colmap.is_colmap, colmap.read_colmap),
    ("bare matrix", matrix.is_matrix, matrix.read_matrix),
]
_DOCUMENT_FORMATS: list[tuple[str, Callable[[Document], bool], Callable[[Document], Cameras]]] = [
    ("Kalibr or OpenVINS", kalibr.is_camchain, kalibr.read_camchain),
    ("EuRoC", kalibr.is_sensor_file, kalibr.read_sensor_file),
    ("stella_vslam", stella.is_stella, stella.read_stella),
    ("ORB-SLAM", orb_slam.is_orb_slam, orb_slam.read_orb_slam),
    ("VINS", vins.is_vins_camera, vins.read_vins_camera),
    ("Basalt", basalt.is_basalt, basalt.read_basalt),
    ("OAK", oak.is_oak, oak.read_oak),
    ("RealSense Viewer", realsense.is_viewer_export, realsense.read_viewer_export),
]
_DEPTH_KEY = re.compile(r".*depth(map)?(factor|scale|units?)")
_FINEST_DEPTH_UNIT_M = 1e-5
_COARSEST_DEPTH_UNIT_M = 0.02


class CalibrationFile(NamedTuple):
    """What a file says about the camera that was chosen from it."""

    format: str
    calibration: Calibration
    depth_unit_m: float | None
    has_depth_camera: bool  # apart from the chosen one


def read_calibration(path: Path) -> Calibration:
    """`FILE:NAME` picks one camera of several."""
    return read_calibration_file(path).calibration


def read_calibration_file(path: Path, footage: Footage | None = None) -> CalibrationFile:
    """Where the file has several cameras and `path` names none, the `footage` may settle which."""
    file, camera = split_camera_name(path)
    with naming(file):
        title, cameras, document = _recognise(file)
        calibration = choose_camera(cameras, camera, footage, str(file))
    return CalibrationFile(title, calibration, _depth_unit_m(document), cameras.has_depth_camera)


def split_camera_name(path: Path) -> tuple[Path, str]:
    """The file and the camera in `FILE:NAME`."""
    name, _, camera = path.name.rpartition(":")
    return (path.with_name(name), camera) if name and not path.exists() else (path, "")


@contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Turns a reader's ValueError into a message that names the file."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{source}: {error}") from error


def _recognise(path: Path) -> tuple[str, Cameras, Document]:
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        text = read_text(path)
        for title, is_format, read_text_format in _TEXT_FORMATS:
            if is_format(text):
                return title, read_text_format(text), {}
    document = parse(path)
    if camchain := document.get("relative_config_imucam"):  # OpenVINS's estimator_config.yaml
        document = parse(path.parent / str(camchain))
    if vins.is_vins_rig(document):
        return "VINS-Fusion", vins.read_vins_rig(document, path.parent), document
    for title, is_document_format, read in _DOCUMENT_FORMATS:
        if is_document_format(document):
            return title, read(document), document
    return "OpenCV, ROS or RealSense", opencv.read_opencv(document), document


def _depth_unit_m(document: Document) -> float | None:
    """Some tools give metres per unit and some units per metre. A factor of 1 is for images that are in metres."""
    for key, value in flattened(document).items():
        found = numbers(value)
        if _DEPTH_KEY.fullmatch(plain(key)) and len(found) == 1 and found[0] > 0:
            stated = float(found[0])
            unit_m = 1 / stated if stated > 1 else stated
            if _FINEST_DEPTH_UNIT_M <= unit_m <= _COARSEST_DEPTH_UNIT_M:
                return unit_m
    return None
