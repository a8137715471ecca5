"""The tracker's step: from an image and a local map to a pose."""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from actors.messages import MapRequest, NewKeyframe, PlaceQuery, Pose, Tracking, Visit
from actors.tracker.keyframe_policy import can_start_map, wants_keyframe
from actors.tracker.motion import MotionModel
from actors.tracker.readings import Readings
from drivers.devices import Frame
from drivers.documents import Section, about
from maps.keyframes import NO_LANDMARK, LocalMap
from maps.places import is_convincing
from vision.arrays import Ints, Transform
from vision.features import Features, extract_features
from vision.lens import Lens
from vision.locating import Belief, Fix, guess, locate_anywhere, locate_near
from vision.poses import invert

MIN_INLIERS = 30
_NEAR_PX, _WIDE_PX = 8.0, 30.0
_SUDDEN_DROP = 0.6  # of the last frame's inliers; below it, the prediction is in doubt
_BRIDGE_RESERVE = 0.1  # of the bridge, kept for braking and for the wheels' error
_NO_IDS = np.empty(0, np.int64)


class TrackerSettings(Section, frozen=True):
    """Visual tracking."""

    features: Annotated[int, about("ORB features sought in each image.", 200, 10000)] = 1000
    odometry: Annotated[bool, about("Use the wheels to predict motion and to bridge blind stretches.")] = True
    bridge_m: Annotated[float, about("The longest blind stretch.", 0, 1)] = 1.0
    confirm_frames: Annotated[int, about("Frames that must agree on a place before the robot moves.", 2, 100)] = 5


class Sight(NamedTuple):
    frame: Frame
    readings: Readings
    features: Features


class Tracked(NamedTuple):
    pose: Pose
    requests: list[MapRequest]  # a PlaceQuery comes alone


