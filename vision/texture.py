"""Texture as histograms of rotation-invariant uniform local binary patterns (Ojala, Pietikainen and Maenpaa)."""

import math
from typing import Any

import cv2
import numba
import numpy as np

from vision.arrays import Float32Matrix, FloatMatrix, Image, Ints, Out
from vision.jit import kernel

PATCH_PX = 40
RINGS = ((8, 1), (16, 2), (24, 3))  # samples, and radius in pixels
BINS = sum(samples + 2 for samples, _ in RINGS)
_BORDER = 4
_TIE = 1e-4  # grey levels; a sample that equals the centre must not fall below it by rounding


def pattern_codes(image: Image, samples: int, radius: int) -> Image:
    """How many samples on a ring are as bright as its centre, or `samples + 1` unless they form one arc."""
    return _codes_of(_padded(image), samples, radius)


def describe_patches(image: Image) -> Float32Matrix:
    """A row for each whole patch, in reading order: the share of its pixels with each code, ring after ring."""
    padded = _padded(image)
    histograms = []
    for samples, radius in RINGS:
        histograms.append(_count(_codes_of(padded, samples, radius), samples + 2))
    return np.asarray(np.hstack(histograms) / PATCH_PX**2, np.float32)


def nearest_classes(patches: Float32Matrix, centres: Float32Matrix) -> Ints:
    return np.asarray((np.square(centres).sum(axis=1) - 2 * patches @ centres.T).argmin(axis=1))


def cluster(patches: Float32Matrix, classes: int, attempts: int = 3) -> Float32Matrix:
    """The centres that k-means finds."""
    cv2.setRNGSeed(0)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-3)
    labels = np.empty((len(patches), 1), np.int32)
    return np.asarray(cv2.kmeans(patches, classes, labels, until, attempts, cv2.KMEANS_PP_CENTERS)[2], np.float32)


def _padded(image: Image) -> Float32Matrix:
    return np.asarray(np.pad(image, _BORDER, "edge"), np.float32)


def _codes_of(padded: Float32Matrix, samples: int, radius: int) -> Image:
    turns = math.tau * np.arange(samples) / samples
    offsets = (radius * np.column_stack([-np.sin(turns), np.cos(turns)])).round(5)
    _label(padded, offsets, codes := np.empty(np.subtract(padded.shape, 2 * _BORDER), np.uint8))
    return codes


@kernel
def _label(padded: Float32Matrix, offsets: FloatMatrix, codes: Out[Image]) -> None:
    """One sample at a time along a whole row, which vectorises."""
    samples = len(offsets)
    width = codes.shape[1]
    patterns = np.empty(width, np.uint32)
    tie = np.float32(_TIE)
    for y in range(codes.shape[0]):
        centres = padded[y + _BORDER, _BORDER:]
        patterns[:] = 0
        for sample in range(samples):
            top = math.floor(offsets[sample, 0])
            left = math.floor(offsets[sample, 1])
            down = np.float32(offsets[sample, 0] - top)
            right = np.float32(offsets[sample, 1] - left)
            upper = padded[y + _BORDER + top, _BORDER + left :]
            lower = padded[y + _BORDER + top + 1, _BORDER + left :]
            bit = np.uint32(1 << sample)
            for x in range(width):
                above = upper[x] + right * (upper[x + 1] - upper[x])
                below = lower[x] + right * (lower[x + 1] - lower[x])
                patterns[x] |= bit if above + down * (below - above) + tie >= centres[x] else np.uint32(0)
        row = codes[y]
        inner = np.uint32((1 << samples - 1) - 1)
        for x in range(width):
            # A ring changes an even number of times, so its seam need not be counted.
            changes = _ones(np.uint32((patterns[x] ^ patterns[x] >> np.uint32(1)) & inner))
            row[x] = _ones(patterns[x]) if changes <= np.uint32(2) else np.uint32(samples + 1)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _ones(_: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@kernel
def _count(codes: Image, bins: int) -> Float32Matrix:
    rows, columns = codes.shape[0] // PATCH_PX, codes.shape[1] // PATCH_PX
    counts = np.zeros((rows * columns, bins), np.int32)
    for y in range(rows * PATCH_PX):
        line = codes[y]
        first = y // PATCH_PX * columns
        for x in range(PATCH_PX):
            for column in range(columns):  # patch after patch, so that no count waits for the one before
                counts[np.uint64(first + column), line[np.uint64(column * PATCH_PX + x)]] += 1
    return counts.astype(np.float32)
