"""Warns the operator of a teach while there is still time to turn back."""

import math
from collections import deque

from actors.messages import Event, Pose, Tracking
from actors.ports import Inbox, Outbox

WARN_INLIERS = 100  # a teach needs 30
_WARN_TRACKS = 100
_FRAMES = 3
_REPEAT_S = 4.0


async def warn_of_weak_tracking(poses: Inbox[Pose], events: Outbox[Event]) -> None:
    recent: deque[Pose] = deque(maxlen=_FRAMES)
    warned_at = -math.inf
    async for pose in poses:
        recent.append(pose)
        if len(recent) == _FRAMES and pose.stamp - warned_at > _REPEAT_S and all(map(_is_weak, recent)):
            state = "blind" if pose.tracking is Tracking.BRIDGING else f"weak ({pose.inliers} inliers)"
            events.publish(Event(pose.stamp, f"tracking is {state}: slow down, or steer toward something to see"))
            warned_at = pose.stamp


def _is_weak(pose: Pose) -> bool:
    """Texture that odometry follows will be in the map by the next keyframe."""
    return pose.tracking.is_trusted and pose.inliers < WARN_INLIERS and pose.tracks < _WARN_TRACKS
