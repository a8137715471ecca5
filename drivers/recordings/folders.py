"""Plain folders of images, and KITTI odometry sequences, which are such folders with times and a calibration."""

import re
from pathlib import Path

from drivers.calibration.kitti import read_kitti_calibration
from drivers.errors import InputError
from drivers.recordings.recording import Recording, from_files
from drivers.recordings.tables import check_rising, read_rows
from vision.calibration import Sensor

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp"}


def images_in(folder: Path) -> list[Path]:
    """In natural order, so that 2 comes before 10. Hidden files, such as macOS leaves, are skipped."""
    files = (path for path in folder.glob("[!.]*") if path.suffix.lower() in IMAGE_SUFFIXES)
    return sorted(files, key=lambda path: (_natural(path.stem), path.name))


def read_folders(left: Path, right: Path | None, rate_hz: float, sensor: Sensor) -> Recording:
    images = images_in(left)
    rights = _paired(images, right) if right and sensor != "mono" else None
    return from_files([(number / rate_hz, path) for number, path in enumerate(images)], rights=rights)


def read_kitti(folder: Path, sensor: Sensor) -> Recording:
    """The grey cameras, or the colour ones where only those were downloaded."""
    camera = 0 if (folder / "image_0").is_dir() else 2
    images = images_in(folder / f"image_{camera}")
    rows = list(read_rows(folder / "times.txt"))
    if not images:
        raise InputError(f"{folder / f'image_{camera}'} holds no images")
    stamps = [row._replace(cells=[",".join(row.cells)]).numbers(1)[0] for row in rows]  # a comma here is a decimal one
    check_rising(rows, stamps)
    numbers = [int(path.stem) if path.stem.isdecimal() else number for number, path in enumerate(images)]
    if max(numbers) >= len(stamps):
        raise InputError(f"{folder / 'times.txt'} ends at line {len(stamps)}, and has no time for {images[-1].name}")
    rights = None if sensor == "mono" else _paired(images, folder / f"image_{camera + 1}")
    recording = from_files(
        [(stamps[number], path) for number, path in zip(numbers, images, strict=True)], rights=rights
    )
    return recording._replace(calibration=read_kitti_calibration(folder / "calib.txt", camera))


def _paired(images: list[Path], folder: Path) -> list[Path | None]:
    others = images_in(folder)
    by_name = {path.stem: path for path in others}
    missing = [path for path in images if path.stem not in by_name]
    if not missing:
        return [by_name[path.stem] for path in images]
    if len(missing) == len(images) == len(others):  # named differently, as left01 and right01 are
        return list(others)
    raise InputError(f"the right image for {missing[0]} is missing from {folder}")


def _natural(name: str) -> list[str | float]:
    if re.fullmatch(r"\d+\.\d+", name):  # a time stamp
        return ["", float(name), ""]
    return [int(part) if index % 2 else part.lower() for index, part in enumerate(re.split(r"(\d+)", name))]
