"""The pose in the map: the localiser's last correction, carried on by odometry."""

import math

import numpy as np

from actors.messages import NO_IDS, ON_MAP_M, Correction, Doubt, Link, OdometryKeyframe, Tracking, Visit
from actors.tracker_settings import TrackerSettings
from vision.arrays import Float32Matrix, FloatMatrix, Ints, Transform
from vision.lens import Lens
from vision.mount import Angles
from vision.poses import adjoint, apply, carried, invert

_BRIDGE_RESERVE = 0.1  # of the bridge, kept for braking and for the wheels' error
_SIGHT_REGAINED_M = 0.3  # a glimpse does not begin a new bridge
_MIN_DEPTH = 0.05


class Fusion:
    """Holds `map_from_odom`, and decides from the travel since the last map fix how far the pose can be trusted."""

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self.correction = Correction.none()
        self.map_from_odom = np.eye(4)
        self._odom_from_corrected = np.eye(4)
        self._travelled_m = 0.0
        self._keyframe_at_m = 0.0
        self._fixed_at_m = 0.0
        self._blind_m = 0.0
        self._seeing_m = 0.0
        self._link = Link.NONE
        self._unlinked_at = -math.inf
        self._interrupted_at = -math.inf
        self._fixed_at = -math.inf

    @property
    def off_map_m(self) -> float:
        return self._travelled_m - self._fixed_at_m

    @property
    def may_have_been_carried(self) -> bool:
        return self._interrupted_at > self._fixed_at

    @property
    def doubt(self) -> Doubt:
        if self.correction.doubt is Doubt.NONE and self.may_have_been_carried:
            return Doubt.INTERRUPTED
        return self.correction.doubt

    def advance(self, stamp: float, step_m: float, link: Link, was_interrupted: bool) -> None:
        self._link = link
        self._travelled_m += step_m
        if link is Link.NONE:
            self._unlinked_at = stamp
        if was_interrupted:
            self._interrupted_at = stamp
        if link is Link.VISUAL and not self.may_have_been_carried:
            self._seeing_m += step_m
            if self._seeing_m > _SIGHT_REGAINED_M:
                self._blind_m = 0.0
        else:
            self._seeing_m = 0.0
            self._blind_m += step_m

    def note_keyframe(self) -> None:
        self._keyframe_at_m = self._travelled_m

    def correct(self, keyframe: OdometryKeyframe, correction: Correction) -> None:
        self.correction = correction
        self.map_from_odom = correction.map_from_camera @ invert(keyframe.odom_from_camera)
        self._odom_from_corrected = keyframe.odom_from_camera
        if correction.is_fix:
            self._fixed_at = correction.stamp
            self._fixed_at_m = self._keyframe_at_m
            self._blind_m = min(self._blind_m, self.off_map_m)

    def tracking(self, stamp: float) -> Tracking:
        """Every state of the pose."""
        localised = self.correction.tracking
        if localised in (Tracking.SEARCHING, Tracking.STARTING):
            return localised
        if self._fixed_at == stamp:
            return localised
        if self._unlinked_at > self._fixed_at or self._link is Link.STATIONARY:
            return Tracking.SEARCHING
        if localised is Tracking.CONFIRMING:
            return localised if self._link is Link.VISUAL else Tracking.SEARCHING
        if self._link is not Link.VISUAL or self.may_have_been_carried:
            is_within_bridge = self._blind_m < self._settings.bridge_m * (1 - _BRIDGE_RESERVE)
            is_within_reach = self.off_map_m < max(self._settings.off_map_m, self._settings.bridge_m)
            return Tracking.BRIDGING if is_within_bridge and is_within_reach else Tracking.SEARCHING
        if self.off_map_m <= ON_MAP_M:
            return Tracking.TRACKING
        return Tracking.ODOMETRY if self.off_map_m < self._settings.off_map_m else Tracking.SEARCHING

    def base_covariance(
        self, odom_from_camera: Transform, base_from_camera: Transform, drift: FloatMatrix
    ) -> FloatMatrix:
        """Of the base's pose in the map, in its own frame. `drift` is odometry's since the corrected keyframe."""
        covariance = carried(self.correction.covariance, invert(self._odom_from_corrected) @ odom_from_camera) + drift
        into_base = adjoint(base_from_camera)
        return np.asarray(into_base @ covariance @ into_base.T)

    def inliers_in_view(self, odom_from_camera: Transform, lens: Lens) -> tuple[Ints, Float32Matrix]:
        """The landmarks that the last keyframe matched, and where they are in the present image."""
        if self._link is not Link.VISUAL and not np.array_equal(odom_from_camera, self._odom_from_corrected):
            return NO_IDS, np.empty((0, 2), np.float32)
        points = apply(invert(odom_from_camera) @ self._odom_from_corrected, self.correction.inlier_points)
        points[:, 2] = points[:, 2].clip(_MIN_DEPTH)
        pixels = lens.project(points)
        bounds = lens.intrinsics[4:]
        is_in_view = ((pixels >= bounds[:2]) & (pixels < bounds[2:])).all(axis=1)
        return self.correction.inlier_ids[is_in_view], pixels[is_in_view].astype(np.float32)

    def visit(self, stamp: float, odom_from_camera: Transform, angles: Angles, inlier_ids: Ints) -> Visit:
        correction = self.correction
        anchor_from_camera = invert(correction.map_from_anchor) @ self.map_from_odom @ odom_from_camera
        return Visit(stamp, correction.anchor, anchor_from_camera, angles, inlier_ids, correction.keyframes_in_map)
