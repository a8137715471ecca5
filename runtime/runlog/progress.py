"""Logs a run's progress and its events."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from actors.coach import WARN_INLIERS
from actors.messages import Event, Pose
from runtime.core.bus import Bus
from runtime.core.logs import Progress, get_logger
from runtime.graph import topics

_log = get_logger("progress")
_events = get_logger("events")

_DEBUG_EVERY_S = 0.2  # often enough for a bar
_INFO_EVERY_S = 5.0


@contextmanager
def log_progress(title: str, bus: Bus, *, length_m: float | None = None, frames: int | None = None) -> Iterator[None]:
    """Count `frames` of a recording, or else the metres that the robot drives."""
    logged_at = -math.inf
    informed_at = -math.inf

    def log_pose(pose: Pose) -> None:
        nonlocal logged_at, informed_at
        now = time.monotonic()
        if now - logged_at < _DEBUG_EVERY_S:
            return
        logged_at = now
        level = logging.DEBUG
        if now - informed_at >= _INFO_EVERY_S:
            informed_at = now
            level = logging.INFO
        progress = _played(title, pose, frames) if frames else _driven(title, pose, bus, length_m)
        _log.log(level, "%s: %s", title, progress.text, extra={"progress": progress})

    bus[topics.POSES].tap(log_pose)
    bus[topics.EVENTS].tap(_log_event)
    try:
        yield
    finally:
        _log.debug("%s: ended", title, extra={"progress": None})


def _log_event(event: Event) -> None:
    _events.info(" ".join(event.text.split()))


def _played(title: str, pose: Pose, frames: int) -> Progress:
    done = pose.frame_number + 1
    return Progress(title, f"frame {done} of {frames}, {pose.tracking.value}, {pose.inliers} inliers", done, frames)


def _driven(title: str, pose: Pose, bus: Bus, length_m: float | None) -> Progress:
    status = bus[topics.STATUSES].value
    done = status.distance_m if status else 0.0
    activity = status.activity if status else "starting"
    if (way := bus[topics.WAYS].value) and way.route:
        length_m = way.route.length_m
    pan, tilt = map(math.degrees, pose.angles)
    quality = "good" if pose.inliers >= WARN_INLIERS else "weak" if pose.inliers else "none"
    of = f" of {length_m:.1f}" if length_m else ""
    text = f"{done:.1f}{of} m, {activity}, {pose.inliers} inliers ({quality}), pan {pan:+.0f} tilt {tilt:+.0f}"
    return Progress(title, text, done, length_m)
