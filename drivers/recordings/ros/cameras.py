"""Which CameraInfo describes which images, and whether depth is aligned to them."""

import logging
import os
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.formats.names import words_of
from drivers.recordings.recording import DepthCamera
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.camera_info import lens_of
from drivers.recordings.ros.discovery import Topics
from drivers.recordings.ros.geometry import FixedFrames
from drivers.recordings.ros.images import without_transport
from vision.lens import Lens

_log = logging.getLogger("gazeway.recording")

_SAME_LENS_PX = 0.5
_SAME_POSE = 1e-3  # in metres, and in radians
_ALIGNED_WORDS = {"aligned", "registered"}
_SHARED_WORDS = {"camera", "image", "info"}
_UNALIGNED_ADVICE = "use --sensor mono, or, if it is aligned, --set recording.depth_is_aligned=true"


class BagCameras:
    """The lenses in a bag. No camera is ever given another's."""

    def __init__(self, bag: Bag, topics: Topics, frames: FixedFrames) -> None:
        self._bag = bag
        self._topics = topics
        self._frames = frames

    def info(self, image: str) -> Any | None:
        topic = self._info_topic(image)
        return self._bag.first(topic) if topic else None

    def lens(self, image: str) -> Lens | None:
        topic = self._info_topic(image)
        if topic is None:
            return None
        with self._bag.naming(topic):
            return lens_of(self._bag.first(topic), image)

    def why_no_lens(self, image: str) -> str:
        if topic := self._info_topic(image):
            return f"{topic} holds only zeros, as an uncalibrated camera's does"
        others = self._bag.topics("CameraInfo")
        return f"it has no camera_info for {image}" + (f" ({', '.join(others)}: another camera's)" if others else "")

    def depth_camera(self, depth: str, image: str) -> DepthCamera | None:
        """None if the depth is aligned to the images already."""
        depth_frame = self._frames.frame_of(depth)
        image_frame = self._frames.frame_of(image)
        pose = self._frames.between(image_frame, depth_frame)
        is_named_aligned = bool(_ALIGNED_WORDS & set(words_of(depth)))
        depth_lens = self.lens(depth)
        if depth_lens is None:
            if depth_frame != image_frame and not is_named_aligned:
                raise InputError(
                    f"{self._bag.path}: {depth} is in the frame {depth_frame!r} and {image} in {image_frame!r}, "
                    f"and it has no camera_info for {depth} to align it by; {_UNALIGNED_ADVICE}"
                )
            if not (depth_frame or is_named_aligned):
                _log.warning(f"{depth} has no frame_id and no camera_info, and is taken as aligned to {image}.")
            return None
        image_lens = self.lens(image)
        is_same_lens = image_lens is not None and np.allclose(image_lens.matrix, depth_lens.matrix, atol=_SAME_LENS_PX)
        is_same_pose = pose is not None and np.allclose(pose, np.eye(4), atol=_SAME_POSE)
        if is_same_lens and (is_same_pose or is_named_aligned):
            return None
        if pose is not None:
            return DepthCamera(depth_lens, pose)
        if is_same_lens:
            _log.warning(f"{depth} has the lens of {image} but another frame_id, and is taken as aligned to it.")
            return None
        raise InputError(
            f"{self._bag.path}: {depth} is not aligned to {image}, and /tf_static does not join them; "
            f"{_UNALIGNED_ADVICE}"
        )

    def _info_topic(self, image: str) -> str | None:
        infos = self._bag.topics("CameraInfo")
        own = [info for info in infos if self._describes(info, image)]
        if own:
            return max(own, key=lambda info: (_closeness(info, image), self._is_same_frame(info, image), -len(info)))
        if self._topics.is_depth(image):
            return None
        # Depth that a driver has aligned to a camera has that camera's lens.
        aligned = (info for info in infos if _ALIGNED_WORDS & set(words_of(info)))
        return next((info for info in aligned if self._is_same_frame(info, image)), None)

    def _describes(self, info: str, image: str) -> bool:
        """An info belongs to the images with the nearest name, unless the names or the frames contradict that."""
        rivals = self._topics.streams
        if any(_closeness(info, rival) > _closeness(info, image) for rival in rivals):
            return False
        if self._is_same_frame(info, image):
            return "depth" not in _words(info) - _words(image) or bool(_ALIGNED_WORDS & _words(info))
        if any(
            self._is_same_frame(info, rival) for rival in rivals if _closeness(info, rival) == _closeness(info, image)
        ):
            return False
        if _words(info) <= _words(image):
            return True
        has_frames = self._bag.frame_id(info) and self._bag.frame_id(image)
        return not has_frames and not {"depth", "ir", "infra", "left", "right"} & (_words(info) - _words(image))

    def _is_same_frame(self, info: str, image: str) -> bool:
        return bool(self._bag.frame_id(info)) and self._bag.frame_id(info) == self._bag.frame_id(image)


def _closeness(info: str, image: str) -> tuple[int, int]:
    """The namespaces that two topics share, and then the words."""
    namespace = os.path.commonpath([f"/{info.strip('/')}", f"/{without_transport(image).strip('/')}"])
    return namespace.rstrip("/").count("/"), len(_words(info) & _words(image))


def _words(topic: str) -> set[str]:
    return set(words_of(without_transport(topic))) - _SHARED_WORDS
