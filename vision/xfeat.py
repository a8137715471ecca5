"""Keypoints from the outputs of XFeat (Potje, Cadar, Araujo, Martins and Nascimento)."""

import math
from collections.abc import Callable
from typing import ClassVar

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.arrays import Descriptors, Float32Matrix, FloatMatrix, Floats, Image
from vision.features import Features
from vision.lens import Lens

STRIDE = 8
_MIN_HEAT = 0.05
Maps = NDArray[np.float32]  # channels, rows and columns, at an eighth of the image's size

_SIZE_STEP = 32
_WORKING_PIXELS = 640 * 480
_BORDER_PX = 8  # which depth and stereo need around a point
_LEVEL = 2  # it has no pyramid; its points are about as precise as ORB's on this level


def _projections() -> Float32Matrix:
    """256 directions: the descriptor's own axes, and three rotations of them. Stored maps hold their signs."""
    hadamard = np.ones((1, 1))
    while len(hadamard) < 64:
        hadamard = np.block([[hadamard, hadamard], [hadamard, -hadamard]])
    flips = np.random.RandomState(0).choice([-1, 1], (3, 64, 1))  # the one generator whose stream NumPy keeps
    return np.hstack([np.eye(64), *(flips * hadamard)]).astype(np.float32)


_PROJECTIONS = _projections()


class LearntFeatures(Features, frozen=True):
    """XFeat's points. The bits of two descriptors differ in proportion to the angle between them."""

    max_distance_guided: ClassVar[int] = 76
    max_distance_blind: ClassVar[int] = 66
    max_distance_distinct: ClassVar[int] = 46  # its points are dense, and those of a plain texture alike
    level_tolerance: ClassVar[float] = 3.5


def extract_learnt_features(
    image: Image,
    lens: Lens,
    wanted: int,
    network: Callable[[Image], tuple[Maps, Maps, Maps]],
    inverse_depths_at: Callable[[FloatMatrix], Floats],
) -> LearntFeatures:
    """As `extract_features` does for ORB."""
    size = np.array(image.shape[::-1])
    shrink = min(1.0, math.sqrt(_WORKING_PIXELS / image.size))
    working = np.maximum(np.rint(size * shrink / _SIZE_STEP), 2).astype(int) * _SIZE_STEP
    if (working != size).any():
        image = np.asarray(cv2.resize(image, working.tolist(), interpolation=cv2.INTER_AREA), np.uint8)
    pixels, descriptors = decode(*network(image), wanted, subpixel=True)
    raw = (pixels + 0.5) * size / working - 0.5
    is_inside = ((raw >= _BORDER_PX) & (raw < size - 1 - _BORDER_PX)).all(axis=1)
    raw = raw[is_inside]
    return LearntFeatures(
        lens.undistort(raw), np.full(len(raw), _LEVEL), _signs(descriptors[is_inside]), inverse_depths_at(raw)
    )


def _signs(descriptors: NDArray[np.int8]) -> Descriptors:
    bits = descriptors.astype(np.float32) @ _PROJECTIONS > 0
    return np.packbits(bits, axis=1).view("<u8").reshape(-1, 4)


def decode(
    descriptors: Maps, logits: Maps, reliability: Maps, wanted: int, subpixel: bool = False
) -> tuple[FloatMatrix, NDArray[np.int8]]:
    """The pixels of the best keypoints, best first, and their unit descriptors times 127."""
    odds = np.exp(logits - logits.max(axis=0))
    _, rows, columns = odds.shape
    shares = (odds[:-1] / odds.sum(axis=0)).reshape(STRIDE, STRIDE, rows, columns)
    heat = np.ascontiguousarray(shares.transpose(2, 0, 3, 1)).reshape(STRIDE * rows, STRIDE * columns)
    y, x = np.nonzero((heat > _MIN_HEAT) & (heat == cv2.dilate(heat, np.ones((5, 5), np.uint8))))
    pixels = np.column_stack([x, y]).astype(float)
    pixels = pixels[np.argsort(-heat[y, x] * _sample(reliability, pixels)[:, 0], kind="stable")[:wanted]]
    if subpixel:
        pixels = _centroids(heat, pixels)
    sampled = _sample(descriptors / (np.linalg.norm(descriptors, axis=0) + np.float32(1e-9)), pixels)
    return pixels, np.rint(127 * sampled / (np.linalg.norm(sampled, axis=1, keepdims=True) + 1e-9)).astype(np.int8)


def _centroids(heat: Float32Matrix, pixels: FloatMatrix) -> FloatMatrix:
    steps = np.array([(dx, dy) for dy in (-1, 0, 1) for dx in (-1, 0, 1)])
    around = (pixels.astype(int)[:, None] + steps).clip(0, np.subtract(heat.shape[::-1], 1))
    weights = heat[around[..., 1], around[..., 0]]
    return np.asarray(pixels + weights @ steps / weights.sum(axis=1, keepdims=True))


def _sample(maps: Maps, pixels: FloatMatrix) -> Float32Matrix:
    """Bilinearly: a row of channels for each pixel."""
    cells = np.clip((pixels + 0.5) / STRIDE - 0.5, 0, np.subtract(maps.shape[:0:-1], 1.001))
    (x, y) = cells.astype(int).T
    (right, down) = (cells % 1).T.astype(np.float32)
    upper = maps[:, y, x] * (1 - right) + maps[:, y, x + 1] * right
    lower = maps[:, y + 1, x] * (1 - right) + maps[:, y + 1, x + 1] * right
    return np.asarray((upper * (1 - down) + lower * down).T, np.float32)
