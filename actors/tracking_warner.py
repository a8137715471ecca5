"""Warns the operator of a teach while there is still time to turn back."""

import math
from collections import deque

from actors.messages import Event, Pose, Tracking
from actors.ports import Inbox, Outbox

WARN_INLIERS = 100  # a teach needs 30
_FRAMES = 3
_REPEAT_S = 4.0


async def warn_of_weak_tracking(poses: Inbox[Pose], events: Outbox[Event]) -> None:
    recent: deque[Pose] = deque(maxlen=_FRAMES)
    warned_at = -math.inf
    async for pose in poses:
        recent.append(pose)
        if (
            len(recent) == _FRAMES
            and pose.stamp - warned_at > _REPEAT_S
            and all(each.tracking.is_trusted and each.inliers < WARN_INLIERS for each in recent)
        ):
            state = "blind" if pose.tracking is Tracking.BRIDGING else f"weak ({pose.inliers} inliers)"
            events.publish(Event(pose.stamp, f"tracking is {state}: slow down, or steer toward something to see"))
            warned_at = pose.stamp
