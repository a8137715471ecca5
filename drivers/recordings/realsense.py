"""Recordings of the RealSense SDK, played through the library that wrote them."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from drivers.devices import Frame
from drivers.errors import InputError
from drivers.hardware.realsense_sdk import between, lens_of, pixels_of, sdk
from drivers.recordings.recording import Layout, Recording
from vision.calibration import Calibration, Sensor
from vision.registration import register_depth

_WAIT_MS = 500
_MAX_STAMP_GAP_MS = 20


def is_sdk_recording(path: Path) -> bool:
    """Its .db3 files need the library. Its older .bag files are ordinary bags, and are read as such."""
    if path.suffix != ".db3" or not path.is_file():
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        # One with no images would hang the library.
        query = "SELECT 1 FROM topics WHERE name LIKE '/device_0/%/image/data'"
        return database.execute(query).fetchone() is not None
    return False


class SdkRecording:
    """A file that the RealSense library wrote, read through that library."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rs = sdk()
        rs = self._rs
        with self._playing() as (_, active):
            streams = {(each.stream_type(), each.stream_index()): each for each in active.get_streams()}
            left, self._right, self._depth = (
                streams.get(key) for key in ((rs.stream.infrared, 1), (rs.stream.infrared, 2), (rs.stream.depth, 0))
            )
            self._has_infrared = left is not None
            image = left or streams.get((rs.stream.color, 0))
            if image is None:
                raise InputError(f"{path} holds neither infrared nor colour images")
            lens = lens_of(image)
            self._right = self._right if left else None
            self._calibration = (
                Calibration(lens, lens_of(self._right), between(image, self._right))
                if self._right
                else Calibration(lens)
            )
            self._depth_view = (
                (lens_of(self._depth), lens, between(image, self._depth)) if self._depth and not left else None
            )
            self._length = max(1, round(active.get_device().as_playback().get_duration().total_seconds() * image.fps()))

    @property
    def layout(self) -> Layout:
        served: dict[Sensor, object] = {"rgbd": self._depth, "stereo": self._right, "mono": True}
        return Layout("a RealSense recording", tuple(sensor for sensor, stream in served.items() if stream), self._read)

    def _read(self, sensor: Sensor) -> Recording:
        lens = self._calibration.lens
        return Recording(self._length, (lens.width, lens.height), lambda: self._frames(sensor), self._calibration)

    def _frames(self, sensor: Sensor) -> Iterator[Frame]:
        count = 0
        last = -np.inf
        with self._playing() as (pipeline, _):
            while (waited := pipeline.try_wait_for_frames(_WAIT_MS))[0]:
                frames = waited[1]
                image = frames.get_infrared_frame(1) if self._has_infrared else frames.get_color_frame()
                other = (
                    image
                    if sensor == "mono"
                    else frames.get_depth_frame()
                    if sensor == "rgbd"
                    else frames.get_infrared_frame(2)
                )
                # Playback repeats sets, and mixes old frames with new ones.
                if (
                    image
                    and other
                    and image.timestamp > last
                    and abs(image.timestamp - other.timestamp) <= _MAX_STAMP_GAP_MS
                ):
                    yield self._frame(count, image, other, sensor)
                    count = count + 1
                    last = image.timestamp

    def _frame(self, number: int, image: Any, other: Any, sensor: Sensor) -> Frame:
        stamp = image.timestamp / 1e3
        grey = pixels_of(image)
        if grey.ndim == 3:
            grey = cv2.cvtColor(
                grey[..., :3], cv2.COLOR_BGR2GRAY if "bgr" in str(image.profile.format()) else cv2.COLOR_RGB2GRAY
            )
        if grey.dtype != np.uint8:
            raise InputError(
                f"{self._path}: the image format {image.profile.format()} is not supported; record y8 or rgb8"
            )
        if sensor != "rgbd":
            return Frame(stamp, number, grey, right=pixels_of(other) if sensor == "stereo" else None)
        depth = pixels_of(other)
        unit_m = other.get_units()
        return Frame(
            stamp,
            number,
            grey,
            register_depth(depth, unit_m, *self._depth_view) if self._depth_view else depth,
            None,
            unit_m,
        )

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
