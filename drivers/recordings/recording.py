"""What every kind of recording comes down to."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from drivers.devices import Frame, HeadSample, Odometry
from drivers.errors import InputError
from drivers.formats.files import read_grey, read_image
from vision.arrays import FloatMatrix, Transform
from vision.calibration import Calibration, Sensor
from vision.mount import Mount

Stamped = list[tuple[float, Path]]


class RobotLog(NamedTuple):
    """What a recording knows of the robot that carried the camera, if there was one."""

    mount: Mount | None = None
    heads: Sequence[HeadSample] = ()
    odometry: Sequence[Odometry] = ()
    base_from_camera: Transform | None = None  # of a fixed camera
    note: str = ""  # for the user


class Recording(NamedTuple):
    """A sequence of frames, with whatever else was recorded beside them."""

    length: int
    size: tuple[int, int]  # width and height
    frames: Callable[[], Iterator[Frame]]
    calibration: Calibration | None = None  # its own, if it has one
    imu: FloatMatrix | None = None  # rows of stamp, angular rate and specific force
    span: tuple[float, float] = (0.0, 0.0)  # stamps of frames that the IMU must cover
    body: RobotLog = RobotLog()


class Layout(NamedTuple):
    """A kind of recording."""

    title: str
    sensors: tuple[Sensor, ...]  # those that it can serve, the default first
    read: Callable[[Sensor], Recording]


def from_files(
    images: Stamped,
    *,
    rights: list[Path | None] | None = None,
    depths: list[Path | None] | None = None,
    depth_unit_m: float = 0.001,
) -> Recording:
    shape = read_grey(images[0][1]).shape

    def load(path: Path, mode: int) -> cv2.typing.MatLike:
        image = read_image(path, mode)
        if image.shape != shape:
            raise InputError(
                f"{path} is {image.shape[1]}x{image.shape[0]}, but the first image is {shape[1]}x{shape[0]}"
            )
        if mode == cv2.IMREAD_ANYDEPTH and image.dtype != np.uint16:
            raise InputError(f"{path} is not a 16-bit depth image")
        return image

    def frames() -> Iterator[Frame]:
        for number, (stamp, path) in enumerate(images):
            image = np.asarray(load(path, cv2.IMREAD_GRAYSCALE), np.uint8)
            depth = None
            right = None
            if depths and (depth_path := depths[number]):
                depth = np.asarray(load(depth_path, cv2.IMREAD_ANYDEPTH), np.uint16)
            if rights and (right_path := rights[number]):
                right = np.asarray(load(right_path, cv2.IMREAD_GRAYSCALE), np.uint8)
            yield Frame(stamp, number, image, depth, right, depth_unit_m)

    return Recording(len(images), (shape[1], shape[0]), frames, span=(images[0][0], images[-1][0]))


def partners(images: Stamped, others: Stamped, max_gap_s: float, index: Path) -> list[Path | None]:
    """For each image, the other file nearest in time, if one is near."""
    found = []
    for stamp, _ in images:
        after = bisect_left(others, (stamp,))
        gap, path = min((abs(other - stamp), path) for other, path in others[max(after - 1, 0) : after + 1])
        found.append(path if gap <= max_gap_s else None)
    if not any(found):
        raise InputError(f"no stamp in {index} is within {max_gap_s} s of an image's")
    return found
