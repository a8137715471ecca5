"""A camera that gives Image or CompressedImage, with depth or a right image, and CameraInfo."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import anyio
import cv2

from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration, split_camera_name
from drivers.clock import Clock
from drivers.devices import Frame
from drivers.errors import DeviceError, InputError
from drivers.formats.pixels import MILLIMETRE, GreyScale
from drivers.hardware.camera_thread import Pacer
from drivers.hardware.ros2.image_pairs import ImagePairs
from drivers.hardware.ros2.link import Link, open_link, silence_of
from drivers.hardware.ros2.topics import Received
from drivers.hardware.settings import CameraSettings, Ros2Settings
from drivers.recordings.ros.camera_info import lens_of, stereo_pose
from drivers.recordings.ros.images import is_depth, is_in_metres, to_depth, to_grey, without_transport
from vision.arrays import DepthImage, Image
from vision.calibration import Calibration, Sensor

Pixels = TypeVar("Pixels", Image, DepthImage)

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_DEPTH = 4  # an image waits for its partner, which may come a few frames later
_PARTNER_KEYS = {"rgbd": "depth_topic", "stereo": "right_topic"}
_BEST_EFFORT = (
    "its raw images are published best effort, which can lose most of them; "
    "if frames are dropped, make the publisher reliable, or use its compressed topic"
)


class _BadImageError(DeviceError):
    """One message cannot be used. The next may."""


class Ros2Camera:
    """Thins the images to the runtime's rate, and decodes only those that it keeps."""

    calibration: Calibration | None = None  # None until the user has made one

    def __init__(self, pairs: ImagePairs, sensor: Sensor, settings: CameraSettings) -> None:
        self._pairs = pairs
        self._sensor = sensor
        self._settings = settings
        self._pacer = Pacer()
        self._scale = GreyScale()
        self._count = 0
        self._shape: tuple[int, ...] | None = None

    @property
    def notes(self) -> list[str]:
        images = self._pairs.images
        is_lossy = images.kind == IMAGE and not images.is_reliable
        return [*images.stamps.notes, _BEST_EFFORT] if is_lossy else images.stamps.notes

    async def read(self) -> Frame:
        """If all are bad the camera is silent, and opening it again says why."""
        while True:
            with suppress(_BadImageError):
                return await self.read_strictly()

    async def read_strictly(self) -> Frame:
        while True:
            image, partner = await self._pairs.receive()
            stamp = self._pairs.images.captured_at(image)
            if self._pacer.wants(stamp):
                self._count += 1
                return await anyio.to_thread.run_sync(self._decode, stamp, self._count - 1, image, partner)

    def _decode(self, stamp: float, number: int, left: Received, partner: Received | None) -> Frame:
        with _naming(self._pairs.images.topic, "camera.topic"):
            image = self._sized(to_grey(left.message, self._scale))
        if partner is None or self._pairs.partners is None:
            return Frame(stamp, number, image)
        with _naming(self._pairs.partners.topic, f"camera.{_PARTNER_KEYS[self._sensor]}"):
            if self._sensor == "stereo":
                return Frame(stamp, number, image, right=self._sized(to_grey(partner.message, self._scale)))
            depth = self._aligned_depth(partner.message, left.message.header.frame_id)
        unit_m = MILLIMETRE if is_in_metres(partner.message) else self._settings.depth_unit_m
        return Frame(stamp, number, image, depth, depth_unit_m=unit_m)

    def _aligned_depth(self, message: Any, image_frame: str) -> DepthImage:
        if not is_depth("depth", message):  # its topic was given as that of depth, whatever its name
            raise ValueError("its encoding is neither 16UC1 nor 32FC1, so it is no depth")
        if message.header.frame_id != image_frame and not self._settings.depth_is_aligned:
            raise DeviceError(
                f"its depth is in the frame {message.header.frame_id!r}, and its images in {image_frame!r}; "
                "name the aligned depth in camera.depth_topic, or, if this is, set camera.depth_is_aligned = true"
            )
        return self._sized(to_depth(message))

    def _sized(self, image: Pixels) -> Pixels:
        self._shape = self._shape or image.shape
        if image.shape != self._shape:
            raise ValueError(f"an image is {image.shape[1]}x{image.shape[0]}, not {self._shape[1]}x{self._shape[0]}")
        return image


@contextmanager
def _naming(topic: str, key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, InputError, cv2.error) as error:
        reason = str(error).replace("; ", ", ").partition("\n")[0]
        raise _BadImageError(f"{topic} cannot be used: {reason}; check {key}") from error


def info_topic_of(images: str) -> str:
    """Beside the images, as image_transport has it."""
    namespace, slash, _ = without_transport(images).rpartition("/")
    return f"{namespace}{slash}camera_info"


async def _first_info(link: Link, topic: str, key: str) -> Any:
    infos = await link.subscribe_as_published(topic, key, [CAMERA_INFO])
    with link.waiting(lambda: silence_of(infos)):
        info = (await infos.receive()).message
    infos.close()
    return info


async def _published_calibration(link: Link, sensor: Sensor, settings: CameraSettings) -> Calibration | None:
    """None if the camera's node has none."""
    topic = settings.info_topic or info_topic_of(settings.topic)
    left = await _first_info(link, topic, "camera.info_topic")
    with _naming(topic, "camera.info_topic, or set camera.calibration"):
        lens = lens_of(left, settings.topic)
    if lens is None or sensor != "stereo":
        return Calibration(lens) if lens else None
    topic = info_topic_of(settings.right_topic)
    right = await _first_info(link, topic, "camera.right_topic")
    with _naming(topic, "camera.right_topic, or set camera.calibration"):
        left_from_right = stereo_pose(left, right, settings.topic)
        if left_from_right is None:
            raise ValueError("its projection holds no baseline")
        return Calibration(lens, lens_of(right, settings.right_topic), left_from_right)


async def _calibration(link: Link, sensor: Sensor, settings: CameraSettings, frame: Frame) -> Calibration | None:
    if settings.calibration:
        file = Path(settings.calibration).expanduser()
        found = read_calibration(file) if split_camera_name(file)[0].exists() else None
    else:
        found = await _published_calibration(link, sensor, settings)
    height, width = frame.image.shape
    return fit_calibration(found, (width, height), sensor, settings.calibration or "its CameraInfo") if found else None


@asynccontextmanager
async def open_ros2_camera(
    ros2: Ros2Settings, sensor: Sensor, settings: CameraSettings, clock: Clock
) -> AsyncIterator[Ros2Camera]:
    if sensor == "stereo-inertial":
        raise DeviceError("the ros2 driver reads no IMU; use --sensor stereo")
    key = _PARTNER_KEYS.get(sensor)
    if key and not getattr(settings, key):
        raise DeviceError(f"--sensor {sensor} needs a second topic; set camera.{key}")
    kinds = [IMAGE, COMPRESSED_IMAGE]
    async with open_link(ros2, clock) as link:
        images = await link.subscribe_as_published(settings.topic, "camera.topic", kinds, _DEPTH)
        partners = None
        if key:
            partners = await link.subscribe_as_published(getattr(settings, key), f"camera.{key}", kinds, _DEPTH)
        pairs = ImagePairs(images, partners)
        camera = Ros2Camera(pairs, sensor, settings)
        with link.waiting(pairs.why_silent):
            frame = await camera.read_strictly()
        camera.calibration = await _calibration(link, sensor, settings, frame)
        yield camera
