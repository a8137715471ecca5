"""A bag as a recording."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame, Odometry
from drivers.errors import InputError
from drivers.recordings.recording import Layout, Recording, RobotLog
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.discovery import Topics
from drivers.recordings.ros.geometry import FixedFrames, lens_of, pose_of, stereo_pose
from drivers.recordings.ros.images import DEPTH_UNIT_M, to_depth, to_grey
from drivers.recordings.settings import RecordingSettings
from vision.arrays import DepthImage
from vision.calibration import Calibration, ImuModel, Sensor
from vision.lens import Lens
from vision.poses import to_planar
from vision.registration import register_depth

T = TypeVar("T")
_MAX_STAMP_GAP_S = 0.02
_SAMPLED = 60  # messages that are looked at to see whether two topics keep step


class BagRecording:
    """The camera topics of a bag, as a recording."""

    def __init__(self, path: Path, settings: RecordingSettings) -> None:
        self._bag = Bag(path)
        self._topics = Topics(self._bag, settings)
        self._frames = FixedFrames(self._bag)
        self._image = self._topics.image
        self._right = self._topics.right()

    @property
    def layout(self) -> Layout:
        sensors: list[Sensor] = ["stereo"] if self._right else []
        sensors += ["stereo-inertial"] if self._right and self._bag.topics("Imu") else []
        title = "a ROS bag"
        if self._topics.has_depth and self._keeps_step(self._topics.depth()):
            sensors.insert(0, "rgbd")
        elif self._topics.has_depth:
            title += f" with no depth image within {_MAX_STAMP_GAP_S} s of a camera image"
        return Layout(title, (*sensors, "mono"), self._read)

    def _read(self, sensor: Sensor) -> Recording:
        first = self._convert(to_grey, self._image, self._bag.first(self._image))
        partner = self._topics.depth() if sensor == "rgbd" else None if sensor == "mono" else self._right
        align = self._aligner(partner) if sensor == "rgbd" and partner else to_depth

        def frames() -> Iterator[Frame]:
            for number, (stamp, message, other) in enumerate(self._paired(partner)):
                image = self._convert(to_grey, self._image, message, first.shape)
                frame = Frame(stamp, number, image, depth_unit_m=DEPTH_UNIT_M)
                if partner and other and sensor == "rgbd":
                    frame = replace(frame, depth=self._convert(align, partner, other, first.shape))
                elif partner and other:
                    frame = replace(frame, right=self._convert(to_grey, partner, other, first.shape))
                yield frame

        size = first.shape[1], first.shape[0]
        recording = Recording(self._bag.counts[self._image], size, frames, self._calibration(sensor), body=self._body())
        if sensor == "stereo-inertial" and (imu := self._topics.imu()):
            vectors = (
                (stamp, each.angular_velocity, each.linear_acceleration) for stamp, each in self._bag.messages(imu)
            )
            rows = np.array([(stamp, w.x, w.y, w.z, a.x, a.y, a.z) for stamp, w, a in vectors])
            early = [stamp for stamp, _ in islice(self._bag.messages(self._image), _SAMPLED)]
            rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
            recording = recording._replace(imu=rows, span=(early[0], early[-1]))
        return recording

    def _paired(self, partner: str | None) -> Iterator[tuple[float, Any, Any]]:
        """Each image in order of time, with the partner topic's message of the same moment, if it has one."""
        others = self._bag.messages(partner) if partner else iter(())
        nothing = (math.inf, None)
        last = -math.inf
        nearest = next(others, nothing)
        coming = next(others, nothing)
        for stamp, message in self._bag.messages(self._image):
            while coming[1] is not None and (coming[0] <= stamp or abs(coming[0] - stamp) < abs(nearest[0] - stamp)):
                nearest = coming
                coming = next(others, nothing)
            if stamp > last:  # drivers do repeat a frame now and then
                yield stamp, message, nearest[1] if abs(nearest[0] - stamp) <= _MAX_STAMP_GAP_S else None
                last = stamp

    def _keeps_step(self, partner: str) -> bool:
        return any(other is not None for _, _, other in islice(self._paired(partner), _SAMPLED))

    def _convert(
        self, convert: Callable[[Any], T], topic: str, message: Any, shape: tuple[int, ...] | None = None
    ) -> T:
        try:
            converted = convert(message)
        except ValueError as error:
            raise InputError(f"{self._bag.path}, {topic}: {error}") from error
        if shape and (found := np.shape(np.asarray(converted))) != shape:
            raise InputError(f"{self._bag.path}, {topic}: an image is {found[1]}x{found[0]}, not {shape[1]}x{shape[0]}")
        return converted

    def _lens(self, topic: str) -> Lens | None:
        info = self._topics.info_for(topic)
        return self._convert(lambda message: lens_of(message, topic), info, self._bag.first(info)) if info else None

    def _calibration(self, sensor: Sensor) -> Calibration | None:
        if (lens := self._lens(self._image)) is None:
            return None
        if not self._right or sensor in ("rgbd", "mono"):
            return Calibration(lens)
        camera = self._frames.frame_of(self._image)
        infos = [self._topics.info_for(name) for name in (self._image, self._right)]
        pose = (
            stereo_pose(self._bag.first(infos[0]), self._bag.first(infos[1]), self._image)
            if infos[0] and infos[1]
            else None
        )
        pose = self._frames.between(camera, self._frames.frame_of(self._right)) if pose is None else pose
        imu = self._topics.imu() if sensor == "stereo-inertial" else None
        camera_from_imu = self._frames.between(camera, self._frames.frame_of(imu)) if imu else None
        return Calibration(
            lens, self._lens(self._right), pose, None if camera_from_imu is None else ImuModel(camera_from_imu)
        )

    def _aligner(self, depth: str) -> Callable[[Any], DepthImage]:
        """Depth that was taken from another viewpoint is moved into the camera's."""
        ours = self._lens(self._image)
        theirs = self._lens(depth)
        if ours is None or theirs is None or np.allclose(ours.matrix, theirs.matrix, atol=0.5):
            return to_depth
        pose = self._frames.between(self._frames.frame_of(self._image), self._frames.frame_of(depth))
        if pose is None:
            raise InputError(
                f"{self._bag.path}: {depth} is not aligned to {self._image}, and /tf_static does not join them"
            )
        return lambda message: register_depth(to_depth(message), DEPTH_UNIT_M, theirs, ours, pose)

    def _body(self) -> RobotLog:
        """Odometry is of use only if the bag says where the camera is on the base."""
        if not (topic := self._topics.odometry()):
            return RobotLog()
        base_from_camera = self._frames.between(
            self._bag.first(topic).child_frame_id, self._frames.frame_of(self._image)
        )
        if base_from_camera is None:
            return RobotLog(note=f"{topic} is not used, as /tf_static does not join its base to the camera.")
        poses = {
            stamp: pose_of(each.pose.pose.position, each.pose.pose.orientation)
            for stamp, each in self._bag.messages(topic)
        }
        return RobotLog(
            odometry=[Odometry(stamp, *to_planar(poses[stamp])) for stamp in sorted(poses)],
            base_from_camera=base_from_camera,
        )
