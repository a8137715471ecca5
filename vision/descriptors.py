"""ORB descriptors: 256 brightness comparisons, turned to each corner's intensity centroid.

Stored maps hold these bits, so the pattern is part of the map format.
"""

import math

import cv2
import numpy as np

from vision.arrays import Descriptors, FloatMatrix, Image, IntMatrix, Ints
from vision.jit import kernel

PATCH_RADIUS = 15
_TURNS = 64


def _comparisons() -> FloatMatrix:
    """512 points, compared in pairs.

    Turning makes a patch brighter along +x, which would decide any pair that lies along x
    in advance. So pairs lie across it, and keep apart from each other.
    """
    random = np.random.RandomState(0)  # the one generator whose stream NumPy promises to keep
    pairs = random.uniform(-PATCH_RADIUS, PATCH_RADIUS, (4000, 4))
    pairs[:, 2] = pairs[:, 0] + random.uniform(-1.5, 1.5, len(pairs))
    inside = np.hypot(pairs[:, ::2], pairs[:, 1::2]).max(axis=1) < PATCH_RADIUS - 0.5
    length = pairs[:, 3] - pairs[:, 1]
    pairs = pairs[inside & (length > 2.5) & (length < PATCH_RADIUS)]
    chosen = []
    nearest = np.full(len(pairs), np.inf)
    for _ in range(256):
        chosen.append(pairs[nearest.argmax()])
        nearest = np.minimum(nearest, np.square(pairs - chosen[-1]).sum(axis=1))
    return np.reshape(chosen, (512, 2))


_TURNED = np.exp(1j * math.tau * np.arange(_TURNS) / _TURNS)[:, None] * (_comparisons() @ [1, 1j])
_PATTERN_X = np.rint(_TURNED.real).astype(np.int64)
_PATTERN_Y = np.rint(_TURNED.imag).astype(np.int64)
_DISC_HALF_WIDTHS = np.sqrt(PATCH_RADIUS**2 - np.arange(-PATCH_RADIUS, PATCH_RADIUS + 1) ** 2).astype(np.int64)


def describe(image: Image, corners: FloatMatrix) -> Descriptors:
    """Corners must lie more than `PATCH_RADIUS` from the image's edges."""
    smooth = np.asarray(cv2.GaussianBlur(image, (5, 5), 1.6), np.uint8)
    centres = np.rint(corners).astype(np.int64)
    return _compare(smooth, centres, _orient(smooth, centres, _DISC_HALF_WIDTHS), _PATTERN_X, _PATTERN_Y)


@kernel
def _orient(image: Image, centres: IntMatrix, half_widths: Ints) -> Ints:
    turns = np.empty(len(centres), np.int64)
    for index in range(len(centres)):
        x, y = centres[index, 0], centres[index, 1]
        moment_x = moment_y = np.int64(0)
        for dy in range(-PATCH_RADIUS + 1, PATCH_RADIUS, 2):  # the image is smooth: every second row will do
            half = half_widths[dy + PATCH_RADIUS]
            row = image[y + dy, x - half :]
            for column in range(2 * half + 1):
                moment_x += (column - half) * np.int64(row[column])
                moment_y += dy * np.int64(row[column])
        turns[index] = round(math.atan2(moment_y, moment_x) / math.tau * _TURNS) % _TURNS
    return turns


@kernel
def _compare(image: Image, centres: IntMatrix, turns: Ints, pattern_x: IntMatrix, pattern_y: IntMatrix) -> Descriptors:
    pixels = image.reshape(-1)
    width = image.shape[1]
    descriptors = np.empty((len(centres), 4), np.uint64)
    for index in range(len(centres)):
        centre = centres[index, 1] * width + centres[index, 0]
        xs, ys = pattern_x[turns[index]], pattern_y[turns[index]]
        for word in range(4):
            bits = np.uint64(0)
            for point in range(128 * word, 128 * word + 128, 2):
                # Unsigned skips the check for negative indices.
                one = np.uint64(point)
                other = np.uint64(point + 1)
                first = pixels[np.uint64(centre + ys[one] * width + xs[one])]
                second = pixels[np.uint64(centre + ys[other] * width + xs[other])]
                bits = bits << np.uint64(1) | np.uint64(first < second)
            descriptors[index, word] = bits
    return descriptors
