"""Tells the operator of a teach when to ease off, and how to recover."""

import math
from collections import deque

import numpy as np

from actors.messages import Event, Gaze, Pose, Tracking
from actors.ports import Inbox, Latest, Outbox

WARN_INLIERS = 100  # a teach needs 30
_WARN_TRACKS = 100
_FRAMES = 3
_REPEAT_S = 4.0
_LOST_S = 0.5  # a shorter loss is a passing blur
_EASE_OFF = 0.5  # of the pace; a planner that wants less than this, and cannot have it, is worth a word
_DRIVING_M = 0.01  # over those few frames
_TURNING = math.radians(1)
_RECOVERY = (
    "tracking is lost: stand while the head looks around; "
    "if that does not help, let go and then creep back the way you came, or on toward something to see"
)


class Coach:
    """Gives at most one piece of advice for each pose."""

    def __init__(self, bridge_m: float) -> None:
        self._bridge_m = bridge_m
        self._recent: deque[Pose] = deque(maxlen=_FRAMES)
        self._last_seen: Pose | None = None
        self._trusted_at = math.inf
        self._is_lost = False
        self._warned_at = -math.inf

    def step(self, pose: Pose, gaze: Gaze | None) -> str:
        self._recent.append(pose)
        if not pose.tracking.is_trusted:
            return self._about_loss(pose, gaze)
        self._trusted_at = pose.stamp
        if pose.tracking.is_visual and (news := self._about_return(pose)):
            return news
        if len(self._recent) < _FRAMES or pose.stamp - self._warned_at <= _REPEAT_S:
            return ""
        if warning := self._about_weakness(pose) or self._about_pace(gaze):
            self._warned_at = pose.stamp
        return warning

    def _about_loss(self, pose: Pose, gaze: Gaze | None) -> str:
        is_looking_around = pose.is_stationary and gaze is not None and gaze.speed_scale == 0
        if self._is_lost or is_looking_around or pose.stamp - self._trusted_at < _LOST_S:
            return ""
        self._is_lost = True
        return _RECOVERY

    def _about_return(self, pose: Pose) -> str:
        last_seen = self._last_seen or pose
        was_lost = self._is_lost
        self._last_seen = pose
        self._is_lost = False
        if not was_lost:
            return ""
        gap_m = math.dist(pose.map_from_base[:2, 3], last_seen.map_from_base[:2, 3])
        if gap_m <= self._bridge_m:
            return "tracking is back: drive on"
        return (
            f"tracking is back, {gap_m:.1f} m from where it last held. If you drove on, the route is blind there "
            "for longer than tracker.bridge_m, and a repeat will stop: add light or texture, and teach it again"
        )

    def _about_weakness(self, pose: Pose) -> str:
        if not all(map(_is_weak, self._recent)):
            return ""
        state = "blind" if pose.tracking is Tracking.BRIDGING else f"weak ({pose.inliers} inliers)"
        return f"tracking is {state}: slow down, or steer toward something to see"

    def _about_pace(self, gaze: Gaze | None) -> str:
        if gaze is None or gaze.wanted_speed_scale >= min(gaze.speed_scale, _EASE_OFF):
            return ""
        x, y, turn = np.subtract(self._recent[-1].visual_odom, self._recent[0].visual_odom)
        if math.hypot(x, y) < _DRIVING_M and abs(turn) < _TURNING:
            return ""
        return "ease off: the head needs time to find the next thing to see"


async def coach_operator(coach: Coach, *, poses: Inbox[Pose], gazes: Latest[Gaze], events: Outbox[Event]) -> None:
    async for pose in poses:
        if advice := coach.step(pose, gazes.value):
            events.publish(Event(pose.stamp, advice))


def _is_weak(pose: Pose) -> bool:
    """Texture that odometry follows will be in the map by the next keyframe."""
    return pose.tracking.is_trusted and pose.inliers < WARN_INLIERS and pose.tracks < _WARN_TRACKS
