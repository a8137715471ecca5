"""Score a grid of pan and tilt angles against many points at once."""

import math

import numpy as np

from vision.arrays import Float32s, FloatMatrix, Floats
from vision.jit import kernel
from vision.lens import Lens


def score_views(
    pans: Floats, tilts: Floats, bearings: FloatMatrix, weights: Floats, lens: Lens, favour_centre: bool
) -> FloatMatrix:
    """For each pan (row) and tilt (column), the sum of the weights of the points in view.

    `bearings` are unit vectors in the base's frame. Weights must not be negative.
    `favour_centre` multiplies each by its cosine off the optical axis.
    """
    # The test for being in view ignores length, so a bearing scaled by its weight has its whole score in its depth.
    forward, left, up = bearings.T * weights
    frame = np.array([lens.fx, lens.fy, lens.cx, lens.cy, lens.width, lens.height])
    return _sum_in_view(pans, tilts, forward, left, up, frame, favour_centre)


@kernel
def _sum_in_view(
    pans: Floats, tilts: Floats, forward: Float32s, left: Float32s, up: Float32s, lens: Floats, favour_centre: bool
) -> FloatMatrix:
    # Map the image to the square |x|, |y| <= depth, so that each axis takes one comparison.
    zoom_x = np.float32(2 * lens[0] / lens[4])
    zoom_y = 2 * lens[1] / lens[5]
    shift_x = np.float32(2 * lens[2] / lens[4] - 1)
    shift_y = 2 * lens[3] / lens[5] - 1
    widest = np.float32((1 + abs(shift_x)) ** 2)
    scores = np.empty((len(pans), len(tilts)))
    across = np.empty_like(up)
    ahead = np.empty_like(up)
    above = np.empty_like(up)
    weights = np.sqrt(forward * forward + left * left + up * up)
    kept = np.empty_like(up)
    for row, pan in enumerate(pans):
        cos = np.float32(math.cos(pan))
        sin = np.float32(math.sin(pan))
        count = np.uint64(0)
        for point in range(len(up)):  # keep only the points that some tilt could bring into view
            x, y, z = (
                zoom_x * (sin * forward[point] - cos * left[point]),
                cos * forward[point] + sin * left[point],
                up[point],
            )
            across[count] = x
            ahead[count] = y
            above[count] = z
            kept[count] = weights[point]
            count += np.uint64(x * x < widest * (y * y + z * z))
        for column, tilt in enumerate(tilts):
            cos, sin = np.float32(math.cos(tilt)), np.float32(math.sin(tilt))
            by_ahead = np.float32(zoom_y * sin + shift_y * cos)
            by_above = np.float32(shift_y * sin - zoom_y * cos)
            total = np.float32(0)
            for point in range(int(count)):
                depth = cos * ahead[point] + sin * above[point]
                x, y = across[point] + shift_x * depth, by_ahead * ahead[point] + by_above * above[point]
                worth = depth if favour_centre else kept[point]
                total += worth if (abs(x) <= depth) & (abs(y) <= depth) else np.float32(0)
            scores[row, column] = total
    return scores
