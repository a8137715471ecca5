"""The fixed transforms between a bag's sensors."""

import re
from typing import Any

import numpy as np

from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.sdk import stream_of
from vision.arrays import Transform
from vision.poses import from_quaternion, invert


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
