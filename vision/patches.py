"""Pyramidal Lucas-Kanade tracking of small patches.

OpenCV's cannot follow a change of exposure or of scale, and builds both pyramids anew in every call.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vision.arrays import Float32Matrix, Float32s, FloatMatrix, Floats, Image, Out
from vision.jit import helper, kernel

Pyramid = Sequence[Image]

LEVELS = 4
_SIDE = 8  # one AVX2 register of floats
_ITERATIONS = 10
_CONVERGED_PX = 0.03
_COARSE_CONVERGED_PX = 0.15
_COARSE_CORRELATION = 0.5  # a level that ends worse than this has lost its way, and is ignored
_SAME_SIZE = 0.03
_MIN_CORNERNESS = 2.0  # the smaller eigenvalue of the mean squared gradient, in grey levels


def build_pyramid(image: Image) -> Pyramid:
    levels = [image]
    for _ in range(LEVELS - 1):
        levels.append(np.asarray(cv2.pyrDown(levels[-1]), np.uint8))
    return levels


def track_patches(
    before: Pyramid, after: Pyramid, pixels: FloatMatrix, guesses: FloatMatrix, growths: Floats, levels: int = LEVELS
) -> tuple[FloatMatrix, Floats]:
    """Where each patch has gone, and its correlation there, which is 0 if it was not found.

    `growths` is how much larger each is expected to look. A guess may be off by about 2 ** `levels` pixels.
    """
    steps = np.where(np.abs(growths - 1) < _SAME_SIZE, 1.0, 1 / growths)
    found = np.array(guesses, float)
    correlations = np.zeros(len(pixels))
    for level in reversed(range(levels)):
        _align(before[level], after[level], 0.5**level, pixels, steps, found, correlations)
    return found, correlations


@helper
def _interpolate(image: Image, x: float, y: float, side: int, square: Out[Float32s]) -> None:
    """Bilinearly, from the top left corner."""
    left = int(x)
    top = int(y)
    across = np.float32(x - left)
    down = np.float32(y - top)
    for row in range(side):
        upper = image[top + row, left:]
        lower = image[top + row + 1, left:]
        for column in range(side):
            a = np.float32(upper[column]) + across * (np.float32(upper[column + 1]) - np.float32(upper[column]))
            b = np.float32(lower[column]) + across * (np.float32(lower[column + 1]) - np.float32(lower[column]))
            square[row * side + column] = a + down * (b - a)


@helper
def _sample_template(image: Image, x: float, y: float, step: float, template: Out[Float32Matrix]) -> bool:
    """With a rim of one pixel, for the gradients."""
    reach = step * (_SIDE + 1) / 2
    height, width = image.shape
    if not (reach <= x < width - 1 - reach and reach <= y < height - 1 - reach):
        return False
    if step == 1:  # every pixel has the same weights, which vectorises
        _interpolate(image, x - reach, y - reach, _SIDE + 2, template.reshape(-1))
        return True
    for row in range(_SIDE + 2):
        v = y - reach + row * step
        top = np.uint64(v)
        down = np.float32(v - top)
        upper = image[top]
        lower = image[top + np.uint64(1)]
        for column in range(_SIDE + 2):
            u = x - reach + column * step
            left = np.uint64(u)
            right = left + np.uint64(1)
            across = np.float32(u - left)
            a = np.float32(upper[left]) + across * (np.float32(upper[right]) - np.float32(upper[left]))
            b = np.float32(lower[left]) + across * (np.float32(lower[right]) - np.float32(lower[left]))
            template[row, column] = a + down * (b - a)
    return True


@helper
def _sample_patch(image: Image, x: float, y: float, patch: Out[Float32Matrix]) -> bool:
    reach = (_SIDE - 1) / 2
    height, width = image.shape
    if not (reach <= x < width - 1 - reach and reach <= y < height - 1 - reach):
        return False
    _interpolate(image, x - reach, y - reach, _SIDE, patch[0])
    return True


@helper
def _centre(rows: Out[Float32Matrix], row: int) -> None:
    total = np.float32(0)
    for index in range(_SIDE * _SIDE):
        total += rows[row, index]
    for index in range(_SIDE * _SIDE):
        rows[row, index] -= total / np.float32(_SIDE * _SIDE)


@helper
def _dot(rows: Float32Matrix, one: int, other: int) -> float:
    total = np.float32(0)
    for index in range(_SIDE * _SIDE):
        total += rows[one, index] * rows[other, index]
    return float(total)


@kernel
def _align(
    before: Image,
    after: Image,
    scale: float,
    pixels: FloatMatrix,
    steps: Floats,
    found: Out[FloatMatrix],
    correlations: Out[Floats],
) -> None:
    """Inverse compositional Gauss-Newton on one level, with brightness and contrast free."""
    template = np.empty((_SIDE + 2, _SIDE + 2), np.float32)
    rows = np.empty((4, _SIDE * _SIDE), np.float32)  # the patch, the template, and its gradients in x and y
    is_finest = scale == 1
    converged_px = _CONVERGED_PX if is_finest else _COARSE_CONVERGED_PX
    for point in range(len(pixels)):
        correlations[point] = 0.0
        if not _sample_template(before, pixels[point, 0] * scale, pixels[point, 1] * scale, steps[point], template):
            continue
        for row in range(_SIDE):
            for column in range(_SIDE):
                index = row * _SIDE + column
                rows[1, index] = template[row + 1, column + 1]
                rows[2, index] = np.float32(0.5) * (template[row + 1, column + 2] - template[row + 1, column])
                rows[3, index] = np.float32(0.5) * (template[row + 2, column + 1] - template[row, column + 1])
        for row in range(1, 4):
            _centre(rows, row)
        xx, xy, yy = _dot(rows, 2, 2), _dot(rows, 2, 3), _dot(rows, 3, 3)
        tt, tx, ty = _dot(rows, 1, 1), _dot(rows, 1, 2), _dot(rows, 1, 3)
        cornerness = (xx + yy - math.hypot(xx - yy, 2 * xy)) / (2 * _SIDE * _SIDE)
        if is_finest and cornerness < _MIN_CORNERNESS:
            continue
        damping = 0.01 * (xx + yy) + 1e-3  # so that an edge on a coarse level does not slide along itself
        xx += damping
        yy += damping

        x, y = found[point, 0] * scale, found[point, 1] * scale
        correlation = 0.0
        for _ in range(_ITERATIONS):
            if not _sample_patch(after, x, y, rows):
                correlation = 0.0
                break
            _centre(rows, 0)
            gain = math.sqrt(tt / (_dot(rows, 0, 0) + 1e-3))
            correlation = gain * _dot(rows, 0, 1) / (tt + 1e-3)
            bx, by = gain * _dot(rows, 0, 2) - tx, gain * _dot(rows, 0, 3) - ty
            dx, dy = (yy * bx - xy * by) / (xx * yy - xy * xy), (xx * by - xy * bx) / (xx * yy - xy * xy)
            x -= dx
            y -= dy
            if abs(dx) + abs(dy) < converged_px:
                break
        if correlation > _COARSE_CORRELATION:
            found[point, 0], found[point, 1] = x / scale, y / scale
            correlations[point] = correlation
