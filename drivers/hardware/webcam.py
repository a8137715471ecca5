"""Any camera that OpenCV opens."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import anyio
import cv2
import numpy as np

from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration, split_camera_name
from drivers.clock import Clock
from drivers.devices import Frame
from drivers.errors import DeviceError
from drivers.hardware.camera_thread import FrameFeed, Pacer, capturing
from drivers.hardware.settings import CameraSettings
from vision.calibration import Calibration, Sensor


class Webcam(NamedTuple):
    """Any camera that OpenCV can open."""

    feed: FrameFeed
    calibration: Calibration | None  # None until the user has made one

    async def read(self) -> Frame:
        return await self.feed.read()


@asynccontextmanager
async def open_webcam(sensor: Sensor, settings: CameraSettings, clock: Clock) -> AsyncIterator[Webcam]:
    if sensor != "mono":
        raise DeviceError(f"a webcam cannot be used with --sensor {sensor}; use mono")
    video, size = await anyio.to_thread.run_sync(_open, settings, abandon_on_cancel=True)
    pacer = Pacer()

    def capture() -> Frame | None:
        if not video.grab():
            raise DeviceError("it was unplugged")
        stamp = clock.now() - settings.latency_s
        decoded, image = video.retrieve() if pacer.wants(stamp) else (False, None)
        if not decoded or image is None or image.shape[1::-1] != size:
            return None
        return Frame(
            stamp, 0, np.array(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image, np.uint8)
        )

    async with capturing(capture, video.release) as feed:
        file = Path(settings.calibration).expanduser()
        is_there = settings.calibration and split_camera_name(file)[0].exists()
        yield Webcam(feed, fit_calibration(read_calibration(file), size, sensor, str(file)) if is_there else None)


def _open(settings: CameraSettings) -> tuple[cv2.VideoCapture, tuple[int, int]]:
    device = settings.device or "0"
    if Path(device).is_file():
        raise DeviceError(f"{device} is a file, not a live camera; give a recording with --from")
    video = cv2.VideoCapture(int(device)) if device.isdecimal() else cv2.VideoCapture(device)
    video.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))  # raw images of any size are slow on USB 2
    video.set(cv2.CAP_PROP_AUTOFOCUS, 0)  # focusing changes the calibration
    video.set(cv2.CAP_PROP_FRAME_WIDTH, settings.width)
    video.set(cv2.CAP_PROP_FRAME_HEIGHT, settings.height)
    video.set(cv2.CAP_PROP_FPS, 30)
    decoded, image = video.read()
    if not decoded:
        video.release()
        raise DeviceError(
            f"no image comes from the webcam {device}; plug it in, close other programs, and check camera.device"
        )
    return video, (image.shape[1], image.shape[0])
