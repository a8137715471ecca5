"""The disparity of each feature in a rectified pair, found by sliding its patch along the row.

The right image needs no features of its own, which halves the cost of a stereo frame.
"""

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Floats, Image
from vision.jit import helper, kernel

FARTHEST_PX = 0.01  # a smaller disparity is given as this: too far for a depth, but good for rotation
_REACH = 5  # half the side of a patch
_BEYOND = 2  # negative disparities searched, so that a point at infinity is a minimum too
_UNIQUE = 0.8  # the best cost over that of the best other place
_MIN_CORRELATION = 0.85


def match_stereo(left: Image, right: Image, pixels: FloatMatrix) -> Floats:
    """Disparities in pixels, or 0 where the match is ambiguous, poor, or behind the cameras."""
    return _disparities(left, right, _edges(left), _edges(right), pixels, left.shape[1] // 5)


def _edges(image: Image) -> Image:
    """Horizontal gradients, which two cameras share even when their exposures differ."""
    return np.asarray(cv2.Sobel(image, cv2.CV_8U, 1, 0, scale=0.5, delta=128), np.uint8)


@kernel
def _disparities(
    left: Image, right: Image, left_edges: Image, right_edges: Image, pixels: FloatMatrix, widest: int
) -> Floats:
    disparities = np.zeros(len(pixels))
    costs = np.empty(widest + _BEYOND + 1, np.uint16)
    for index in range(len(pixels)):
        x, y = round(pixels[index, 0]), round(pixels[index, 1])
        first = max(x - widest, _REACH + 2)
        count = x + _BEYOND + 1 - first
        costs[:] = 0
        for row in range(y - _REACH + 1, y + _REACH, 2):
            for column in range(-_REACH, _REACH + 1):
                ours = left_edges[row, x + column]
                theirs = right_edges[row, first + column :]
                for place in range(count):
                    costs[place] += np.uint8(max(ours, theirs[place]) - min(ours, theirs[place]))
        best = 0
        rival = 65535
        for place in range(count):
            if costs[place] < costs[best]:
                best = place
        for place in range(count):
            rival = min(rival, int(costs[place]) if abs(place - best) > 2 else rival)
        if 0 < best < count - 1 and costs[best] < _UNIQUE * rival:
            disparity = x - _align(left, right, x, y, first + best)
            if disparity > -0.75:  # NaN fails too
                disparities[index] = max(disparity, FARTHEST_PX)
    return disparities


@helper
def _align(left: Image, right: Image, x: int, y: int, start: int) -> float:
    """Gauss-Newton on the patch's column in the right image, with gain and offset free. NaN if it does not fit."""
    column = float(start)
    side = 2 * _REACH + 1
    area = side * side
    for _ in range(3):
        whole = int(column)
        part = np.float32(column - whole)
        # Sums over the patch of the left image, the right image, the left's gradient, and their products.
        sl = sr = sg = ll = rr = lr = lg = rg = gg = np.float32(0)
        for row in range(y - _REACH, y + _REACH + 1):
            ours = left[row, x - _REACH - 1 :]
            theirs = right[row, whole - _REACH :]
            for i in range(side):
                a = np.float32(ours[i + 1]) - np.float32(128)
                b = np.float32(theirs[i]) + part * (np.float32(theirs[i + 1]) - np.float32(theirs[i])) - np.float32(128)
                slope = (np.float32(ours[i + 2]) - np.float32(ours[i])) * np.float32(0.5)
                sl, sr, sg = sl + a, sr + b, sg + slope
                ll, rr, lr = ll + a * a, rr + b * b, lr + a * b
                lg, rg, gg = lg + a * slope, rg + b * slope, gg + slope * slope
        ll, rr, lr = ll - sl * sl / area, rr - sr * sr / area, lr - sl * sr / area
        lg, rg, gg = lg - sl * sg / area, rg - sr * sg / area, gg - sg * sg / area
        step = (lg * lr - rg * ll) / (gg * lr - lg * rg)  # from fitting right = gain * (left - step * gradient)
        column += float(step)
        if not abs(column - start) < 1.0:
            return np.nan
        if abs(step) < 0.02:
            break
    return column if lr > _MIN_CORRELATION * np.sqrt(ll * rr) else np.nan
