"""FAST corners, spread evenly over an image and located to a fraction of a pixel."""

import math
from typing import Any

import numpy as np

from vision.arrays import FloatMatrix, Image, IntMatrix, Ints, Out
from vision.jit import helper, kernel

MIN_CONTRAST = 9  # grey levels; sensor noise on a blank wall stays below it
CORNERS_PER_CELL = 3


def find_corners(image: Image, wanted: int, border: int) -> FloatMatrix:
    """Up to `wanted` corners as x, y. Every cell gives its best before any gives its second best."""
    scores = np.zeros_like(image)
    _score_corners(image, border - 1, scores)
    peaks = _find_peaks(scores, border)
    cell = max(8, int(math.sqrt(image.size * CORNERS_PER_CELL / max(wanted, 1))))
    strongest_first = np.argsort(~scores[peaks[:, 1], peaks[:, 0]], kind="stable")
    peaks = peaks[strongest_first]
    ranks = rank_within_groups(peaks[:, 1] // cell * (image.shape[1] // cell + 1) + peaks[:, 0] // cell)
    return _refine(image, peaks[np.argsort(ranks.astype(np.uint16), kind="stable")[:wanted]])


@kernel
def rank_within_groups(groups: Ints) -> Ints:
    """For each item, how many earlier items belong to the same group."""
    size = 0
    for group in groups:
        size = max(size, group + 1)
    counts = np.zeros(size, np.int64)
    ranks = np.empty(len(groups), np.int64)
    for item, group in enumerate(groups):
        ranks[item] = counts[group]
        counts[group] += 1
    return ranks


@helper
def _two_arcs(ring: Any, bright: Any, dark: Any) -> tuple[Any, Any, Any]:
    """Try the two 9-pixel arcs around pixels 1 to 8 as the brightest and darkest; turn the ring by two."""
    floor = min(min(min(ring[1], ring[2]), min(ring[3], ring[4])), min(min(ring[5], ring[6]), min(ring[7], ring[8])))
    roof = max(max(max(ring[1], ring[2]), max(ring[3], ring[4])), max(max(ring[5], ring[6]), max(ring[7], ring[8])))
    bright = max(bright, min(floor, max(ring[0], ring[9])))
    dark = min(dark, max(roof, min(ring[0], ring[9])))
    return ring[2:] + ring[:2], bright, dark


@kernel
def _score_corners(image: Image, border: int, scores: Out[Image]) -> None:
    """By how much 9 neighbours in a row are all brighter, or all darker, than each pixel.

    Bytes throughout, with no branch or inner loop, so the compiler scores 32 pixels at a time.
    """
    height, width = image.shape
    for y in range(border, height - border):
        left = border - 3
        a, b, c = image[y - 3, left:], image[y - 2, left:], image[y - 1, left:]
        d, e, f, g = image[y, left:], image[y + 1, left:], image[y + 2, left:], image[y + 3, left:]
        row = scores[y, border:]
        for x in range(width - 2 * border):
            ring = (
                a[x + 3], a[x + 4], b[x + 5], c[x + 6], d[x + 6], e[x + 6], f[x + 5], g[x + 4],
                g[x + 3], g[x + 2], f[x + 1], e[x], d[x], c[x], b[x + 1], a[x + 2],
            )  # fmt: skip
            centre = d[x + 3]
            half = _two_arcs(*_two_arcs(*_two_arcs(*_two_arcs(ring, centre, centre))))
            _, bright, dark = _two_arcs(*_two_arcs(*_two_arcs(*_two_arcs(*half))))
            row[x] = max(np.uint8(bright - centre), np.uint8(centre - dark))


@kernel
def _find_peaks(scores: Image, border: int) -> IntMatrix:
    height, width = scores.shape
    peaks = np.empty((scores.size // 4 + 1, 2), np.int64)
    is_peak = np.zeros(width, np.uint8)
    count = 0
    for y in range(border, height - border):
        above = scores[y - 1, border - 1 :]
        level = scores[y, border - 1 :]
        below = scores[y + 1, border - 1 :]
        for x in range(width - 2 * border):
            # A tie goes to the later pixel, so that a flat top gives one peak.
            earlier = max(max(above[x], above[x + 1]), max(above[x + 2], level[x]))
            later = max(max(below[x], below[x + 1]), max(below[x + 2], level[x + 2]))
            is_peak[x] = (level[x + 1] >= earlier) & (level[x + 1] > max(later, np.uint8(MIN_CONTRAST)))
        for x in range(width - 2 * border):
            if is_peak[x]:
                peaks[count, 0], peaks[count, 1] = x + border, y
                count += 1
    return peaks[:count]


@kernel
def _refine(image: Image, peaks: IntMatrix) -> FloatMatrix:
    """Move each peak to the nearby summit of the Harris response, which is smooth where FAST is not."""
    corners = np.empty((len(peaks), 2))
    products = np.empty((3, 9, 9), np.float32)
    rows = np.empty((3, 9, 5), np.float32)
    response = np.empty((5, 5), np.float32)
    four = np.float32(4)
    six = np.float32(6)
    for index in range(len(peaks)):
        x, y = peaks[index, 0], peaks[index, 1]
        patch = image[y - 5 : y + 6, x - 5 : x + 6]
        for j in range(9):
            for i in range(9):
                dx = np.float32(patch[j + 1, i + 2]) - np.float32(patch[j + 1, i])
                dy = np.float32(patch[j + 2, i + 1]) - np.float32(patch[j, i + 1])
                products[0, j, i], products[1, j, i], products[2, j, i] = dx * dx, dy * dy, dx * dy
        for k in range(3):
            for j in range(9):
                for i in range(5):
                    p = products[k, j]
                    rows[k, j, i] = p[i] + four * (p[i + 1] + p[i + 3]) + six * p[i + 2] + p[i + 4]
        for j in range(5):
            for i in range(5):
                xx = (
                    rows[0, j, i]
                    + four * (rows[0, j + 1, i] + rows[0, j + 3, i])
                    + six * rows[0, j + 2, i]
                    + rows[0, j + 4, i]
                )
                yy = (
                    rows[1, j, i]
                    + four * (rows[1, j + 1, i] + rows[1, j + 3, i])
                    + six * rows[1, j + 2, i]
                    + rows[1, j + 4, i]
                )
                xy = (
                    rows[2, j, i]
                    + four * (rows[2, j + 1, i] + rows[2, j + 3, i])
                    + six * rows[2, j + 2, i]
                    + rows[2, j + 4, i]
                )
                response[j, i] = (xx * yy - xy * xy) / (xx + yy + np.float32(1))
        top_j = top_i = 2
        for j in range(1, 4):
            for i in range(1, 4):
                if response[j, i] > response[top_j, top_i]:
                    top_j = j
                    top_i = i
        top = response[top_j, top_i]
        corners[index, 0] = x + top_i - 2 + _summit(response[top_j, top_i - 1], top, response[top_j, top_i + 1])
        corners[index, 1] = y + top_j - 2 + _summit(response[top_j - 1, top_i], top, response[top_j + 1, top_i])
    return corners


@helper
def _summit(before: float, at: float, after: float) -> float:
    """Where the parabola through three samples peaks, relative to the middle one."""
    bend = 2 * at - before - after
    return min(1.0, max(-1.0, (after - before) / (2 * bend))) if bend > 0 else 0.0
