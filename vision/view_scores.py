"""Score many camera orientations against many points at once."""

import numpy as np

from vision.arrays import Floats, Floats2, Floats3, Singles, Singles2
from vision.jit import kernel
from vision.lens import Lens


def score_views(axes: Floats3, bearings: Floats2, weights: Floats, lens: Lens) -> Floats:
    """For each view, the sum over the points in its image of weight times the cosine off its axis.

    `axes[view]` holds the camera's right, down and forward axes as rows, in the frame of the unit
    `bearings`. Weights must not be negative.
    """
    # Map each image to the square |x|, |y| <= z, so that the test for being in view is one comparison.
    to_square = np.array(
        [
            [2 * lens.fx / lens.width, 0, 2 * lens.cx / lens.width - 1],
            [0, 2 * lens.fy / lens.height, 2 * lens.cy / lens.height - 1],
            [0, 0, 1],
        ]
    )
    # That test ignores length, so a bearing scaled by its weight has its whole score in z.
    useful = weights > 0
    x, y, z = bearings[useful].T * weights[useful]
    return _sum_in_view((to_square @ axes).reshape(-1, 9), x, y, z)


@kernel
def _sum_in_view(views: Singles2, xs: Singles, ys: Singles, zs: Singles) -> Floats:
    scores = np.empty(len(views))
    for index in range(len(views)):
        a, b, c, d, e, f, g, h, i = views[index]
        total = np.float32(0)
        for point in range(len(xs)):
            x, y, z = xs[point], ys[point], zs[point]
            ahead = g * x + h * y + i * z
            inside = (abs(a * x + b * y + c * z) <= ahead) & (abs(d * x + e * y + f * z) <= ahead)
            total += ahead if inside else np.float32(0)
        scores[index] = total
    return scores
