"""Grey textures: drawn from a seed, or read from an image file."""

import string
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from drivers.errors import InputError
from drivers.formats.files import read_grey
from drivers.formats.schema import suggest
from vision.arrays import Image

_PIXELS_PER_M = 180
_MAX_SIDE = 4096
_MAX_PIXELS = 4e6

Random = np.random.Generator


def make_texture(name: str, width_m: float, height_m: float, random: Random, folder: Path) -> Image:
    """A procedural texture of that size, or an image file (relative to `folder`) to be stretched over it."""
    if name == "blank":  # paint: uneven enough to be no constant, too smooth for a corner
        stains = random.normal(190, 2, (int(height_m / 2) + 2, int(width_m / 2) + 2))
        return np.asarray(cv2.resize(stains, None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC), np.uint8)
    if name in _PAINTERS:
        scale = _pixels_per_m(width_m, height_m)
        canvas = np.full(_pixels((height_m, width_m), scale), 170, np.uint8)
        _PAINTERS[name](canvas, scale, random)
        return canvas
    if Path(name).suffix or (folder / name).is_file():
        image = read_grey(folder / name)
        shrink = min(1, _MAX_SIDE / max(image.shape))
        return np.asarray(cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA), np.uint8)
    raise InputError(f"unknown texture {name!r}; {suggest(name, ['blank', *_PAINTERS])}")


def tiled(tile: Image, tile_m: tuple[float, float], size_m: tuple[float, float]) -> Image:
    """A texture of `size_m`, in which the tile repeats. Both sizes are width and height."""
    scale = _pixels_per_m(*size_m)
    tile_px = _pixels(tile_m, scale)
    size_px = _pixels(size_m, scale)
    fitted = cv2.resize(tile, tile_px, interpolation=cv2.INTER_AREA)
    # A tile is seldom a whole number of pixels, and rounding it would make the period drift.
    stretch = np.divide(size_px, size_m) * np.divide(tile_m, tile_px)
    return np.asarray(cv2.warpAffine(fitted, np.eye(2, 3) * stretch[:, None], size_px, borderMode=cv2.BORDER_WRAP))


def _pixels_per_m(width_m: float, height_m: float) -> float:
    return float(min(_PIXELS_PER_M, _MAX_SIDE / max(width_m, height_m), (_MAX_PIXELS / (width_m * height_m)) ** 0.5))


def _pixels(lengths_m: tuple[float, float], scale: float) -> tuple[int, int]:
    first, second = (max(2, round(length * scale)) for length in lengths_m)
    return first, second


def texels_of(name: str, width_m: float, height_m: float) -> float:
    """About how many pixels a texture will have; an image file counts as the largest procedural one."""
    if name == "blank":
        return 16 * (width_m + 4) * (height_m + 4)
    return min(_PIXELS_PER_M**2 * width_m * height_m, _MAX_PIXELS) if name in _PAINTERS else _MAX_PIXELS


def _scatter(
    canvas: Image, scale: float, random: Random, per_m2: float, sizes_m: tuple[float, float], greys: tuple[int, int]
) -> None:
    """Overlapping shapes, the large ones first, which gives corners at every scale."""
    count = min(int(per_m2 * canvas.size / scale**2) + 3, 40_000)
    sizes = (
        np.sort(np.exp(random.uniform(0, 1, count) ** 2 * np.log(sizes_m[1] / sizes_m[0])))[::-1] * sizes_m[0] * scale
    )
    centres = random.uniform(0, 1, (count, 1, 2)) * canvas.shape[::-1]
    turns = random.uniform(0, 7, (count, 1)) + np.arange(4) * np.pi / 2 + random.uniform(-0.6, 0.6, (count, 4))
    radii = sizes[:, None] * random.uniform(0.35, 0.7, (count, 4))
    outlines = (centres + np.stack([np.cos(turns), np.sin(turns)], axis=-1) * radii[..., None]).astype(np.int32)
    for outline, sides, grey in zip(
        outlines, random.integers(3, 5, count), random.integers(*greys, count).tolist(), strict=True
    ):
        cv2.fillPoly(canvas, [outline[:sides]], (grey,), cv2.LINE_AA)


def _art(canvas: Image, scale: float, random: Random) -> None:
    _scatter(canvas, scale, random, 90, (0.06, 0.6), (20, 245))
    for _ in range(min(int(2 * canvas.size / scale**2) + 1, 1000)):
        word = "".join(random.choice(list(string.ascii_uppercase), random.integers(2, 6)))
        x, y = (random.uniform(0, 1, 2) * canvas.shape[::-1]).astype(int).tolist()
        size = scale * random.uniform(0.003, 0.006)
        grey = int(random.choice([15, 245]))
        cv2.putText(canvas, word, (x, y), cv2.FONT_HERSHEY_SIMPLEX, size, (grey,), 2, cv2.LINE_AA)


def _carpet(canvas: Image, scale: float, random: Random) -> None:
    canvas[:] = 115
    _scatter(canvas, scale, random, 35, (0.06, 0.4), (85, 150))


def _courses(
    canvas: Image, random: Random, rise: float, runs: tuple[float, float], greys: tuple[int, int], ragged: float
) -> None:
    """Rows of blocks with uneven lengths and shades; `ragged` is how much of its height a block may lack."""
    rise = max(rise, 3)
    for bottom in np.arange(canvas.shape[0], 0, -rise):
        left = -random.uniform(0, runs[1])
        while left < canvas.shape[1]:
            run = max(random.uniform(*runs), 3)
            top = bottom - rise * (1 - random.uniform(0, ragged))
            corners = (int(left) + 1, int(top) + 1), (int(left + run) - 1, int(bottom) - 2)
            cv2.rectangle(canvas, *corners, (int(random.integers(*greys)),), cv2.FILLED)
            left += run


def _bricks(canvas: Image, scale: float, random: Random) -> None:
    _courses(canvas, random, 0.14 * scale, (0.15 * scale, 0.45 * scale), (50, 150), 0)
    _scatter(canvas, scale, random, 10, (0.04, 0.15), (40, 200))


def _shelves(canvas: Image, scale: float, random: Random) -> None:
    canvas[:] = 45
    _courses(canvas, random, 0.38 * scale, (0.04 * scale, 0.22 * scale), (70, 240), 0.6)
    _scatter(canvas, scale, random, 20, (0.04, 0.12), (20, 250))


def _lamp(canvas: Image, scale: float, random: Random) -> None:
    canvas[:] = 95
    _courses(canvas, random, 0.12 * scale, (0.07 * scale, 0.2 * scale), (150, 256), 0.4)


_PAINTERS: dict[str, Callable[[Image, float, Random], None]] = {
    "art": _art,
    "bricks": _bricks,
    "carpet": _carpet,
    "lamp": _lamp,
    "shelves": _shelves,
}
