"""Image and CompressedImage messages as arrays. Each function raises ValueError with the reason."""

import struct
from typing import Any

import cv2
import numpy as np

from drivers.formats.files import decode_image
from vision.arrays import DepthImage, Image

DEPTH_UNIT_M = 0.001
# ROS names a Bayer pattern by its first two rows, OpenCV by its second and third.
_TO_GREY = {
    "rgb8": (3, cv2.COLOR_RGB2GRAY),
    "bgr8": (3, cv2.COLOR_BGR2GRAY),
    "8uc3": (3, cv2.COLOR_BGR2GRAY),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2GRAY),
    **dict.fromkeys(["yuv422", "uyvy"], (2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(["yuv422_yuy2", "yuyv"], (2, cv2.COLOR_YUV2GRAY_YUY2)),
}


def is_depth(topic: str, message: Any) -> bool:
    kind = _kind(message)
    return kind.startswith(("32fc1", "16uc1")) or (kind.startswith("mono16") and "depth" in topic.lower())


def to_grey(message: Any) -> Image:
    kind = _kind(message)
    if hasattr(message, "format"):
        return np.asarray(_decode(message.data, cv2.IMREAD_GRAYSCALE), np.uint8)
    if kind in ("mono8", "8uc1"):
        return np.ascontiguousarray(_raw(message, "u1", 1)[..., 0])
    if kind == "mono16":
        return np.asarray(_raw(message, "u2", 1)[..., 0] >> 8, np.uint8)
    if kind not in _TO_GREY:
        raise ValueError(f"the image encoding {message.encoding!r} is not supported")
    channels, conversion = _TO_GREY[kind]
    return np.asarray(cv2.cvtColor(_raw(message, "u1", channels), conversion), np.uint8)


def to_depth(message: Any) -> DepthImage:
    """In millimetres."""
    in_metres = _kind(message).startswith("32fc1")
    if hasattr(message, "format"):
        data = message.data.tobytes()
        if (start := data.find(b"\x89PNG", 0, 32)) < 0:
            raise ValueError(f"the depth compression {message.format!r} is not supported; only PNG is")
        depth = _decode(message.data[start:], cv2.IMREAD_ANYDEPTH)
        if in_metres:  # stored as inverse depth, with the two constants of that in front
            _, scale, shift = struct.unpack_from("<iff", data)
            depth = np.divide(scale, depth - shift, out=np.zeros(depth.shape), where=depth > 0)
    else:
        depth = _raw(message, "f4" if in_metres else "u2", 1)[..., 0]
    if in_metres:
        depth = np.rint(np.where((depth > 0) & (depth < 65), depth, 0) / DEPTH_UNIT_M)
    return np.ascontiguousarray(depth, np.uint16)


def _kind(message: Any) -> str:
    return str(message.format if hasattr(message, "format") else message.encoding).lower()


def _raw(message: Any, element: str, channels: int) -> Any:
    dtype = np.dtype(element).newbyteorder(">" if message.is_bigendian else "<")
    rows = message.data.reshape(message.height, -1)[:, : message.width * channels * dtype.itemsize]
    return np.ascontiguousarray(rows).view(dtype).reshape(message.height, message.width, channels)


def _decode(data: Any, mode: int) -> Any:
    if not len(data) or (image := decode_image(data.tobytes(), mode, "cannot read the bag")) is None:
        raise ValueError("a compressed image cannot be decoded")
    return image
