"""Move a depth image into another camera's view."""

import cv2
import numpy as np

from vision.arrays import DepthImage, Transform
from vision.lens import Lens
from vision.poses import apply


def register_depth(
    depth: DepthImage, unit_m: float, source: Lens, target: Lens, target_from_source: Transform
) -> DepthImage:
    """Drawn no finer than the source's own pixels and then enlarged, which leaves no holes between them."""
    rows, columns = np.nonzero(depth)
    rays = source.rays(np.column_stack([columns, rows]).astype(float))
    points = apply(target_from_source, rays * (depth[rows, columns] * unit_m)[:, None])
    points = points[points[:, 2] > unit_m]
    shrink = min(1.0, 0.9 * source.fx / target.fx)
    size = np.rint(np.multiply((target.width, target.height), shrink)).astype(int)
    cells = np.floor((target.project(points) + 0.5) * size / (target.width, target.height)).astype(int)
    inside = ((cells >= 0) & (cells < size)).all(axis=1)
    nearest = np.full(size.prod(), 65535, np.uint16)
    np.minimum.at(
        nearest, cells[inside] @ (1, size[0]), np.rint(points[inside, 2] / unit_m).clip(max=65535).astype(np.uint16)
    )
    nearest[nearest == 65535] = 0
    enlarged = cv2.resize(
        nearest.reshape(size[::-1]), (target.width, target.height), interpolation=cv2.INTER_NEAREST_EXACT
    )
    return np.asarray(enlarged, np.uint16)
