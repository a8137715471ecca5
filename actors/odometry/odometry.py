"""Visual odometry's step: from a frame to a pose in the map, without ever waiting for the map."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.messages import NO_IDS, Correction, Link, OdometryKeyframe, Pose, Tracking, Visit
from actors.odometry import drift
from actors.odometry.fusion import Fusion
from actors.odometry.motion import Motion
from actors.odometry.patch_tracker import MIN_TRACKS, PatchTracker
from actors.odometry.synced_sensors import SyncedSensors
from actors.odometry.tracks import Tracks
from actors.tracker_settings import TrackerSettings
from drivers.devices import Frame
from maps.route import TURN_LEVER_M
from vision.arrays import Transform
from vision.mount import Angles
from vision.patches import Pyramid
from vision.poses import apply, carried, invert, separation, to_planar

_KEYFRAME_PERIOD_S = 0.29
_SHEDDING_KEYFRAME_PERIOD_S = 0.59
_SHORTEST_PERIOD_S = 0.09
_SEARCH_PERIOD_S = 0.19  # on a robot, which would otherwise spend a whole core on being lost
_KEYFRAME_PARALLAX = 0.08  # travel over the scene's depth
_MONOCULAR_KEYFRAME_PARALLAX = 0.04  # its landmarks take two keyframes to make
_KEYFRAME_TURN = math.radians(8)
_WEAK_TRACKS = 30
_MIN_DEPTHS = 6  # that carry one camera's scale
_NO_PARALLAX = math.radians(1)  # too little to start a map from
_TURNING_S = 0.35
_MAX_UNPLACED_SAMPLES = 5000
_UNPLACED_STEP_M = 0.01


class Step(NamedTuple):
    """What one frame leaves to be published."""

    pose: Pose
    visits: list[Visit]


class _UnplacedSample(NamedTuple):
    """Where the camera was while a teach had no map to say so in: before it began, or while it was lost."""

    stamp: float
    odom_from_camera: Transform
    angles: Angles


class VisualOdometry:
    """For each frame: `track` it, `correct` it with the localiser's answer if one has come, and `report`."""

    _frame: Frame
    _sensors: SyncedSensors

    def __init__(self, settings: TrackerSettings, frontend: FeatureFrontend, *, teaching: bool, wheeled: bool) -> None:
        self._settings = settings
        self._teaching = teaching
        self._wheeled = wheeled
        self._is_monocular = frontend.sensor == "mono"
        self._frontend = frontend
        self._motion = Motion(wheeled, self._is_monocular, frontend.imu)
        self._patches = PatchTracker(frontend, wheeled)
        self._drift = drift.Drift()
        self._fusion = Fusion(settings)
        self._has_scale = False
        self._is_weak = False
        self._turning_since: float | None = None
        self._link = Link.NONE
        self._weakest_link = Link.NONE  # since the last keyframe
        self._keyframe: OdometryKeyframe | None = None
        self._keyframe_pyramid: Pyramid = []
        self.is_awaiting_correction = False
        self.was_answered = False
        self.is_shedding_load = False  # it follows fewer patches, and asks less of the localiser
        self._was_lost = False
        self._visited: tuple[int, int] | None = None
        self._unplaced: deque[_UnplacedSample] = deque(maxlen=_MAX_UNPLACED_SAMPLES)

    @property
    def is_lost(self) -> bool:
        """Or nearly: so few patches were found that the pose is rough."""
        return self._is_weak or not self._fusion.tracking(self._frame.stamp).is_visual

    def track(self, frame: Frame, sensors: SyncedSensors) -> None:
        self._frame = frame
        self._sensors = sensors
        motion = self._motion
        camera_before = motion.odom_from_camera
        base_before = motion.odom_from_base

        prior = motion.predict(frame.stamp, sensors if self._settings.odometry else sensors._replace(odometry=None))
        has_depths = self._patches.tracks.has_depth.sum() >= _MIN_DEPTHS
        self._has_scale = not self._is_monocular or motion.is_guided or has_depths
        if not self._has_scale:
            self._follow_turn(prior.map_from_camera)
        elif estimate := self._patches.follow(frame, prior, motion.is_guided):
            motion.correct(estimate, continuous=self._link is Link.VISUAL or self._fusion.correction.is_fix)
            self._link = Link.VISUAL
        else:
            self._link = motion.coast()
        self._is_weak = self._patches.tracks.has_depth.sum() < _WEAK_TRACKS
        self._patches.settle(frame, motion.odom_from_camera, self._has_scale, self.is_shedding_load)

        distance, angle = separation(base_before, motion.odom_from_base)
        self._add_drift(invert(camera_before) @ motion.odom_from_camera, angle)
        step_m = math.hypot(distance, TURN_LEVER_M * angle) if motion.is_moving else 0.0
        self._fusion.advance(frame.stamp, step_m, self._link, self._patches.lost_all_at_once)
        self._weakest_link = min(self._weakest_link, self._link)

    def keyframe(self) -> OdometryKeyframe | None:
        """The present frame, if the localiser is free and should see it."""
        if self.is_awaiting_correction or not self._is_keyframe_due():
            return None
        self._keyframe = OdometryKeyframe(
            stamp=self._frame.stamp,
            frame=self._frame,
            image=self._patches.pyramid[0],
            angles=self._sensors.angles,
            wheels_from_camera=self._sensors.odometry_from_camera,
            odom_from_camera=self._motion.odom_from_camera,
            drift=self._drift.take(),
            link=self._weakest_link,
            off_map_m=self._fusion.off_map_m,
            may_have_been_carried=self._fusion.may_have_been_carried,
            track_ids=self._patches.tracks.ids,
            track_pixels=self._patches.tracks.pixels,
            scene_inverse_depth=self._scene_inverse_depth(),
        )
        self._keyframe_pyramid = self._patches.pyramid
        self._weakest_link = Link.VISUAL
        self._fusion.note_keyframe()
        self.is_awaiting_correction = True
        return self._keyframe

    def correct(self, correction: Correction) -> None:
        """Take the localiser's answer to the last keyframe."""
        assert self._keyframe is not None
        self.is_awaiting_correction = False
        self.was_answered = True
        self._fusion.correct(self._keyframe, correction)
        self._patches.lens = replace(self._frontend.lens, inverse_depth_offset=correction.inverse_depth_offset)
        if not correction.is_fix:
            return
        self._drift.note_fix()
        self._motion.note_fix()
        if len(correction.seeds):
            self._patches.adopt(
                correction.seeds, self._keyframe_pyramid, self._keyframe.odom_from_camera, self._has_scale
            )

    def report(self) -> Step:
        frame = self._frame
        fusion = self._fusion
        odom_from_camera = self._motion.odom_from_camera
        tracking = fusion.tracking(frame.stamp)
        if tracking is Tracking.STARTING and self._is_only_turning():
            tracking = Tracking.ODOMETRY
        inlier_ids, inlier_pixels = fusion.inliers_in_view(odom_from_camera, self._frontend.lens)
        since_correction = self._drift.covariance
        if self.is_awaiting_correction and self._keyframe:
            since_keyframe = invert(self._keyframe.odom_from_camera) @ odom_from_camera
            since_correction = since_correction + carried(self._keyframe.drift, since_keyframe)
        variances = fusion.base_covariance(
            odom_from_camera, self._sensors.base_from_camera, since_correction
        ).diagonal()
        tracks = self._patches.tracks if self._link is Link.VISUAL else Tracks.none()
        pose = Pose(
            stamp=frame.stamp,
            frame_number=frame.number,
            tracking=tracking,
            map_from_camera=fusion.map_from_odom @ odom_from_camera,
            map_from_base=fusion.map_from_odom @ self._motion.odom_from_base,
            angles=self._sensors.angles,
            inlier_pixels=inlier_pixels,
            inlier_ids=inlier_ids,
            is_stationary=self._motion.has_stood,
            position_sigma_m=math.sqrt(variances[0] + variances[1]),
            heading_sigma=math.sqrt(variances[5]),
            off_map_m=fusion.off_map_m,
            doubt=fusion.doubt,
            tracks=len(tracks),
            tracked_points=apply(fusion.map_from_odom, tracks.positions[tracks.has_depth]),
            visual_odom=to_planar(self._motion.odom_from_base),
            is_shedding_load=self.is_shedding_load,
        )
        return Step(pose, self._visits(pose))

    def _follow_turn(self, guess: Transform) -> None:
        had_tracks = len(self._patches.tracks) > 0
        pose, parallax = self._patches.follow_turn(self._frame, guess)
        self._link = self._motion.coast()
        self._motion.turn_to(pose)
        if not had_tracks and self._turning_since is None:
            self._turning_since = self._frame.stamp
        elif parallax > _NO_PARALLAX:
            self._turning_since = math.inf

    def _is_only_turning(self) -> bool:
        """A handheld camera that has stayed where it began has a pose before it has a map."""
        since = self._turning_since
        return (
            not self._wheeled and self._visited is None and since is not None and self._frame.stamp - since > _TURNING_S
        )

    def _add_drift(self, before_from_after: Transform, base_turn: float) -> None:
        if self._link is not Link.VISUAL:  # the head's encoders do not drift
            is_on_wheels = self._wheeled and self._settings.odometry and self._sensors.odometry is not None
            self._drift.add(before_from_after, drift.BY_WHEELS if is_on_wheels else drift.BLIND, base_turn)
        elif not self._motion.is_moving:
            self._drift.add(before_from_after, drift.AT_REST)
        elif self._is_monocular or self._patches.tracks.has_depth.sum() < MIN_TRACKS:
            self._drift.add(before_from_after, drift.BY_SIGHT_WITHOUT_DEPTH)
        else:
            self._drift.add(before_from_after, drift.BY_SIGHT)

    def _is_keyframe_due(self) -> bool:
        if self._keyframe is None:
            return True
        elapsed_s = self._frame.stamp - self._keyframe.stamp
        tracking = self._fusion.tracking(self._frame.stamp)
        if tracking is Tracking.SEARCHING and self._wheeled:
            return elapsed_s >= _SEARCH_PERIOD_S
        period_s = _SHEDDING_KEYFRAME_PERIOD_S if self.is_shedding_load else _KEYFRAME_PERIOD_S
        if tracking not in (Tracking.TRACKING, Tracking.ODOMETRY) or elapsed_s >= period_s:
            return True
        if self._is_weak and not self._wheeled:
            return True
        if elapsed_s < _SHORTEST_PERIOD_S:
            return False
        if self._teaching and not self._fusion.correction.is_fix:
            return True
        distance, angle = separation(self._keyframe.odom_from_camera, self._motion.odom_from_camera)
        parallax = _MONOCULAR_KEYFRAME_PARALLAX if self._is_monocular else _KEYFRAME_PARALLAX
        return distance * self._scene_inverse_depth() > parallax or angle > _KEYFRAME_TURN

    def _scene_inverse_depth(self) -> float:
        tracks = self._patches.tracks
        known = tracks.inverse_depths[tracks.has_depth]
        return float(np.median(known)) if len(known) else 0.0

    def _visits(self, pose: Pose) -> list[Visit]:
        """In a teach they lay the route. On a repeat they only move the local map on."""
        correction = self._fusion.correction
        odom_from_camera = self._motion.odom_from_camera
        has_begun = self._visited is not None
        if self._teaching and self._wheeled and has_begun and pose.tracking is Tracking.SEARCHING:
            self._was_lost = True
        if self._was_lost and not pose.tracking.is_trusted:
            self._note_unplaced(_UnplacedSample(pose.stamp, odom_from_camera, pose.angles))
            return []
        if correction.anchor < 0:
            if self._teaching and not has_begun:
                self._note_unplaced(_UnplacedSample(pose.stamp, odom_from_camera, pose.angles))
            return []
        if self._teaching and not pose.tracking.is_placed:
            return []
        visited = correction.anchor, correction.keyframes_in_map
        if not self._teaching and visited == self._visited:
            return []
        self._visited = visited
        visits = [self._fusion.visit(*sample, NO_IDS) for sample in self._unplaced]
        self._unplaced.clear()
        inlier_ids = correction.inlier_ids if pose.tracking.is_visual else NO_IDS
        visits.append(self._fusion.visit(pose.stamp, odom_from_camera, pose.angles, inlier_ids))
        if self._was_lost:
            visits = [replace(visit, after_loss=True) for visit in visits]
        self._was_lost = False
        return visits

    def _note_unplaced(self, sample: _UnplacedSample) -> None:
        """A monocular map may start only after some driving, and a lost teach may creep. The wheels know the way."""
        if self._link is Link.NONE:
            self._unplaced.clear()
        elif (
            not self._unplaced
            or sum(separation(self._unplaced[-1].odom_from_camera, sample.odom_from_camera)) > _UNPLACED_STEP_M
        ):
            self._unplaced.append(sample)
