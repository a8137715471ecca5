"""A bag as a recording."""

import logging
import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame, Odometry
from drivers.formats.pixels import MILLIMETRE, GreyScale
from drivers.recordings.recording import DepthUnit, Layout, Recording, RobotLog
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.camera_info import stereo_pose
from drivers.recordings.ros.cameras import BagCameras
from drivers.recordings.ros.discovery import Topics
from drivers.recordings.ros.geometry import FixedFrames, pose_of
from drivers.recordings.ros.images import is_in_metres, to_depth, to_grey
from drivers.recordings.ros.sdk import stated_depth_unit_m
from drivers.recordings.settings import RecordingSettings
from vision.arrays import FloatMatrix, Image, Transform
from vision.calibration import Calibration, ImuModel, Sensor
from vision.poses import to_planar

_log = logging.getLogger("gazeway.recording")

_MAX_STAMP_GAP_S = 0.02
_SAMPLED = 60  # messages that are looked at to see whether two topics keep step


class BagRecording:
    """The camera topics of a bag, as a recording."""

    def __init__(self, bag: Bag, settings: RecordingSettings) -> None:
        self._bag = bag
        self._settings = settings
        self._topics = Topics(bag, settings)
        self._frames = FixedFrames(bag)
        self._cameras = BagCameras(bag, self._topics, self._frames)
        self._image = self._topics.image
        self._right = self._topics.right()
        self._scale = GreyScale()
        with self._bag.naming(self._image):
            height, width = to_grey(bag.first(self._image), self._scale).shape
        self._size = (width, height)
        self._has_depth_in_step = self._topics.has_depth and self._keeps_step(self._topics.depth())

    @property
    def layout(self) -> Layout:
        title = "a ROS bag"
        sensors: list[Sensor] = []
        if self._has_depth_in_step:
            sensors.append("rgbd")
        elif self._topics.has_depth:
            title += f" with no depth image within {_MAX_STAMP_GAP_S} s of a camera image"
        if self._right:
            sensors.append("stereo")
        if self._right and self._bag.topics("Imu"):
            sensors.append("stereo-inertial")
        return Layout(title, (*sensors, "mono"), self._read)

    def _read(self, sensor: Sensor) -> Recording:
        right = self._right if sensor in ("stereo", "stereo-inertial") else None
        recording = Recording(
            self._bag.counts[self._image],
            self._size,
            partial(self._grey_frames, right),
            body=self._body(),
            stream=self._image,
        )
        if self._topics.has_depth and not self._has_depth_in_step:
            _log.warning(f"The bag's depth is not used: none is within {_MAX_STAMP_GAP_S} s of a camera image.")
        if sensor == "rgbd":
            recording = self._with_depth(recording, self._topics.depth())
        imu = self._topics.imu() if sensor == "stereo-inertial" else None
        if imu:
            early = [stamp for stamp, _ in islice(self._bag.messages(self._image), _SAMPLED)]
            recording = recording._replace(imu=self._imu_samples(*imu), span=(early[0], early[-1]))
        if self._settings.calibration:
            return recording
        return self._with_calibration(recording, right, imu[0] if imu else None)

    def _with_depth(self, recording: Recording, depth: str) -> Recording:
        if is_in_metres(self._bag.first(depth)):
            unit = DepthUnit.METRES
            unit_m = MILLIMETRE
        elif stated_m := stated_depth_unit_m(self._bag, depth):
            unit = DepthUnit.STATED
            unit_m = stated_m
        else:
            unit = DepthUnit.ASSUMED
            unit_m = MILLIMETRE
        recording = recording._replace(frames=partial(self._depth_frames, depth, unit_m), depth_unit=unit)
        if self._settings.depth_is_aligned:
            return recording
        return recording._replace(depth_camera=partial(self._cameras.depth_camera, depth, self._image))

    def _with_calibration(self, recording: Recording, right: str | None, imu: str | None) -> Recording:
        lens = self._cameras.lens(self._image)
        if lens is None:
            return recording._replace(why_uncalibrated=self._cameras.why_no_lens(self._image))
        if right is None:
            return recording._replace(calibration=Calibration(lens))
        right_lens = self._cameras.lens(right)
        if right_lens is None:
            return recording._replace(why_uncalibrated=self._cameras.why_no_lens(right))
        calibration = Calibration(lens, right_lens, self._left_from_right(right))
        if calibration.left_from_right is None:
            return recording._replace(why_uncalibrated=f"neither camera_info nor /tf_static says where {right} is")
        camera_from_imu = self._camera_from(imu) if imu else None
        if camera_from_imu is not None:
            calibration = replace(calibration, imu=ImuModel(camera_from_imu))
        return recording._replace(calibration=calibration)

    def _left_from_right(self, right: str) -> Transform | None:
        with self._bag.naming(right):
            pose = stereo_pose(self._cameras.info(self._image), self._cameras.info(right), self._image)
        return self._camera_from(right) if pose is None else pose

    def _camera_from(self, topic: str) -> Transform | None:
        return self._frames.between(self._frames.frame_of(self._image), self._frames.frame_of(topic))

    def _grey_frames(self, right: str | None) -> Iterator[Frame]:
        for number, (stamp, message, partner) in enumerate(self._paired(right)):
            image = self._grey(self._image, message)
            yield Frame(stamp, number, image, right=self._grey(right, partner) if right and partner else None)

    def _depth_frames(self, depth_topic: str, unit_m: float) -> Iterator[Frame]:
        for number, (stamp, message, partner) in enumerate(self._paired(depth_topic)):
            with self._bag.naming(depth_topic):
                depth = to_depth(partner) if partner else None
            yield Frame(stamp, number, self._grey(self._image, message), depth, depth_unit_m=unit_m)

    def _grey(self, topic: str, message: Any) -> Image:
        with self._bag.naming(topic):
            image = to_grey(message, self._scale)
            height, width = image.shape
            if (width, height) != self._size:
                raise ValueError(f"an image is {width}x{height}, not {self._size[0]}x{self._size[1]}")
        return image

    def _paired(self, partner: str | None) -> Iterator[tuple[float, Any, Any]]:
        """Each image in order of time, with the partner topic's message of the same moment, if it has one."""
        others = self._bag.messages(partner) if partner else iter(())
        nothing = (math.inf, None)
        last_stamp = -math.inf
        nearest_stamp, nearest = next(others, nothing)
        coming_stamp, coming = next(others, nothing)
        for stamp, message in self._bag.messages(self._image):
            while coming_stamp <= stamp or abs(coming_stamp - stamp) < abs(nearest_stamp - stamp):
                nearest_stamp = coming_stamp
                nearest = coming
                coming_stamp, coming = next(others, nothing)
            if stamp > last_stamp:  # drivers do repeat a frame now and then
                yield stamp, message, nearest if abs(nearest_stamp - stamp) <= _MAX_STAMP_GAP_S else None
                last_stamp = stamp

    def _keeps_step(self, partner: str) -> bool:
        return any(other is not None for _, _, other in islice(self._paired(partner), _SAMPLED))

    def _imu_samples(self, gyro: str, accelerometer: str) -> FloatMatrix:
        """At the gyroscope's stamps."""
        rates = self._vectors(gyro, "angular_velocity")
        forces = self._vectors(accelerometer, "linear_acceleration")
        resampled = [np.interp(rates[:, 0], forces[:, 0], axis) for axis in forces[:, 1:].T]
        return np.column_stack([rates, *resampled])

    def _vectors(self, topic: str, field: str) -> FloatMatrix:
        """Rows of stamp, x, y and z, in order of time."""
        vectors = {stamp: getattr(message, field) for stamp, message in self._bag.messages(topic)}
        return np.array([(stamp, vectors[stamp].x, vectors[stamp].y, vectors[stamp].z) for stamp in sorted(vectors)])

    def _body(self) -> RobotLog:
        """Odometry is of use only if the bag says where the camera is on the base."""
        topic = self._topics.odometry()
        if not topic:
            return RobotLog()
        base_frame = self._bag.first(topic).child_frame_id
        base_from_camera = self._frames.between(base_frame, self._frames.frame_of(self._image))
        if base_from_camera is None:
            return RobotLog(note=f"{topic} is not used, as /tf_static does not join its base to the camera.")
        poses = {
            stamp: pose_of(each.pose.pose.position, each.pose.pose.orientation)
            for stamp, each in self._bag.messages(topic)
        }
        odometry = [Odometry(stamp, *to_planar(poses[stamp])) for stamp in sorted(poses)]
        return RobotLog(odometry=odometry, base_from_camera=base_from_camera)
