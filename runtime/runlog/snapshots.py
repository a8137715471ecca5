"""The snapshots that a run's report shows: events, faults, and where tracking was weakest."""

from collections import deque
from pathlib import Path
from typing import NamedTuple

import cv2
import msgspec

from actors.messages import Event, Pose, Status
from drivers.devices import Frame
from runtime.core.bus import Bus
from runtime.graph import topics
from vision.arrays import Float32Matrix, Image

FILE = "moments.json"
_WEAKEST = 4
_WEAKEST_APART_S = 3.0
_MAX_PICTURED = 12
_MAX_EVENTS = 300
_ROUTINE = (
    "driving",
    "starting",
    "confirming the place",
    "waiting for the operator",
    "watching",
    "planning the way",
    "waiting for a goal",
)
_REPEAT_S = 2.0  # the same trouble again within this time is no news
_THUMBNAIL_PX = 360


class Snapshot(msgspec.Struct):
    """An image from the run, with why it was kept."""

    stamp: float
    text: str
    jpeg: bytes = b""


class _Shot(NamedTuple):
    """A frame with the pose that was found in it."""

    stamp: float
    inliers: int
    image: Image
    pixels: Float32Matrix


class Snapshots:
    """Chooses the few images that a report shows."""

    def __init__(self, bus: Bus) -> None:
        self._frames: deque[Frame] = deque(maxlen=8)
        self._latest: _Shot | None = None
        self._weakest: list[_Shot] = []
        self._events: list[tuple[float, str, _Shot | None]] = []
        self._last_heard: dict[str, float] = {}
        bus[topics.FRAMES].tap(self._frames.append)
        bus[topics.POSES].tap(self._note_pose)
        bus[topics.STATUSES].tap(self._note_status)
        bus[topics.EVENTS].tap(self._note_event)

    def write(self, folder: Path) -> None:
        weakest = [(shot.stamp, f"among the weakest frames: {shot.inliers} inliers", shot) for shot in self._weakest]
        snapshots = [
            Snapshot(stamp, text, _thumbnail(shot) if shot else b"") for stamp, text, shot in self._events + weakest
        ]
        (folder / FILE).write_bytes(msgspec.json.encode(sorted(snapshots, key=lambda snapshot: snapshot.stamp)))

    def _note_pose(self, pose: Pose) -> None:
        frame = next((frame for frame in self._frames if frame.number == pose.frame_number), None)
        if frame is None:
            return
        self._latest = shot = _Shot(pose.stamp, pose.inliers, frame.image, pose.inlier_pixels)
        if pose.tracking.is_visual and not pose.inliers:  # the frame that a map starts from has nothing to match
            return
        rivals = [other for other in self._weakest if shot.stamp - other.stamp < _WEAKEST_APART_S]
        if all(shot.inliers < other.inliers for other in rivals):
            kept = [other for other in self._weakest if shot.stamp - other.stamp >= _WEAKEST_APART_S]
            self._weakest = sorted([*kept, shot], key=lambda each: each.inliers)[:_WEAKEST]

    def _note_status(self, status: Status) -> None:
        heard_at = self._last_heard.get(status.activity)
        self._last_heard[status.activity] = status.stamp
        if (
            status.activity not in _ROUTINE
            and not status.fault
            and (heard_at is None or status.stamp - heard_at > _REPEAT_S)
        ):
            self._note_event(Event(status.stamp, status.activity))

    def _note_event(self, event: Event) -> None:
        if len(self._events) < _MAX_EVENTS:
            # A recording's frames keep their own stamps, which the run's clock knows nothing of.
            stamp = self._latest.stamp if self._latest else event.stamp
            self._events.append((stamp, event.text, self._latest if len(self._events) < _MAX_PICTURED else None))


def _thumbnail(shot: _Shot) -> bytes:
    scale = _THUMBNAIL_PX / shot.image.shape[1]
    picture = cv2.cvtColor(
        cv2.resize(shot.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), cv2.COLOR_GRAY2BGR
    )
    for x, y in (shot.pixels * scale).astype(int).tolist():
        cv2.circle(picture, (x, y), 1, (130, 230, 40), cv2.FILLED, cv2.LINE_AA)
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
