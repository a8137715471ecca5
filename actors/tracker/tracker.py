"""The tracker's step: from an image and a local map to a pose."""

import math
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.messages import NO_IDS, MapRequest, Pose, RelocalisationQuery, Tracking, Visit
from actors.tracker.frontend import FeatureFrontend
from actors.tracker.initialization import MapInitializer, PosedFrame
from actors.tracker.keyframing import Keyframer
from actors.tracker.motion import Motion
from actors.tracker.synced_sensors import FrameFeatures, SyncedSensors
from drivers.devices import Frame
from drivers.formats.schema import Section, about
from maps.keyframes import LocalMap
from maps.relocalisation import MIN_RECOGNISED_INLIERS, is_convincing
from maps.trajectory import WEAK_INLIERS
from vision.arrays import Ints, Transform
from vision.calibration import Sensor
from vision.locating import PoseEstimate, PoseWithInformation, guess, locate_anywhere, locate_near
from vision.poses import invert, separation

MIN_INLIERS = 30
_NEAR_PX = 8.0
_WIDE_PX = 30.0
_SUDDEN_DROP = 0.6  # of the last frame's inliers; below it, the prediction is in doubt
_MAX_WHEELED_JUMP_M = 0.4  # further from the prediction than this is a lookalike
_BRIDGE_RESERVE = 0.1  # of the bridge, kept for braking and for the wheels' error


class TrackerSettings(Section, frozen=True):
    """Visual tracking."""

    features: Annotated[
        int, about("ORB features sought in a 640x480 image; larger images get up to twice as many.", 200, 10000)
    ] = 1000
    odometry: Annotated[
        bool, about("Use the wheels to predict motion, bridge blind stretches and scale a monocular map.")
    ] = True
    odometry_for_scale: Annotated[
        bool, about("With odometry off, still take a monocular map's scale from the wheels, and nothing else.")
    ] = False
    bridge_m: Annotated[float, about("The longest blind stretch.", 0, 1)] = 1.0
    confirm_frames: Annotated[int, about("Frames that must agree on a place before the robot moves.", 2, 100)] = 5

    def reads_wheels(self, sensor: Sensor) -> bool:
        return self.odometry or (self.odometry_for_scale and sensor == "mono")


class Tracked(NamedTuple):
    """The result of one step."""

    pose: Pose
    requests: list[MapRequest]  # a PlaceQuery comes alone, and `resume` takes its answer


