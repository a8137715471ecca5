"""Lists of image files as a recording."""

from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.formats.files import read_image
from drivers.formats.pixels import MILLIMETRE, NO_DEPTH, GreyScale, to_millimetres
from drivers.recordings.recording import DepthUnit, Recording
from vision.arrays import DepthImage, Image

Stamped = list[tuple[float, Path]]
Partners = list[Path | None]

_RANGE_SAMPLES = 8  # 16-bit images that are read beforehand, to find how many of the bits are in use


def from_files(
    images: Stamped, *, rights: Partners | None = None, depths: Partners | None = None, depth_unit_m: float = MILLIMETRE
) -> Recording:
    """`depth_unit_m` is what to assume for 16-bit depth."""
    paths = [path for _, path in images]
    loader = _Loader(paths)
    first_depth = next(filter(None, depths or ()), None)
    is_in_metres = first_depth is not None and read_pixels(first_depth).dtype.kind == "f"
    unit_m = MILLIMETRE if is_in_metres else depth_unit_m

    def frames() -> Iterator[Frame]:
        for number, (stamp, path) in enumerate(images):
            depth_path = depths[number] if depths else None
            right_path = rights[number] if rights else None
            image = loader.grey(path)
            depth = loader.depth(depth_path) if depth_path else None
            right = loader.grey(right_path) if right_path else None
            yield Frame(stamp, number, image, depth, right, unit_m)

    return Recording(
        len(images),
        loader.size,
        frames,
        span=(images[0][0], images[-1][0]),
        stream=paths[0].parent.name,
        depth_unit=DepthUnit.METRES if is_in_metres else DepthUnit.ASSUMED,
    )


def read_pixels(path: Path) -> Any:
    """One channel, with as many bits as the file has."""
    return read_image(path, cv2.IMREAD_ANYDEPTH)


def partners(images: Stamped, others: Stamped, max_gap_s: float, index: Path) -> Partners:
    """For each image, the other file nearest in time, if one is near."""
    found = nearest_files([stamp for stamp, _ in images], others, max_gap_s)
    if not any(found):
        raise InputError(f"no stamp in {index} is within {max_gap_s} s of an image's")
    return found


def nearest_files(stamps: list[float], files: Stamped, max_gap: float) -> Partners:
    found = []
    for stamp in stamps:
        after = bisect_left(files, (stamp,))
        gap, path = min((abs(other - stamp), path) for other, path in files[max(after - 1, 0) : after + 1])
        found.append(path if gap <= max_gap else None)
    return found


class _Loader:
    """Reads the images of one recording, which must all be like its first."""

    def __init__(self, paths: list[Path]) -> None:
        first = read_pixels(paths[0])
        self.size = (first.shape[1], first.shape[0])
        self._dtype = first.dtype
        self._scale = GreyScale()
        if first.dtype != np.uint8:
            for path in paths[:: max(1, len(paths) // _RANGE_SAMPLES)]:
                self._scale.widen_for(read_pixels(path))

    def grey(self, path: Path) -> Image:
        image = self._read(path)
        if image.dtype != self._dtype:
            raise InputError(
                f"{path} has {8 * image.itemsize} bits a pixel, and the first image {8 * self._dtype.itemsize}; "
                "if some are depth images, put them in depth/ and the others in rgb/"
            )
        return self._scale.to_8_bits(image)

    def depth(self, path: Path) -> DepthImage:
        depth = self._read(path, "; depth must be aligned to the images, or left out with --sensor mono")
        if depth.dtype.kind == "f":
            return to_millimetres(depth)
        if depth.dtype != np.uint16:
            raise InputError(f"{path} is not a 16-bit depth image")
        depth[depth == NO_DEPTH] = 0
        return np.asarray(depth, np.uint16)

    def _read(self, path: Path, advice: str = "") -> Any:
        image = read_pixels(path)
        height, width = image.shape
        if (width, height) != self.size:
            raise InputError(
                f"{path} is {width}x{height}, but the first image is {self.size[0]}x{self.size[1]}{advice}"
            )
        return image
