"""Recordings of the RealSense SDK, played through the library that wrote them."""

import importlib.util
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from msgspec.structs import replace

from drivers.calibration.parts import is_fisheye, make_lens
from drivers.calibration.reading import naming
from drivers.devices import Frame
from drivers.errors import InputError
from drivers.hardware.realsense_sdk import between, lens_of, pixels_of, sdk
from drivers.recordings.recording import DepthCamera, Layout, Recording
from vision.arrays import Image
from vision.calibration import Calibration, Sensor
from vision.lens import Lens

_WAIT_MS = 500
_MAX_STAMP_GAP_MS = 20


def needs_sdk(path: Path) -> bool:
    """Whether a file is the library's own, and must be played through it.

    Its .bag files, and its .db3 files with compressed images, are ordinary bags. The bag reader is preferred for them,
    because playback drops frames and gives no IMU.
    """
    if path.suffix != ".db3" or not path.is_file():
        return False
    has_bag_reader = importlib.util.find_spec("rosbags") is not None
    # A file with no images would hang the library.
    images = "/device_0/%/image/data" if has_bag_reader else "/device_0/%/image/data%"
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        return database.execute("SELECT 1 FROM topics WHERE name LIKE ?", [images]).fetchone() is not None
    return False


class SdkRecording:
    """A file that the RealSense library wrote, read through that library."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rs = sdk()
        kinds = self._rs.stream
        with self._playing() as (_, active):
            streams = {(each.stream_type(), each.stream_index()): each for each in active.get_streams()}
            left = streams.get((kinds.infrared, 1))
            right = streams.get((kinds.infrared, 2)) if left else None
            depth = streams.get((kinds.depth, 0))
            image = left or streams.get((kinds.color, 0))
            if image is None:
                raise InputError(f"{path} holds neither infrared nor colour images")
            self._has_infrared = left is not None
            self._has_depth = depth is not None
            self._calibration = Calibration(self._lens_of(image))
            if right:
                self._calibration = Calibration(self._lens_of(image), self._lens_of(right), between(image, right))
            # Depth is measured from the left infrared camera.
            self._depth_camera = DepthCamera(lens_of(depth), between(image, depth)) if depth and not left else None
            duration_s = active.get_device().as_playback().get_duration().total_seconds()
            self._length = max(1, round(duration_s * image.fps()))

    @property
    def layout(self) -> Layout:
        sensors: list[Sensor] = []
        if self._has_depth:
            sensors.append("rgbd")
        if self._calibration.right_lens:
            sensors.append("stereo")
        return Layout("a RealSense recording", (*sensors, "mono"), self._read)

    def _lens_of(self, profile: Any) -> Lens:
        """Unlike the rectified streams, colour has a distortion."""
        lens = lens_of(profile)
        intrinsics = profile.as_video_stream_profile().get_intrinsics()
        if not any(intrinsics.coeffs):
            return lens
        with naming(self._path):
            pinhole = lens.fx, lens.fy, lens.cx, lens.cy
            distorted = make_lens((lens.width, lens.height), pinhole, intrinsics.coeffs, is_fisheye(intrinsics.model))
        return replace(distorted, inverse_depth_sigma=lens.inverse_depth_sigma)

    def _read(self, sensor: Sensor) -> Recording:
        lens = self._calibration.lens
        return Recording(
            self._length,
            (lens.width, lens.height),
            lambda: self._frames(sensor),
            self._calibration,
            stream="infrared" if self._has_infrared else "color",
            depth_camera=lambda: self._depth_camera,
        )

    def _frames(self, sensor: Sensor) -> Iterator[Frame]:
        number = 0
        last_ms = -np.inf
        with self._playing() as (pipeline, _):
            while (waited := pipeline.try_wait_for_frames(_WAIT_MS))[0]:
                image, partner = self._pick(waited[1], sensor)
                # Playback repeats sets, and mixes old frames with new ones.
                is_new = image and partner and image.timestamp > last_ms
                if is_new and abs(image.timestamp - partner.timestamp) <= _MAX_STAMP_GAP_MS:
                    yield self._frame(number, image, partner, sensor)
                    number += 1
                    last_ms = image.timestamp

    def _pick(self, frames: Any, sensor: Sensor) -> tuple[Any, Any]:
        """The image, and the frame that must come with it."""
        image = frames.get_infrared_frame(1) if self._has_infrared else frames.get_color_frame()
        if sensor == "mono":
            return image, image
        return image, frames.get_depth_frame() if sensor == "rgbd" else frames.get_infrared_frame(2)

    def _frame(self, number: int, image: Any, partner: Any, sensor: Sensor) -> Frame:
        stamp = image.timestamp / 1e3
        grey = self._grey(image)
        if sensor == "rgbd":
            return Frame(stamp, number, grey, pixels_of(partner), depth_unit_m=partner.get_units())
        return Frame(stamp, number, grey, right=pixels_of(partner) if sensor == "stereo" else None)

    def _grey(self, image: Any) -> Image:
        pixels = pixels_of(image)
        encoding = image.profile.format()
        if pixels.dtype != np.uint8:
            raise InputError(f"{self._path}: the image format {encoding} is not supported; record y8 or rgb8")
        if pixels.ndim == 3:
            pixels = cv2.cvtColor(pixels[..., :3], cv2.COLOR_BGR2GRAY if "bgr" in str(encoding) else cv2.COLOR_RGB2GRAY)
        return np.asarray(pixels, np.uint8)

    @contextmanager
    def _playing(self) -> Iterator[tuple[Any, Any]]:
        config = self._rs.config()
        pipeline = self._rs.pipeline()
        try:
            config.enable_device_from_file(str(self._path), repeat_playback=False)
            active = pipeline.start(config)
            try:
                active.get_device().as_playback().set_real_time(False)
                yield pipeline, active
            finally:
                pipeline.stop()
        except RuntimeError as error:
            raise InputError(f"cannot play {self._path}: {error}") from error
