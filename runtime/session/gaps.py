"""Stretches of a teach in which the camera moved and nobody knew where."""

from actors.messages import Pose, Tracking
from runtime.core.bus import Bus
from runtime.graph import topics

_LONG_S = 1.0


class GapRecord:
    """Finds the longest gap, so that a teach with one does not end as if all were well."""

    def __init__(self, bus: Bus) -> None:
        self._first: Pose | None = None
        self._longest_s = 0.0
        self._frames = (0, 0)
        bus[topics.POSES].tap(self._note)

    def warning(self) -> str:
        if self._longest_s <= _LONG_S:
            return ""
        first, last = self._frames
        return f"frames {first} to {last} ({self._longest_s:.1f} s) were not tracked, so the route there is unknown"

    def _note(self, pose: Pose) -> None:
        is_dead_reckoned = pose.tracking is Tracking.STARTING and pose.tracks > 0
        if pose.tracking.is_placed or pose.is_stationary or is_dead_reckoned:
            self._first = None
            return
        self._first = self._first or pose
        if pose.stamp - self._first.stamp > self._longest_s:
            self._longest_s = pose.stamp - self._first.stamp
            self._frames = self._first.frame_number, pose.frame_number
