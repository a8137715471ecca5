"""The simulator's frames as the fields of ROS messages."""

import struct
from typing import Any

import cv2
import numpy as np

from drivers.formats.names import words_of
from drivers.formats.pixels import MILLIMETRE
from drivers.hardware.ros2.camera import COMPRESSED_IMAGE, IMAGE
from drivers.hardware.ros2.library import Fields
from drivers.recordings.ros.images import without_transport
from vision.arrays import DepthImage, Image
from vision.lens import Lens

_COLOUR_WORDS = {"color", "rgb"}
_DEPTH_HEADER = struct.pack("<iff", 0, 0, 0)  # its constants matter only to depth in metres


def kind_of(topic: str) -> str:
    return IMAGE if without_transport(topic) == topic else COMPRESSED_IMAGE


def image_fields(topic: str, image: Image) -> Fields:
    if kind_of(topic) == COMPRESSED_IMAGE:
        return {"format": "mono8; jpeg compressed mono8", "data": cv2.imencode(".jpg", image)[1]}
    if _COLOUR_WORDS & set(words_of(topic)):
        return _raw(cv2.cvtColor(image, cv2.COLOR_GRAY2RGB), "rgb8")
    return _raw(image, "mono8")


def depth_fields(topic: str, depth_mm: DepthImage, unit_m: float) -> Fields:
    steps = cv2.multiply(depth_mm, MILLIMETRE / unit_m)
    if kind_of(topic) == IMAGE:
        return _raw(steps, "16UC1")
    png = cv2.imencode(".png", steps)[1].tobytes()
    return {"format": "16UC1; compressedDepth png", "data": np.frombuffer(_DEPTH_HEADER + png, np.uint8)}


def info_fields(lens: Lens, baseline_m: float) -> Fields:
    """`baseline_m` is how far to the right of the first camera this one is."""
    projection = np.column_stack([lens.matrix, [-lens.fx * baseline_m, 0, 0]])
    return {
        "width": lens.width,
        "height": lens.height,
        "distortion_model": "plumb_bob",
        "d": np.zeros(5),
        "k": lens.matrix.ravel(),
        "r": np.eye(3).ravel(),
        "p": projection.ravel(),
    }


def _raw(pixels: Any, encoding: str) -> Fields:
    height, width = pixels.shape[:2]
    data = np.frombuffer(pixels.tobytes(), np.uint8)
    return {"height": height, "width": width, "encoding": encoding, "step": len(data) // height, "data": data}
