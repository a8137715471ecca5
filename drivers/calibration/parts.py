"""Checked lenses and transforms from a file's numbers. Each raises ValueError with the reason."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from drivers.calibration.parsing import need
from vision.arrays import Floats, Transform
from vision.lens import Lens
from vision.poses import orthonormalised

_FISHEYE = {"equidistant", "equi", "fisheye", "kannalabrandt8", "kannalabrandt"}
_ORDINARY = {
    "radtan",
    "radialtangential",
    "plumbbob",
    "rationalpolynomial",
    "pinhole",
    "rectified",
    "none",
    "brownconrady",
    "",
}


def plain(word: object) -> str:
    return "".join(filter(str.isalnum, str(word).lower()))


def is_fisheye(model: object) -> bool:
    if plain(model) not in _FISHEYE | _ORDINARY:
        raise ValueError(
            f"the lens model {model!r} is not supported; only radial-tangential and fisheye (equidistant) are"
        )
    return plain(model) in _FISHEYE


def make_lens(size: Iterable[float], pinhole: Iterable[float], distortion: Iterable[float], fisheye: bool) -> Lens:
    """`pinhole` is fx, fy, cx and cy. A size of 0 by 0 means that the file gives none."""
    (width, height) = map(int, size)
    (fx, fy, cx, cy) = map(float, pinhole)
    bends = tuple(map(float, distortion))
    if fisheye and any(bends[4:]):
        raise ValueError("a fisheye lens has 4 distortion coefficients")
    if len(bends) not in (0, 4, 5, 8, 12, 14):
        raise ValueError(f"{len(bends)} distortion coefficients fit no lens model")
    lens = Lens(width, height, fx, fy, cx, cy, bends[:4] if fisheye else bends, fisheye=fisheye)
    if not lens.is_plausible:
        camera = f"fx {fx:g}, fy {fy:g}, cx {cx:g}, cy {cy:g}"
        raise ValueError(f"the camera ({camera}) must be finite, and in pixels, with a distortion that a lens can have")
    return lens


def pinhole_of(matrix: Floats) -> Floats:
    """From a flat 3x3 camera matrix, by rows or, as MATLAB has it, by columns."""
    return np.asarray(matrix[[0, 4, 2, 5] if matrix[2] else [0, 4, 6, 7]])


def transform(table: dict[str, Any], key: str) -> Transform:
    return rigid(need(table, key, 12, 16)[:12].reshape(3, 4), key)


def rigid(rows: Floats, name: str) -> Transform:
    pose = np.vstack([rows, [0, 0, 0, 1]])
    if (
        np.abs(pose).max() > 1e6
        or not np.allclose(pose[:3, :3] @ pose[:3, :3].T, np.eye(3), atol=0.01)
        or np.linalg.det(pose) < 0
    ):
        raise ValueError(f"{name} is not a rotation and a translation")
    return orthonormalised(pose)
