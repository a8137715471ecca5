"""A scanline rasteriser for textured rectangles, with a depth buffer and mip-maps."""

import math

import cv2
import numpy as np

from vision.arrays import Bools, Bytes, Float32Matrix, FloatMatrices, Image, IntMatrix, Ints, Out, Transform
from vision.jit import helper, kernel
from vision.lens import Lens

MIP_LEVELS = 7
_VOID_GREY = 150
_RUN = 16  # pixels that share one choice of mip level
_PLAIN_GREYS = 24  # a texture with less range is sampled once for each such run


class TextureAtlas:
    """Every texture at every mip level, in one array. `layout` rows are offset, width, height, and 1 if plain."""

    def __init__(self, textures: list[Image]) -> None:
        levels = []
        layout = []
        offset = 0
        for texture in textures:
            is_plain = np.ptp(texture) < _PLAIN_GREYS
            for _ in range(MIP_LEVELS):
                height, width = texture.shape
                levels.append(np.pad(texture, 1, "edge").ravel())  # so that interpolation needs no bounds
                layout.append((offset, width, height, is_plain))
                offset += len(levels[-1])
                half = (max(1, width // 2), max(1, height // 2))
                texture = np.asarray(cv2.resize(texture, half, interpolation=cv2.INTER_AREA), np.uint8)
        self.texels = np.concatenate(levels)
        self.layout = np.array(layout)


def render(
    rectangles: FloatMatrices, present: Bools, atlas: TextureAtlas, camera_from_world: Transform, lens: Lens
) -> tuple[Image, Float32Matrix]:
    """A clean image and its inverse depth. A rectangle's rows are its corner and its two edges."""
    turned = rectangles @ camera_from_world[:3, :3].T
    turned[:, 0] += camera_from_world[:3, 3]
    # Columns of right edge, down edge and corner take (s, t, 1) on a rectangle to a pixel times its depth.
    to_pixels = lens.matrix @ turned[:, [1, 2, 0]].transpose(0, 2, 1)
    corners = to_pixels @ np.array([[0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1.0]])
    x, y, z = corners.transpose(1, 0, 2)
    outside = np.array([z <= 0, x < 0, y < 0, x > lens.width * z, y > lens.height * z]).all(axis=2).any(axis=0)
    shown = np.flatnonzero(present & ~outside & (np.abs(np.linalg.det(to_pixels)) > 1e-6))

    image = np.full((lens.height, lens.width), _VOID_GREY, np.uint8)
    inverse_depth = np.zeros(image.shape, np.float32)
    _draw(np.linalg.inv(to_pixels[shown]).astype(float), shown, atlas.texels, atlas.layout, image, inverse_depth)
    return image, inverse_depth


@helper
def _narrow(slope: float, offset: float, left: float, right: float) -> tuple[float, float]:
    """The part of an interval of x where slope * x + offset is not negative."""
    if slope > 1e-12:
        return max(left, -offset / slope), right
    if slope < -1e-12:
        return left, min(right, -offset / slope)
    return (left, right) if offset >= 0 else (1.0, 0.0)


@kernel
def _draw(
    planes: FloatMatrices,
    textures: Ints,
    texels: Bytes,
    layout: IntMatrix,
    image: Out[Image],
    inverse_depth: Out[Float32Matrix],
) -> None:
    """`planes[i]` takes a pixel (x, y, 1) to (s, t, 1) / depth on rectangle i."""
    height, width = image.shape
    owners = np.empty(width, np.int32)
    for y in range(height):
        owners[:] = -1
        for index in range(len(planes)):
            p = planes[index]
            s, t, w = p[0, 1] * y + p[0, 2], p[1, 1] * y + p[1, 2], p[2, 1] * y + p[2, 2]
            left, right = _narrow(p[0, 0], s, 0.0, width - 1.0)
            left, right = _narrow(p[1, 0], t, left, right)
            left, right = _narrow(p[2, 0] - p[0, 0], w - s, left, right)
            left, right = _narrow(p[2, 0] - p[1, 0], w - t, left, right)
            if left <= right:
                first = max(0, math.ceil(left - 1e-6))
                nearest = inverse_depth[y, first:]
                owner = owners[first:]
                slope = np.float32(p[2, 0])
                start = np.float32(w + p[2, 0] * first)
                for x in range(int(right + 1e-6) + 1 - first):
                    near = start + slope * np.float32(x)
                    owner[x] = np.int32(index) if near > nearest[x] else owner[x]
                    nearest[x] = max(near, nearest[x])
        x = 0
        while x < width:
            owner_here = owners[x]
            stop = x + 1
            while stop < min(width, x + _RUN) and owners[stop] == owner_here:
                stop += 1
            if owner_here >= 0:
                _shade(planes, owner_here, textures[owner_here] * MIP_LEVELS, texels, layout, image, y, x, stop)
            x = stop


@helper
def _shade(
    planes: FloatMatrices,
    i: int,
    texture: int,
    texels: Bytes,
    layout: IntMatrix,
    image: Out[Image],
    y: int,
    start: int,
    stop: int,
) -> None:
    sx, sy, tx, ty, wx, wy = (
        planes[i, 0, 0],
        planes[i, 0, 1],
        planes[i, 1, 0],
        planes[i, 1, 1],
        planes[i, 2, 0],
        planes[i, 2, 1],
    )
    s, t, w = (
        sx * start + sy * y + planes[i, 0, 2],
        tx * start + ty * y + planes[i, 1, 2],
        wx * start + wy * y + planes[i, 2, 2],
    )
    columns = layout[texture, 1] / (w * w)
    rows = layout[texture, 2] / (w * w)
    across = ((sx * w - s * wx) * columns) ** 2 + ((tx * w - t * wx) * rows) ** 2
    down = ((sy * w - s * wy) * columns) ** 2 + ((ty * w - t * wy) * rows) ** 2
    # Squared texels to a pixel.
    level = 0
    footprint = max(across, down)
    while footprint > 3 and level < MIP_LEVELS - 1:
        level = level + 1
        footprint = footprint / 4

    offset = layout[texture + level, 0]
    width = layout[texture + level, 1]
    height = layout[texture + level, 2]
    stride = np.uint64(width + 2)
    one = np.uint64(1)
    is_plain = layout[texture, 3]
    for x in range(start, start + 1 if is_plain else stop):
        depth = 256 / w  # texel positions are in 1/256ths
        u = min(max(int(s * depth * width) + 128, 0), 256 * width + 255)
        v = min(max(int(t * depth * height) + 128, 0), 256 * height + 255)
        at = np.uint64(offset + (v >> 8) * (width + 2) + (u >> 8))
        upper = np.int64(texels[at]) * (256 - (u & 255)) + np.int64(texels[at + one]) * (u & 255)
        lower = np.int64(texels[at + stride]) * (256 - (u & 255)) + np.int64(texels[at + stride + one]) * (u & 255)
        image[y, np.uint64(x)] = (upper * (256 - (v & 255)) + lower * (v & 255) + 32768) >> 16
        s, t, w = s + sx, t + tx, w + wx
    for x in range(start + 1, stop if is_plain else 0):
        image[y, np.uint64(x)] = image[y, np.uint64(start)]
