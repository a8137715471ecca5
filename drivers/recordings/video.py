"""A video file, in any format that OpenCV decodes."""

import math
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.recordings.recording import Recording
from vision.calibration import Sensor

_MAX_RATE_HZ = 1000  # a file that states more is giving its clock's rate


def read_video(path: Path, rate_hz: float, sensor: Sensor) -> Recording:
    """`rate_hz` is used where the file gives no times."""
    name = str(path.resolve())  # absolute, so that FFmpeg cannot take it for an address
    probe = cv2.VideoCapture(name, cv2.CAP_FFMPEG)
    decoded, first = probe.read()
    count = int(probe.get(cv2.CAP_PROP_FRAME_COUNT))
    stated_hz = probe.get(cv2.CAP_PROP_FPS)
    probe.release()
    if not decoded or count == 1:
        raise InputError(f"{path} is neither a folder nor a video that can be decoded")
    period = 1 / (stated_hz if 0 < stated_hz < _MAX_RATE_HZ else rate_hz)

    def frames() -> Iterator[Frame]:
        video = cv2.VideoCapture(name, cv2.CAP_FFMPEG)
        stamp = -math.inf
        number = 0
        try:
            while (read := video.read())[0]:
                stated = video.get(cv2.CAP_PROP_POS_MSEC) / 1e3
                stamp = stated if stated > stamp else stamp + period
                yield Frame(stamp, number, np.asarray(cv2.cvtColor(read[1], cv2.COLOR_BGR2GRAY), np.uint8))
                number += 1
        finally:
            video.release()

    return Recording(max(count, 1), (first.shape[1], first.shape[0]), frames)
