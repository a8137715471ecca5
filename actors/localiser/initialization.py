"""The first keyframes of a map or sub-map: one frame with depth, or two views with parallax."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from actors.messages import Link, OdometryKeyframe
from vision.arrays import FloatMatrix, Transform
from vision.features import Features
from vision.landmarks import DepthSeeds
from vision.lens import Lens
from vision.poses import invert, separation
from vision.triangulation import triangulate
from vision.two_view import MIN_POINTS, relative_pose

_MIN_FEATURES_WITH_DEPTH = 60
_MIN_FEATURES = 120
_MIN_SHARED_TRACKS = 1.2 * MIN_POINTS
_MAX_VIEWS = 30
_MIN_WHEEL_BASELINE_M = 0.05
_ODOMETRY_PARALLAX = math.radians(3)
_MAX_DEPTH_RATIO = 15  # of the furthest fifth of the points to the nearest
_PATIENCE_S = 3.0  # after which even a scene that deep may start a map


class PosedFrame(NamedTuple):
    """A keyframe's features, with where the camera is taken to have been."""

    keyframe: OdometryKeyframe
    features: Features
    map_from_camera: Transform


class MapStart(NamedTuple):
    """The views to begin with, and what odometry should know of the last one's depths."""

    views: list[PosedFrame]
    seeds: DepthSeeds = DepthSeeds.none()


class MapInitializer:
    """Waits for frames that a map can be started from. Two views are matched by odometry's tracks."""

    def __init__(self, lens: Lens, monocular: bool) -> None:
        self._lens = lens
        self._monocular = monocular
        self._views: deque[PosedFrame] = deque()
        self._refused_at = math.inf

    @property
    def wants_motion(self) -> bool:
        return bool(self._views)

    def forget(self) -> None:
        self._views.clear()

    def offer(self, view: PosedFrame, continues_map: bool) -> MapStart | None:
        """`view` is posed by odometry."""
        if not self._monocular:
            has_depth = np.count_nonzero(view.features.inverse_depths) >= _MIN_FEATURES_WITH_DEPTH
            return MapStart([view]) if has_depth else None
        if len(view.features) < _MIN_FEATURES:
            self._views.clear()
            return None

        has_scale = continues_map and view.keyframe.link is Link.VISUAL
        needed = MIN_POINTS / 2 if has_scale else _MIN_SHARED_TRACKS
        while self._views and len(_shared_pixels(self._views[0].keyframe, view.keyframe)[0]) < needed:
            self._views.popleft()
        start = None
        if self._views:
            start = _by_odometry(self._views[0], view) if has_scale else self._by_two_views(self._views[0], view)
        if len(self._views) == _MAX_VIEWS:
            del self._views[_MAX_VIEWS // 2]
        self._views.append(view)
        return start

    def _by_two_views(self, first: PosedFrame, second: PosedFrame) -> MapStart | None:
        by_wheels = _wheel_motion(first.keyframe, second.keyframe)
        if by_wheels is not None and np.linalg.norm(by_wheels[:3, 3]) < _MIN_WHEEL_BASELINE_M:
            return None
        one, other = map(Features.at, _shared_pixels(first.keyframe, second.keyframe))
        motion = relative_pose(one, other, self._lens, by_wheels)
        if motion is None:
            return None
        found = triangulate(invert(motion), one, np.eye(4), other, self._lens)
        if by_wheels is None and self._is_too_deep(found.points, second.keyframe.stamp):
            return None
        good = found.consistent
        seeds = DepthSeeds.of(
            self._lens.distort(other.pixels[good]), found.points[good, 2], found.covariances[good, 2, 2]
        )
        return MapStart([first, second._replace(map_from_camera=first.map_from_camera @ motion)], seeds)

    def _is_too_deep(self, points: FloatMatrix, stamp: float) -> bool:
        """A map of a very near foreground cannot pass its scale on to the scene behind it."""
        near, far = np.quantile(np.abs(points[:, 2]), [0.2, 0.8])
        if far < _MAX_DEPTH_RATIO * near:
            return False
        self._refused_at = min(self._refused_at, stamp)
        return stamp < self._refused_at + _PATIENCE_S


def _by_odometry(first: PosedFrame, second: PosedFrame) -> MapStart | None:
    """It still has the old map's scale."""
    baseline = separation(first.map_from_camera, second.map_from_camera)[0]
    return MapStart([first, second]) if baseline * second.keyframe.scene_inverse_depth > _ODOMETRY_PARALLAX else None


def _shared_pixels(first: OdometryKeyframe, second: OdometryKeyframe) -> tuple[FloatMatrix, FloatMatrix]:
    _, ones, others = np.intersect1d(first.track_ids, second.track_ids, return_indices=True)
    return first.track_pixels[ones], second.track_pixels[others]


def _wheel_motion(first: OdometryKeyframe, second: OdometryKeyframe) -> Transform | None:
    if first.wheels_from_camera is None or second.wheels_from_camera is None:
        return None
    return invert(first.wheels_from_camera) @ second.wheels_from_camera
