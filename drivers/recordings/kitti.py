"""A KITTI odometry sequence: folders of images, with their times and a calibration."""

from pathlib import Path

from drivers.calibration.formats.kitti import kitti_pair
from drivers.calibration.reading import naming
from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.recordings.folders import images_in, right_images
from drivers.recordings.image_files import from_files
from drivers.recordings.index_files import read_times
from drivers.recordings.recording import Recording
from vision.calibration import Sensor

_GREY_CAMERA = 0
_COLOUR_CAMERA = 2


def is_kitti_sequence(folder: Path) -> bool:
    return any((folder / f"image_{camera}").is_dir() for camera in (_GREY_CAMERA, _COLOUR_CAMERA))


def read_kitti(folder: Path, sensor: Sensor) -> Recording:
    """The grey cameras, or the colour ones where only those were downloaded."""
    camera = _GREY_CAMERA if (folder / f"image_{_GREY_CAMERA}").is_dir() else _COLOUR_CAMERA
    left_folder = folder / f"image_{camera}"
    images = images_in(left_folder)
    if not images:
        raise InputError(f"{left_folder} holds no images")
    stamps = read_times(folder / "times.txt")
    numbers = [int(path.stem) if path.stem.isdecimal() else number for number, path in enumerate(images)]
    if max(numbers) >= len(stamps):
        raise InputError(f"{folder / 'times.txt'} ends at line {len(stamps)}, and has no time for {images[-1].name}")
    stamped = [(stamps[number], path) for number, path in zip(numbers, images, strict=True)]
    right_folder = folder / f"image_{camera + 1}"
    rights = None if sensor == "mono" else right_images(images, images_in(right_folder), right_folder)
    with naming(folder / "calib.txt"):
        calibration = kitti_pair(read_text(folder / "calib.txt"), camera)
    return from_files(stamped, rights=rights)._replace(calibration=calibration)
