"""Lenses from CameraInfo, and the fixed transforms between a bag's sensors."""

import re
from typing import Any

import numpy as np

from drivers.calibration.parts import (
    baseline_of_projection,
    is_fisheye,
    make_lens,
    pinhole_of,
    pinhole_of_projection,
    raw_pair,
    rectified_pair,
)
from drivers.formats.names import words_of
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.sdk import stream_of
from vision.arrays import Floats, Transform
from vision.lens import Lens
from vision.poses import from_quaternion, invert


def lens_of(info: Any, image_topic: str) -> Lens | None:
    """None for a camera that was never calibrated, whose driver publishes zeros."""
    size = (info.width, info.height)
    projection = _field(info, "P")
    if _is_rectified(image_topic) and projection[0]:
        return make_lens(size, pinhole_of_projection(projection), (), fisheye=False)
    if not _field(info, "K")[0]:
        return None
    return make_lens(size, pinhole_of(_field(info, "K")), _field(info, "D"), is_fisheye(info.distortion_model))


def stereo_pose(left: Any, right: Any, image_topic: str) -> Transform | None:
    """left_from_right, from the baseline that ROS keeps in the right camera's projection."""
    baseline_m = baseline_of_projection(_field(right, "P"))
    if not baseline_m:
        return None
    if _is_rectified(image_topic):
        return rectified_pair(baseline_m)
    return raw_pair(_field(left, "R"), _field(right, "R"), baseline_m)


def _is_rectified(topic: str) -> bool:
    return bool({"rect", "rectified"} & set(words_of(topic)))


def pose_of(position: Any, orientation: Any) -> Transform:
    return from_quaternion(
        (position.x, position.y, position.z), (orientation.x, orientation.y, orientation.z, orientation.w)
    )


class FixedFrames:
    """The tree on /tf_static, and the one that the RealSense SDK writes, whose frames are its streams' names."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._parents: dict[str, tuple[str, Transform]] = {}
        static = [topic for topic in bag.topics("TFMessage", "tfMessage") if topic.endswith("tf_static")]
        for topic in static:
            for _, message in bag.messages(topic):
                for link in message.transforms:
                    pose = pose_of(link.transform.translation, link.transform.rotation)
                    self._parents[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/"), pose
        for topic in bag.topics("Transform"):
            if found := re.fullmatch(r"/(.*)/tf/0", topic):
                link = bag.first(topic)
                self._parents[found[1]] = "device", invert(pose_of(link.translation, link.rotation))

    def frame_of(self, topic: str) -> str:
        stream = stream_of(topic).lstrip("/")
        return stream if stream in self._parents else self._bag.frame_id(topic)

    def between(self, to: str, source: str) -> Transform | None:
        root, root_from_to = self._rooted(to.lstrip("/"))
        other_root, root_from_source = self._rooted(source.lstrip("/"))
        return invert(root_from_to) @ root_from_source if root == other_root else None

    def _rooted(self, frame: str) -> tuple[str, Transform]:
        pose = np.eye(4)
        for _ in self._parents:  # bounded, in case the tree has a cycle
            if frame in self._parents:
                frame, step = self._parents[frame]
                pose = step @ pose
        return frame, pose


def _field(info: Any, name: str) -> Floats:
    """ROS 1 names the matrices in capitals, ROS 2 does not."""
    return np.asarray(getattr(info, name if hasattr(info, name) else name.lower()), float)
