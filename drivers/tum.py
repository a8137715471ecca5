"""A TUM RGB-D folder, as it is distributed."""

import math
import re
from pathlib import Path

import cv2
import numpy as np

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.files import read_grey, read_image, read_text
from vision.lens import Lens

_DEPTH_UNITS_PER_M = 5000
_MAX_STAMP_GAP_S = 0.02
_KINECT_SIGMA = 0.003
_LENSES = {
    "1": Lens(640, 480, 517.3, 516.5, 318.6, 255.3, (0.2624, -0.9531, -0.0054, 0.0026, 1.1633), _KINECT_SIGMA),
    "2": Lens(640, 480, 520.9, 521.0, 325.1, 249.7, (0.2312, -0.7849, -0.0033, -0.0001, 0.9172), _KINECT_SIGMA),
    "3": Lens(640, 480, 535.4, 539.2, 320.1, 247.6, (), _KINECT_SIGMA),
}


class TumRecording:
    """Every colour image, with the depth image nearest in time, or with no depth if none is near."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
        if not (folder / "rgb.txt").is_file():
            raise InputError(f"{folder} is not a TUM RGB-D folder: it has no rgb.txt")
        self._images, self._depths = _read_index(folder / "rgb.txt"), _read_index(folder / "depth.txt")
        self.lens = _lens_of(folder)
        self._depth_stamps = np.array([stamp for stamp, _ in self._depths])
        if not any(self._depth_near(stamp) for stamp, _ in self._images):
            raise InputError(f"{folder}: no stamp in depth.txt is within {_MAX_STAMP_GAP_S} s of one in rgb.txt")

    def __len__(self) -> int:
        return len(self._images)

    def frame(self, number: int) -> Frame:
        stamp, image_path = self._images[number]
        image = read_grey(image_path)
        self._check_size(image_path, image.shape)
        depth = np.zeros(image.shape, np.float32)
        if depth_path := self._depth_near(stamp):
            units = read_image(depth_path, cv2.IMREAD_ANYDEPTH)
            self._check_size(depth_path, units.shape)
            if units.dtype != np.uint16:
                raise InputError(f"{depth_path} is not a 16-bit depth image")
            depth = units.astype(np.float32) / np.float32(_DEPTH_UNITS_PER_M)
        return Frame(stamp, number, image, depth)

    def _depth_near(self, stamp: float) -> Path | None:
        gaps = np.abs(self._depth_stamps - stamp)
        return self._depths[gaps.argmin()][1] if gaps.min() <= _MAX_STAMP_GAP_S else None

    def _check_size(self, path: Path, shape: tuple[int, ...]) -> None:
        if shape != (self.lens.height, self.lens.width):
            raise InputError(
                f"{path} is {shape[1]}x{shape[0]}, but this camera is {self.lens.width}x{self.lens.height}"
            )


def _lens_of(folder: Path) -> Lens:
    # The name as typed, then where a link leads, then the folders above.
    for part in (folder.absolute().name, *reversed(folder.resolve().parts)):
        if found := re.search(r"(?:freiburg|(?<![a-z])fr)_?([123])(?!\d)", part.lower()):
            return _LENSES[found[1]]
    raise InputError(
        f"cannot tell which camera recorded {folder}: its name must hold freiburg1, freiburg2 or freiburg3"
    )


def _read_index(path: Path) -> list[tuple[float, Path]]:
    """Stamps and files, in order of time. All the files exist."""
    entries: dict[float, Path] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.replace('"', "").strip().strip(",;").strip()
        if not text or text.startswith("#"):
            continue
        stamp, name = _split_line(text)
        if not math.isfinite(stamp) or not name:
            raise InputError(f"{path} line {number}: expected a time stamp and a file name, not {line[:60]!r}")
        file = path.parent / name.replace("\\", "/")
        if not file.is_file():
            raise InputError(f"{path} line {number}: the image {file} is missing")
        if entries.setdefault(stamp, file) != file:
            raise InputError(f"{path} line {number}: a second image has the stamp {stamp}; were its digits rounded?")
    if not entries:
        raise InputError(f"{path} lists no images")
    return sorted(entries.items())


def _split_line(text: str) -> tuple[float, str]:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)[\s,;]+(.*)", text)
    return (float(found[1].replace(",", ".")), found[2]) if found else (math.nan, "")