class Tracker:
    """Localises each frame in the local map, and decides when it is lost."""

    _extracted: FrameFeatures

    def __init__(self, settings: TrackerSettings, frontend: FeatureFrontend, *, teaching: bool, wheeled: bool) -> None:
        self._settings = settings
        self._frontend = frontend
        self._teaching = teaching
        monocular = frontend.sensor == "mono"
        self._motion = Motion(wheeled, monocular, frontend.imu)
        self._initializer = MapInitializer(frontend.lens, monocular)
        self._keyframer = Keyframer(monocular)
        self._max_jump_m = _MAX_WHEELED_JUMP_M if wheeled else math.inf
        self._state = Tracking.SEARCHING
        self._lens = frontend.lens
        self._local = LocalMap.empty()
        self._anchor = self._num_inliers = self._confirmed = 0

    def step(self, frame: Frame, readings: SyncedSensors, local_map: LocalMap | None) -> Tracked:
        self._extracted = FrameFeatures(frame, readings, self._frontend.features(frame))
        self._adopt(local_map)
        usable = readings if self._settings.odometry else readings._replace(odometry=None)
        fix = self._locate(self._motion.predict(frame.stamp, usable))
        if fix and fix.num_inliers >= (MIN_INLIERS if self._state.is_trusted else MIN_RECOGNISED_INLIERS):
            return self._accept(fix)
        if self._can_bridge():
            self._state = Tracking.BRIDGING
            return self._report(self._visit(NO_IDS)[0] + self._initialize())
        if self._state is not Tracking.STARTING:
            self._state = Tracking.SEARCHING
        if self._teaching and not self._keyframer.sent:
            return self.resume(None, local_map)
        dead_reckoned = self._motion.map_from_camera if self._motion.is_linked else None
        return self._report([RelocalisationQuery(frame.stamp, self._extracted.features, self._anchor, dead_reckoned)])

    def resume(self, place: Transform | None, local_map: LocalMap | None) -> Tracked:
        """Finish a lost frame: at the place that the map recognised in it, or else by mapping it afresh."""
        self._adopt(local_map)
        if place is not None:
            fix = locate_near(guess(place), _NEAR_PX, self._local.landmarks, self._extracted.features, self._lens)
            if fix and is_convincing(fix):
                return self._accept(fix)
        self._motion.halt()
        return self._report(self._initialize() if self._motion.is_linked or not self._keyframer.sent else [])

    def _locate(self, prior: PoseWithInformation) -> PoseEstimate | None:
        """The ladder: near the prediction, then widely around it, then anywhere in the local map."""
        if not (self._state.is_visual or self._state.is_trusted):  # only the whole map can tell a place from its twin
            scene = self._local.landmarks, self._extracted.features, self._lens
            return locate_near(prior, _NEAR_PX, *scene) if self._motion.has_stood else None
        ladder = [
            partial(locate_near, prior, _NEAR_PX),
            partial(locate_near, guess(prior.map_from_camera), _WIDE_PX),
            partial(locate_anywhere),
        ]
        best = None
        for rung in ladder:
            fix = rung(self._local.landmarks, self._extracted.features, self._lens)
            plausible = fix and separation(fix.estimate.map_from_camera, prior.map_from_camera)[0] < self._max_jump_m
            if fix and plausible and (best is None or fix.num_inliers > 1.2 * best.num_inliers):
                best = fix
            if best and best.num_inliers >= max(WEAK_INLIERS, _SUDDEN_DROP * (self._num_inliers or math.inf)):
                break
        return best

    def _accept(self, fix: PoseEstimate) -> Tracked:
        self._motion.correct(fix.estimate, continuous=self._state.is_visual)
        self._initializer.forget()
        if not self._state.is_trusted:
            self._confirmed = self._confirmed + 1 if self._state is Tracking.CONFIRMING else 1
        sure = self._state.is_trusted or self._confirmed >= self._settings.confirm_frames
        self._state = Tracking.TRACKING if sure else Tracking.CONFIRMING
        requests, gap_m = self._visit(self._local.landmarks.ids[fix.inliers.landmarks])
        if self._teaching:
            requests += self._keyframer.consider(
                PosedFrame(self._extracted, self._motion.map_from_camera), fix, self._local, gap_m
            )
        return self._report(requests, fix)

    def _can_bridge(self) -> bool:
        within = self._motion.blind_m < self._settings.bridge_m * (1 - _BRIDGE_RESERVE)
        return self._state.is_trusted and self._motion.can_bridge and within and len(self._local.keyframe_ids) > 0

    def _initialize(self) -> list[MapRequest]:
        """In a teach, begin a map or a sub-map where dead reckoning has the camera, if there is enough to see."""
        if not self._teaching or self._keyframer.is_waiting:
            return []
        views = self._initializer.offer(PosedFrame(self._extracted, self._motion.map_from_camera))
        if not views:
            if not self._state.is_trusted:
                self._state = Tracking.STARTING if self._initializer.wants_motion else Tracking.SEARCHING
            return []
        self._initializer.forget()
        self._motion.correct(PoseWithInformation(views[-1].map_from_camera, 1e6 * np.eye(6)), continuous=False)
        if self._state is not Tracking.BRIDGING:
            self._state = Tracking.TRACKING if len(views) > 1 else Tracking.CONFIRMING
            self._confirmed = 1
        first = self._keyframer.sent
        (frame, readings, _) = views[0].extracted
        return [*self._keyframer.found(views), Visit(frame.stamp, first, np.eye(4), readings.angles, NO_IDS, 0)]

    def _adopt(self, local_map: LocalMap | None) -> None:
        self._local = local_map or self._local
        self._lens = replace(self._lens, inverse_depth_offset=self._local.inverse_depth_offset)
        if (new_map_from_old := self._keyframer.acknowledge(self._local)) is not None:
            self._motion.shift(new_map_from_old)

    def _visit(self, inlier_ids: Ints) -> tuple[list[MapRequest], float]:
        """Tell the map which keyframe is nearest. Also gives how far that is."""
        self._anchor, map_from_anchor, gap_m = self._local.nearest_keyframe(self._motion.map_from_camera)
        frame, readings, _ = self._extracted
        anchor_from_camera = invert(map_from_anchor) @ self._motion.map_from_camera
        return [
            Visit(
                frame.stamp, self._anchor, anchor_from_camera, readings.angles, inlier_ids, self._local.keyframes_in_map
            )
        ], gap_m

    def _report(self, requests: list[MapRequest], fix: PoseEstimate | None = None) -> Tracked:
        frame, readings, features = self._extracted
        self._num_inliers = fix.num_inliers if fix else 0
        pixels = features.pixels[fix.inliers.features if fix else slice(0)].astype(np.float32)
        place = self._motion.map_from_camera, self._motion.map_from_base, readings.angles
        ids = self._local.landmarks.ids[fix.inliers.landmarks] if fix else NO_IDS
        pose = Pose(frame.stamp, frame.number, self._state, *place, pixels)
        return Tracked(replace(pose, inlier_ids=ids, is_stationary=self._motion.has_stood), requests)
