"""Image and CompressedImage messages as arrays, in a bag or live. Each raises ValueError with the reason."""

import re
import struct
from typing import Any

import cv2
import numpy as np

from drivers.formats.files import decode_image
from drivers.formats.names import words_of
from drivers.formats.pixels import GreyScale, to_millimetres
from vision.arrays import DepthImage, Image

_MONO = {"mono8": "u1", "8uc1": "u1", "mono16": "u2", "16uc1": "u2"}
# Each has its channels and its conversion. ROS names a Bayer pattern by its first two rows, OpenCV by the next two.
_COLOUR = {
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "8uc3": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
    **dict.fromkeys(["yuv422", "uyvy"], (2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(["yuv422_yuy2", "yuyv"], (2, cv2.COLOR_YUV2GRAY_YUY2)),
}
_INFRARED_WORDS = {"ir", "infra", "infrared"}
_MAX_DEPTH_HEADER_BYTES = 32
# The copies that image_transport publishes below a topic, with those that we can decode first.
TRANSPORTS = ("compressedDepth", "compressed", "zstd", "ffmpeg", "theora")
_TRANSPORT = re.compile(f"/({'|'.join(TRANSPORTS)})$")


def without_transport(topic: str) -> str:
    return _TRANSPORT.sub("", topic)


def is_depth(topic: str, message: Any) -> bool:
    """16 bits may be either depth or brightness, and then the topic's name decides."""
    kind = _kind(message)
    if kind.startswith(("16uc1", "mono16")) and "depth" in topic.lower():
        return True
    is_infrared = bool(_INFRARED_WORDS & set(words_of(topic)))
    return is_in_metres(message) or (kind.startswith("16uc1") and not is_infrared)


def is_in_metres(message: Any) -> bool:
    return _kind(message).startswith("32fc1")


def to_grey(message: Any, scale: GreyScale) -> Image:
    kind = _kind(message)
    if _is_compressed(message):
        return scale.to_8_bits(_decode(message.data, message.format))
    if kind in _MONO:
        return scale.to_8_bits(_raw(message, _MONO[kind], 1)[..., 0])
    layout = kind.removesuffix("8").removesuffix("16")
    if layout not in _COLOUR:
        raise ValueError(f"the image encoding {message.encoding!r} is not supported")
    channels, conversion = _COLOUR[layout]
    element = "u2" if kind.endswith("16") else "u1"
    return scale.to_8_bits(cv2.cvtColor(_raw(message, element, channels), conversion))


def to_depth(message: Any) -> DepthImage:
    """In the message's own units, except that metres become millimetres."""
    if _is_compressed(message):
        depth = _decompressed_depth(message)
    else:
        depth = _raw(message, "f4" if is_in_metres(message) else "u2", 1)[..., 0]
    return to_millimetres(depth) if is_in_metres(message) else np.ascontiguousarray(depth, np.uint16)


def _decompressed_depth(message: Any) -> Any:
    data = message.data.tobytes()
    start = data.find(b"\x89PNG", 0, _MAX_DEPTH_HEADER_BYTES)
    if start < 0:
        raise ValueError(f"the depth compression {message.format!r} is not supported; only PNG is")
    depth = _decode(message.data[start:], message.format)
    if not is_in_metres(message):
        return depth
    _, scale, shift = struct.unpack_from("<iff", data)  # stored as inverse depth, with these two constants in front
    return np.divide(scale, depth - shift, out=np.zeros(depth.shape), where=depth > 0)


def _is_compressed(message: Any) -> bool:
    return hasattr(message, "format")


def _kind(message: Any) -> str:
    return str(message.format if _is_compressed(message) else message.encoding).lower()


def _raw(message: Any, element: str, channels: int) -> Any:
    dtype = np.dtype(element).newbyteorder(">" if message.is_bigendian else "<")
    rows = np.asarray(message.data).reshape(message.height, -1)[:, : message.width * channels * dtype.itemsize]
    pixels = np.ascontiguousarray(rows).view(dtype).reshape(message.height, message.width, channels)
    return pixels.astype(element, copy=False)


def _decode(data: Any, compression: str) -> Any:
    image = decode_image(data.tobytes(), cv2.IMREAD_ANYDEPTH, "cannot decode an image") if len(data) else None
    if image is None:
        raise ValueError(f"an image compressed as {compression!r} cannot be decoded; JPEG and PNG can")
    return image
