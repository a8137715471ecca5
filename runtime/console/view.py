"""What the page shows. Gathering is quick and on the loop; encoding is left to a thread."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import cv2
import msgspec
import numpy as np

from actors.errands import Way
from actors.messages import Event, Gaze, Pose, ViewScores
from drivers.clock import Clock
from drivers.devices import Frame
from maps.network import Network
from maps.route import Route
from runtime.control.operations import Operations
from runtime.core.actor import Actor, publishers
from runtime.graph import topics
from runtime.runlog.staleness import Staleness
from vision.arrays import FloatMatrix
from vision.poses import to_planar

_HISTORY_FRAMES = 1200
_HISTORY_POINTS = 300
_TRAIL_STEP_M = 0.1
_MAX_TRAIL = 1500
_MAX_LANDMARKS = 1500
_RATE_WINDOW_S = 2.0
_SILENT_S = 1.0
_IMAGE_PX = 640
_OUTLINE_M = 0.01


class ConsoleView:
    """Keeps what the page needs of the recent past, and gathers the present."""

    def __init__(
        self,
        operations: Operations,
        route: Route | None,
        network: Network | None,
        staleness: Staleness | None,
        actors: Sequence[Actor[Any]],
        clock: Clock,
    ) -> None:
        bus = operations.bus
        self._staleness = staleness
        self._actors = actors
        self._operations = operations
        self._bus = bus
        self._clock = clock
        self.route = _outline(route.poses) if route else []
        self.network = [_outline(branch.route.poses) for branch in network.branches] if network else []
        self._way: Way | None = None
        self._way_outline: list[Any] = []
        self._frames: deque[Frame] = deque(maxlen=4)
        self._inliers: deque[tuple[float, int]] = deque(maxlen=_HISTORY_FRAMES)
        self._trail: deque[tuple[float, float]] = deque(maxlen=_MAX_TRAIL)
        self._events: deque[Event] = deque(maxlen=6)
        self._counts: deque[tuple[float, list[int]]] = deque()
        self._scores: ViewScores | None = None
        bus[topics.FRAMES].tap(self._frames.append)
        bus[topics.EVENTS].tap(self._events.appendleft)
        bus[topics.POSES].tap(self._note_pose)
        bus[topics.GAZES].tap(self._note_gaze)

    def gather(self) -> Callable[[], str]:
        """The present state, as a function that encodes it. Only once the run is under way."""
        bus = self._bus
        scores = self._scores
        inliers = list(self._inliers)
        trail = list(self._trail)
        pose = bus[topics.POSES].recent[-1]
        scan = bus[topics.SCANS].value
        local_map = bus[topics.LOCAL_MAPS].value
        gaze = bus[topics.GAZES].value
        command = bus[topics.COMMANDS].value
        frame = next((frame for frame in self._frames if frame.number == pose.frame_number), self._frames[-1])
        way = bus[topics.WAYS].value
        site = self._operations.site
        stale = self._staleness.lines() if self._staleness else []
        state = {
            "type": "state",
            "stamp": self._clock.now(),
            "status": self._operations.status(),
            "pose": to_planar(pose.map_from_base),
            "goal": [math.degrees(angle) for angle in gaze.angles] if gaze and gaze.angles else None,
            "command": command.velocity if command else (0, 0),
            "detour": _rounded(command.trajectory) if command else [],
            "places": [(spot.name, *spot.pose[:2], spot.has_photo) for spot in site.places] if site else [],
            "actors": self._health(),
            "events": [(round(event.stamp, 1), event.text) for event in self._events],
        }

        def encode() -> str:
            landmarks = local_map.landmarks.positions[:, :2] if local_map else np.empty((0, 2))
            heavy = {
                "image": _jpeg(frame),
                "features": _rounded(pose.inlier_pixels / frame.image.shape[::-1], 3),
                "landmarks": _rounded(landmarks[:: len(landmarks) // _MAX_LANDMARKS + 1]),
                "scan": _rounded(scan.hits) if scan else [],
                "way": self._outline_of(way),
                "stale": [_outline(line) for line in stale],
                "trail": _rounded(trail, 3),
                "inliers": _rounded(np.array(inliers[:: -(len(inliers) // _HISTORY_POINTS + 1)][::-1])),
                "scores": scores
                and [_rounded(part, 1) for part in (np.degrees(scores.pans), np.degrees(scores.tilts), scores.values)],
            }
            return msgspec.json.encode(state | heavy, enc_hook=float).decode()

        return encode

    def _outline_of(self, way: Way | None) -> list[Any]:
        if way is not self._way:
            self._way = way
            self._way_outline = _outline(way.route.poses) if way and way.route else []
        return self._way_outline

    def _health(self) -> list[dict[str, Any]]:
        now = self._clock.now()
        channels = [self._bus[topic] for topic in topics.ALL]
        self._counts.append((now, [channel.published for channel in channels]))
        while len(self._counts) > 2 and now - self._counts[1][0] > _RATE_WINDOW_S:
            self._counts.popleft()
        publisher_of = publishers(self._actors)
        then, counts = self._counts[0]
        skipped = self._frames[-1].number + 1 - self._bus[topics.FRAMES].published  # by the camera itself
        return [
            {
                "name": publisher_of[topic],
                "rate_hz": (channel.published - count) / max(now - then, 1e-3),
                "age_ms": 1e3 * (now - getattr(channel.recent[-1], "stamp", channel.published_at)),
                "drops": channel.dropped + (skipped if topic is topics.FRAMES else 0),
                "stale": channel.value is None or bool(topic.rate_hz and now - channel.published_at > _SILENT_S),
            }
            for topic, channel, count in zip(topics.ALL, channels, counts, strict=True)
            if topic in publisher_of and channel.published and topic.delivery is not topics.LOSSLESS
        ]

    def _note_pose(self, pose: Pose) -> None:
        self._inliers.append((pose.stamp, pose.inliers))
        place = to_planar(pose.map_from_base)[:2]
        if pose.tracking.is_trusted and (not self._trail or math.dist(place, self._trail[-1]) > _TRAIL_STEP_M):
            self._trail.append(place)

    def _note_gaze(self, gaze: Gaze) -> None:
        self._scores = gaze.scores


def _rounded(values: Any, digits: int = 2) -> Any:
    return np.asarray(values, float).round(digits).tolist()


def _outline(poses: FloatMatrix) -> list[Any]:
    """Only its corners, of which even a long route has few."""
    corners = cv2.approxPolyDP(poses[:, :2].astype(np.float32), _OUTLINE_M, closed=False)
    return list(_rounded([poses[0, :2], *corners[:, 0], poses[-1, :2]], 3))


def _jpeg(frame: Frame) -> bytes:
    scale = min(1.0, _IMAGE_PX / frame.image.shape[1])
    image = cv2.resize(frame.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 65])[1].tobytes()
