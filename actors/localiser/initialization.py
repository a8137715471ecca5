"""The first keyframes of a map or sub-map: one frame with depth, or two views with parallax."""

from typing import NamedTuple

import numpy as np

from actors.messages import OdometryKeyframe
from vision.arrays import FloatMatrix, Transform
from vision.features import Features
from vision.lens import Lens
from vision.matching import match_nearby
from vision.poses import invert
from vision.two_view import MIN_POINTS, relative_pose

_MIN_FEATURES_WITH_DEPTH = 60
_SEARCH_PX = 50.0
_MIN_WHEEL_BASELINE_M = 0.05


class PosedFrame(NamedTuple):
    """A frame's features, with where the camera is taken to have been."""

    keyframe: OdometryKeyframe
    features: Features
    map_from_camera: Transform


class MapInitializer:
    """Waits for frames that a map can be started from."""

    def __init__(self, lens: Lens, monocular: bool) -> None:
        self._lens = lens
        self._monocular = monocular
        self._first: PosedFrame | None = None
        self._last_seen: FloatMatrix = np.empty((0, 2))  # where each of the first view's features is by now

    @property
    def wants_motion(self) -> bool:
        return self._first is not None

    def forget(self) -> None:
        self._first = None

    def offer(self, view: PosedFrame) -> list[PosedFrame]:
        """The views to begin with, once there are any. `view` is posed by dead reckoning."""
        features = view.features
        if not self._monocular:
            return [view] if np.count_nonzero(features.inverse_depths) >= _MIN_FEATURES_WITH_DEPTH else []
        if self._first:
            first = self._first
            matches = match_nearby(first.features, self._last_seen, features, self._lens, _SEARCH_PX)
            if len(matches.features) >= 1.5 * MIN_POINTS:
                now = features.pixels[matches.features]
                self._last_seen = self._last_seen + np.median(now - self._last_seen[matches.landmarks], axis=0)
                self._last_seen[matches.landmarks] = now
                wheel_odom = _wheel_motion(first.keyframe, view.keyframe)
                if wheel_odom is not None and np.linalg.norm(wheel_odom[:3, 3]) < _MIN_WHEEL_BASELINE_M:
                    return []
                motion = relative_pose(
                    first.features.take(matches.landmarks),
                    features.take(matches.features),
                    self._lens,
                    wheel_odom,
                )
                return [] if motion is None else [first, view._replace(map_from_camera=first.map_from_camera @ motion)]
        self._first = view if len(features) >= 2 * MIN_POINTS else None
        self._last_seen = features.pixels
        return []


def _wheel_motion(first: OdometryKeyframe, second: OdometryKeyframe) -> Transform | None:
    start = first.wheels_from_camera
    end = second.wheels_from_camera
    return None if start is None or end is None else invert(start) @ end