class Tracker:
    _sight: Sight

    def __init__(self, settings: TrackerSettings, lens: Lens, *, teaching: bool, wheeled: bool) -> None:
        self._settings, self._lens, self._teaching = settings, lens, teaching
        self._motion = MotionModel(wheeled)
        self._state = Tracking.SEARCHING
        self._local = LocalMap.empty()
        self._anchor = self._support = self._confirmed = self._keyframes_sent = self._best_support = 0
        self._blind_m = 0.0
        self._awaited: Transform | None = None  # the pose of the keyframe that the mapper is working on
        self._expected_ids: list[Ints] = []
        self._found_ids: list[Ints] = []

    def step(self, frame: Frame, readings: Readings, local_map: LocalMap | None) -> Tracked:
        features = extract_features(frame.image, frame.depth, self._lens, self._settings.features)
        self._sight = Sight(frame, readings, features)
        self._adopt(local_map)
        prior = self._motion.predict(frame.stamp, readings)
        if self._teaching and not self._keyframes_sent:
            return self._start_map()
        fix = self._locate(prior)
        if fix and (fix.support >= MIN_INLIERS if self._state.is_trusted else is_convincing(fix)):
            return self._accept(fix)
        if self._can_bridge():
            return self._bridge()
        self._state = Tracking.SEARCHING
        self._motion.halt()
        return self._report(0, [PlaceQuery(frame.stamp, features, self._anchor)])

    def retry_at(self, map_from_camera: Transform, local_map: LocalMap | None) -> Tracked:
        """Try the last frame again, at the place that the map recognised in it."""
        self._adopt(local_map)
        fix = locate_near(guess(map_from_camera), _NEAR_PX, self._local.landmarks, self._sight.features, self._lens)
        return self._accept(fix) if fix and is_convincing(fix) else self._report(0, [])

    def _locate(self, prior: Belief) -> Fix | None:
        """The ladder: near the prediction, then widely around it, then anywhere in the local map."""
        if self._state is Tracking.SEARCHING:  # after a loss of unknown length, only the whole map can say
            return None
        ladder = [partial(locate_near, prior, _NEAR_PX), partial(locate_near, guess(prior.map_from_camera), _WIDE_PX)]
        if self._state.is_trusted:  # a place being confirmed must stay where it is
            ladder.append(partial(locate_anywhere))
        best = None
        for rung in ladder:
            fix = rung(self._local.landmarks, self._sight.features, self._lens)
            if fix and (best is None or fix.support > 1.2 * best.support):
                best = fix
            if best and best.support >= max(MIN_INLIERS, _SUDDEN_DROP * self._support):
                break
        return best

    def _start_map(self) -> Tracked:
        """The map's frame is the base's, at the first image with enough in it."""
        if not can_start_map(self._sight.features):
            return self._report(0, [])
        self._motion.correct(Belief(self._sight.readings.base_from_camera, 1e8 * np.eye(6)), continuous=False)
        self._state, self._confirmed = Tracking.CONFIRMING, 1
        return self._report(0, [self._keyframe(None)])

    def _accept(self, fix: Fix) -> Tracked:
        self._motion.correct(fix.belief, continuous=self._state.is_visual)
        if not self._state.is_trusted:
            self._confirmed = self._confirmed + 1 if self._state is Tracking.CONFIRMING else 1
        self._state = (
            Tracking.TRACKING
            if self._confirmed >= self._settings.confirm_frames or self._state.is_trusted
            else Tracking.CONFIRMING
        )
        self._blind_m = 0.0
        self._anchor, gap_m = self._local.nearest_keyframe(fix.belief.map_from_camera)
        requests = self._visit()
        if self._teaching:
            ids = self._local.landmarks.ids
            self._expected_ids.append(ids[fix.expected])
            self._found_ids.append(ids[fix.inliers.landmarks])
            self._best_support = max(self._best_support, fix.support)
            if self._awaited is None and wants_keyframe(
                self._sight.features, fix.inliers.features, self._best_support, gap_m
            ):
                requests.append(self._keyframe(fix))
        return self._report(fix.support, requests)

    def _can_bridge(self) -> bool:
        room = self._settings.bridge_m * (1 - _BRIDGE_RESERVE) - self._blind_m
        return self._state.is_trusted and self._motion.on_odometry and self._motion.last_step_m < room

    def _bridge(self) -> Tracked:
        """Carry on by the wheels. A teach maps new texture as soon as there is some."""
        self._state = Tracking.BRIDGING
        self._blind_m += self._motion.last_step_m
        self._anchor, gap_m = self._local.nearest_keyframe(self._motion.map_from_camera)
        requests = self._visit()
        features = self._sight.features
        if (
            self._teaching
            and self._awaited is None
            and can_start_map(features)
            and wants_keyframe(features, _NO_IDS, 0, gap_m)
        ):
            requests.append(self._keyframe(None))
        return self._report(0, requests)

    def _adopt(self, local_map: LocalMap | None) -> None:
        self._local = local_map or self._local
        if self._awaited is not None and self._local.keyframes_in_map >= self._keyframes_sent:
            if (adjusted := self._local.map_from_keyframe(self._keyframes_sent - 1)) is not None:
                self._motion.shift(adjusted @ invert(self._awaited))
            self._awaited = None

    def _visit(self) -> list[MapRequest]:
        map_from_anchor = self._local.map_from_keyframe(self._anchor)
        assert map_from_anchor is not None
        anchor_from_base = invert(map_from_anchor) @ self._motion.map_from_base
        return [Visit(self._sight.frame.stamp, self._anchor, anchor_from_base, self._local.keyframes_in_map)]

    def _keyframe(self, fix: Fix | None) -> NewKeyframe:
        frame, readings, features = self._sight
        ids = np.full(len(features), NO_LANDMARK)
        if fix:
            ids[fix.inliers.features] = self._local.landmarks.ids[fix.inliers.landmarks]
        tallies = (np.concatenate([_NO_IDS, *tally]) for tally in (self._expected_ids, self._found_ids))
        self._awaited = self._motion.map_from_camera
        keyframe = NewKeyframe(frame.stamp, self._awaited, readings.angles, features, ids, fix is None, *tallies)
        self._expected_ids, self._found_ids, self._best_support = [], [], 0
        self._keyframes_sent += 1
        return keyframe

    def _report(self, support: int, requests: list[MapRequest]) -> Tracked:
        self._support = support
        frame, readings, _ = self._sight
        poses = self._motion.map_from_camera, self._motion.map_from_base
        return Tracked(Pose(frame.stamp, frame.number, self._state, *poses, readings.angles, support), requests)
