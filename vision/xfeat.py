"""Keypoints from the outputs of XFeat (Potje, Cadar, Araujo, Martins and Nascimento)."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.arrays import Float32Matrix, FloatMatrix

STRIDE = 8
_MIN_HEAT = 0.05
Maps = NDArray[np.float32]  # channels, rows and columns, at an eighth of the image's size


def decode(descriptors: Maps, logits: Maps, reliability: Maps, wanted: int) -> tuple[FloatMatrix, NDArray[np.int8]]:
    """The pixels of the best keypoints, best first, and their unit descriptors times 127."""
    odds = np.exp(logits - logits.max(axis=0))
    _, rows, columns = odds.shape
    shares = (odds[:-1] / odds.sum(axis=0)).reshape(STRIDE, STRIDE, rows, columns)
    heat = np.ascontiguousarray(shares.transpose(2, 0, 3, 1)).reshape(STRIDE * rows, STRIDE * columns)
    y, x = np.nonzero((heat > _MIN_HEAT) & (heat == cv2.dilate(heat, np.ones((5, 5), np.uint8))))
    pixels = np.column_stack([x, y]).astype(float)
    pixels = pixels[np.argsort(-heat[y, x] * _sample(reliability, pixels)[:, 0], kind="stable")[:wanted]]
    sampled = _sample(descriptors / (np.linalg.norm(descriptors, axis=0) + np.float32(1e-9)), pixels)
    return pixels, np.rint(127 * sampled / (np.linalg.norm(sampled, axis=1, keepdims=True) + 1e-9)).astype(np.int8)


def _sample(maps: Maps, pixels: FloatMatrix) -> Float32Matrix:
    """Bilinearly: a row of channels for each pixel."""
    cells = np.clip((pixels + 0.5) / STRIDE - 0.5, 0, np.subtract(maps.shape[:0:-1], 1.001))
    (x, y) = cells.astype(int).T
    (right, down) = (cells % 1).T.astype(np.float32)
    upper = maps[:, y, x] * (1 - right) + maps[:, y, x + 1] * right
    lower = maps[:, y + 1, x] * (1 - right) + maps[:, y + 1, x + 1] * right
    return np.asarray((upper * (1 - down) + lower * down).T, np.float32)
