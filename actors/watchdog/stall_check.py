"""Notices wheels that spin or stall."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from actors.command_odometry import cmd_odom_at, travel_between
from actors.messages import GatedCommand, Pose
from vision.arrays import Planar

_WINDOW_S = 1.5
_MIN_COMMANDED_M = 0.15
_MIN_SEEN_SHARE = 0.25


class _Sample(NamedTuple):
    """Where the base was at one frame, by the camera and by its commands."""

    stamp: float
    seen: Planar
    commanded: Planar


class StallCheck:
    """The camera must see a fair share of the motion that was commanded."""

    def __init__(self) -> None:
        self._track: deque[_Sample] = deque()

    def step(self, pose: Pose | None, sent: Sequence[GatedCommand]) -> str:
        """The trouble, once each time that it is noticed."""
        track = self._track
        if pose is None or not pose.tracks:
            track.clear()
            return ""
        track.append(_Sample(pose.stamp, pose.visual_odom, cmd_odom_at(sent, pose.stamp)))
        while len(track) > 1 and pose.stamp - track[1].stamp >= _WINDOW_S:
            track.popleft()

        first = track[0]
        commanded_m = travel_between(first.commanded, track[-1].commanded)
        if pose.stamp - first.stamp < _WINDOW_S or commanded_m < _MIN_COMMANDED_M:
            return ""
        seen_m = max(travel_between(first.seen, sample.seen) for sample in track)
        if seen_m > _MIN_SEEN_SHARE * commanded_m:
            return ""
        track.clear()
        return "the camera sees it stand while it is told to drive; its wheels may be spinning or stalled"
