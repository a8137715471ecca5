"""The localiser's step: from a keyframe and a local map to a correction of odometry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.localiser.floor import levelled
from actors.localiser.hint import RouteHint
from actors.localiser.hypotheses import Hypothesis
from actors.localiser.initialization import MapInitializer, PosedFrame
from actors.localiser.keyframing import Keyframer
from actors.localiser.matching import match_further, match_near, steadied
from actors.localiser.pose_filter import Belief, spread
from actors.localiser.relocalisation import Rivals
from actors.messages import (
    Correction,
    Doubt,
    Experience,
    Link,
    LocationHint,
    MapRequest,
    NewKeyframe,
    OdometryKeyframe,
    Relocalisation,
    RelocalisationQuery,
    Tracking,
)
from actors.tracker_settings import TrackerSettings
from maps.keyframes import LocalMap
from maps.trajectory import WEAK_INLIERS, TaughtTrajectory
from vision.arrays import Transform
from vision.features import Features
from vision.landmarks import DepthSeeds
from vision.locating import PoseEstimate
from vision.mount import Mount
from vision.poses import apply, invert

_MIN_UNAIDED_INLIERS = 30  # for a fix that odometry does not vouch for
_SUDDEN_DROP = 0.6  # of the last keyframe's inliers; below it, the prediction is in doubt
_BETTER = 1.2
_VERIFIED_SIGMA_M = 0.03  # of a pose that learning may build on
_HARMLESS_M = 0.08  # a correction that is taken on one image's word
_MAX_WHEELED_JUMP_M = 0.4  # further from the prediction than this is a lookalike
_AMBIGUOUS_SEARCH_S = 1.0  # between searches, while the places that are known already keep the robot standing
_RESTART_S = 1.5
_AMPLE_FEATURES = 200
_JITTER = spread(0.001, 0.0005)
_UNLINKED = spread(0.2, 0.1)
_NEW_MAP = spread(0.001, 0.0003)


class Conclusion(NamedTuple):
    """What one keyframe leaves to be published."""

    correction: Correction
    requests: Sequence[MapRequest]


class Localiser:
    """For each keyframe: `match` it, search the whole map if that asks for it, and `conclude`."""

    _keyframe: OdometryKeyframe
    _features: Features

    def __init__(
        self,
        settings: TrackerSettings,
        frontend: FeatureFrontend,
        taught: TaughtTrajectory | None,
        *,
        wheeled: bool,
        can_look_around: bool = False,
        may_restart: bool = False,
        mount: Mount | None = None,
        learning: bool = False,
    ) -> None:
        """A teach has no `taught` route. One that `may_restart` goes on after a loss, with nothing to tie it by."""
        monocular = frontend.sensor == "mono"
        self._settings = settings
        self._frontend = frontend
        self._lens = frontend.lens
        self._teaching = taught is None
        self._learning = learning
        self._max_jump_m = _MAX_WHEELED_JUMP_M if wheeled else math.inf
        self._levelling_mount = mount if monocular else None
        self.cost_s = frontend.cost_s
        self._local = LocalMap.empty()
        self._odom_from_camera = np.eye(4)
        self._last_guess = np.eye(4)
        self._incumbent: Hypothesis | None = None
        self._last_inliers = 0
        self._seeds = DepthSeeds.none()  # of the newest sub-map
        self._anchor = -1
        self._searched_at = -math.inf
        self._last_stamp = -math.inf
        self._may_restart = may_restart
        self._unrecognised_since = math.inf
        self._rivals = Rivals(settings.confirm_frames, can_look_around, wheeled)
        self._hint = None if taught is None else RouteHint(taught)
        self._initializer = MapInitializer(frontend.lens, monocular)
        self._keyframer = Keyframer(monocular)
        if settings.start_at_m >= 0:
            self.tell(LocationHint(0.0, settings.start_at_m))

    def tell(self, hint: LocationHint) -> None:
        """A person says where the robot is. It must still see that for itself."""
        if self._hint:
            self._hint.set(hint)
            self._incumbent = None
            self._rivals.clear()

    def begin_at(self, map_from_camera: Transform, keyframe: OdometryKeyframe) -> None:
        """Have a teach make its map in another's frame."""
        self._last_guess = map_from_camera
        self._odom_from_camera = keyframe.odom_from_camera

    def match(self, keyframe: OdometryKeyframe, local_map: LocalMap | None) -> RelocalisationQuery | None:
        """Try the keyframe on each hypothesis. Gives a query if the whole map must be searched."""
        self._keyframe = keyframe
        self._features = self._frontend.features(keyframe.frame, keyframe.image)
        self._predict()
        self._adopt(local_map)
        self._rivals.test(keyframe, self._features, self._lens)
        if self._incumbent:
            self._match_incumbent(self._incumbent)
        return self._query()

    def conclude(self, found: Relocalisation | None) -> Conclusion:
        keyframe = self._keyframe
        for place in found.places if found else ():
            fix = steadied(place.fix, None, place.local_map, self._features, self._lens)
            self._rivals.offer(fix, place.local_map, keyframe, self._features)
        if self._hint:
            self._rivals.keep(self._hint.allows)
        self._rivals.weigh(self._incumbent, keyframe.stamp, self._features, self._lens)
        if winner := self._rivals.winner(self._incumbent, keyframe):
            self._incumbent = winner
            self._rivals.clear()
            if self._hint:
                self._hint.clear()
        new_keyframes = self._extend_map() if self._teaching else []
        self._last_stamp = keyframe.stamp
        correction = self._correction()
        return Conclusion(correction, [self._experience(correction)] if self._learning else new_keyframes)

    def _predict(self) -> None:
        keyframe = self._keyframe
        motion = invert(self._odom_from_camera) @ keyframe.odom_from_camera
        self._odom_from_camera = keyframe.odom_from_camera
        self._last_guess = self._last_guess @ motion
        drift = keyframe.drift + (_UNLINKED if keyframe.link is Link.NONE else _JITTER)
        if keyframe.link is Link.NONE:  # only what the last image showed can be followed on
            self._rivals.keep(lambda rival: rival.fix is not None)
        self._rivals.move(motion, drift)
        if self._incumbent:
            self._incumbent.belief = self._incumbent.belief.moved(motion, drift)
            self._incumbent.fix = None

    def _adopt(self, local_map: LocalMap | None) -> None:
        self._local = local_map or self._local
        self._lens = replace(self._lens, inverse_depth_offset=self._local.inverse_depth_offset)
        new_map_from_old = self._keyframer.acknowledge(self._local)
        if new_map_from_old is not None:
            self._last_guess = new_map_from_old @ self._last_guess
        if incumbent := self._incumbent:
            if new_map_from_old is not None:
                incumbent.belief = incumbent.belief._replace(
                    map_from_camera=new_map_from_old @ incumbent.belief.map_from_camera
                )
            if self._anchor in self._local.keyframe_ids or self._teaching:  # or the map server has yet to catch up
                incumbent.local_map = self._local

    def _match_incumbent(self, incumbent: Hypothesis) -> None:
        """A fix that odometry bears out corrects it. Any other is only a rival."""
        scene = incumbent.belief, incumbent.local_map, self._features, self._lens
        near = match_near(*scene)
        fixes = [near] if near else []
        if not self._is_ample(near):
            for fix in match_further(*scene):
                fixes.append(fix)
                if self._is_ample(fix):
                    break

        if not self._teaching:  # a teach has only just seen what it matches, and from nearly the same spot
            fixes = [steadied(fix, *scene) for fix in fixes]

        best = None
        for fix in fixes:
            if not self._is_borne_out(incumbent.belief, fix):
                if not self._teaching:
                    self._rivals.offer(fix, incumbent.local_map, self._keyframe, self._features)
            elif best is None or fix.num_inliers > _BETTER * best.num_inliers:
                best = fix
        self._last_inliers = best.num_inliers if best else 0
        if best:
            seen = Belief.of(best)
            if self._levelling_mount:
                seen = levelled(seen, self._keyframe.angles, self._levelling_mount, incumbent.local_map)
            incumbent.belief = incumbent.belief.fused_with(seen) if incumbent.belief.agrees_with(seen) else seen
            incumbent.support(best, self._keyframe, self._features)
        elif self._keyframe.link is Link.NONE and not self._keyframer.is_waiting:
            self._incumbent = None

    def _is_ample(self, fix: PoseEstimate | None) -> bool:
        return fix is not None and fix.num_inliers >= max(WEAK_INLIERS, _SUDDEN_DROP * self._last_inliers)

    def _is_borne_out(self, predicted: Belief, fix: PoseEstimate) -> bool:
        seen = Belief.of(fix)
        if self._teaching or self._keyframe.link is Link.NONE:  # nothing has been moved yet, or odometry has no say
            is_strong = fix.num_inliers >= _MIN_UNAIDED_INLIERS and predicted.distance_to(seen) < self._max_jump_m
            return is_strong or (self._keyframe.link is Link.VISUAL and predicted.agrees_with(seen))
        return predicted.agrees_with(seen) and predicted.distance_to(predicted.fused_with(seen)) < _HARMLESS_M

    def _query(self) -> RelocalisationQuery | None:
        """Without evidence of having been carried, no place elsewhere could be believed."""
        incumbent = self._incumbent
        if self._teaching and not self._keyframer.sent:
            return None
        if incumbent and (incumbent.fix or self._teaching or not self._keyframe.may_have_been_carried):
            return None
        if self._rivals.doubt() is Doubt.AMBIGUOUS and self._keyframe.stamp - self._searched_at < _AMBIGUOUS_SEARCH_S:
            return None
        self._searched_at = self._keyframe.stamp
        likely = self._hint.likely_keyframes() if self._hint else []
        return RelocalisationQuery(self._keyframe.stamp, self._features, max(self._anchor, 0), None, likely)

    def _extend_map(self) -> list[NewKeyframe]:
        """Add a keyframe; or begin a map or a sub-map where odometry has the camera, if there is enough to see."""
        incumbent = self._incumbent
        pose = incumbent.belief.map_from_camera if incumbent else self._last_guess
        view = PosedFrame(self._keyframe, self._features, pose)
        if incumbent and incumbent.fix:
            self._initializer.forget()
            *_, gap_m = incumbent.local_map.nearest_keyframe(pose)
            return self._keyframer.consider(view, incumbent.fix, incumbent.local_map, gap_m)
        if self._keyframer.is_waiting or (
            self._keyframer.sent and incumbent is None and not self._gives_up_on_the_map()
        ):
            return []
        is_first_miss = incumbent and incumbent.seen_stamp == self._last_stamp and self._keyframe.link is Link.VISUAL
        if is_first_miss and self._frontend.sensor != "mono":  # it may be only blur
            return []
        start = self._initializer.offer(view, continues_map=incumbent is not None)
        if start is None:
            return []
        self._initializer.forget()
        self._unrecognised_since = math.inf
        self._seeds = start.seeds
        self._incumbent = Hypothesis(
            Belief(start.views[-1].map_from_camera, _NEW_MAP), self._local, self._keyframe.stamp
        )
        self._incumbent.sightings = self._settings.confirm_frames if incumbent or len(start.views) > 1 else 1
        return self._keyframer.begin_submap(start.views)

    def _gives_up_on_the_map(self) -> bool:
        """A recording cannot turn back. Once it has long shown things that the map lacks, it is mapped from a guess."""
        if not self._may_restart or self._rivals.all or len(self._features) < _AMPLE_FEATURES:
            self._unrecognised_since = math.inf
            return False
        self._unrecognised_since = min(self._unrecognised_since, self._keyframe.stamp)
        return self._keyframe.stamp - self._unrecognised_since > _RESTART_S

    def _correction(self) -> Correction:
        shown = self._incumbent or self._rivals.leader()
        doubt = self._rivals.doubt()
        if shown is None or (shown is not self._incumbent and shown.sightings == 0):
            is_starting = self._teaching and not self._keyframer.sent and self._initializer.wants_motion
            tracking = Tracking.STARTING if is_starting else Tracking.SEARCHING
            return Correction.none(self._keyframe.stamp, tracking, self._last_guess, doubt)

        pose = self._last_guess = shown.belief.map_from_camera
        is_new_submap = self._keyframer.began_submap_at == self._keyframe.stamp
        if is_new_submap or not len(shown.local_map.keyframe_ids) or (self._keyframer.is_waiting and not shown.fix):
            self._anchor = self._keyframer.sent - 1
            map_from_anchor = self._keyframer.map_from_last
        else:
            self._anchor, map_from_anchor, _ = shown.local_map.nearest_keyframe(pose)
        is_sure = shown is self._incumbent and shown.sightings >= self._settings.confirm_frames
        correction = replace(
            Correction.none(self._keyframe.stamp, Tracking.TRACKING if is_sure else Tracking.CONFIRMING, pose),
            doubt=Doubt.NONE if is_sure and shown.fix else doubt,
            covariance=shown.belief.covariance_in_the_world,
            is_fix=shown.fix is not None or is_new_submap,
            seeds=self._seeds if is_new_submap else DepthSeeds.none(),
            anchor=self._anchor,
            map_from_anchor=map_from_anchor,
            keyframes_in_map=shown.local_map.keyframes_in_map,
            inverse_depth_offset=self._lens.inverse_depth_offset,
        )
        return self._with_inliers(correction, shown.fix, shown.local_map) if shown.fix else correction

    def _experience(self, correction: Correction) -> Experience:
        keyframe = self._keyframe
        is_sure = correction.tracking is Tracking.TRACKING
        is_tight = bool(correction.covariance.diagonal()[:3].max() < _VERIFIED_SIGMA_M**2)
        return Experience(
            stamp=keyframe.stamp,
            features=self._features,
            angles=keyframe.angles,
            odom_from_camera=keyframe.odom_from_camera,
            drift=keyframe.drift,
            follows_on=is_sure and keyframe.link is not Link.NONE,
            map_from_camera=correction.map_from_camera,
            anchor=correction.anchor,
            inliers=len(correction.inlier_ids),
            changed_share=self._incumbent.changed_share(self._features, self._lens) if self._incumbent else 0.0,
            is_verified=is_sure and is_tight and len(correction.inlier_ids) >= _MIN_UNAIDED_INLIERS,
        )

    def _with_inliers(self, correction: Correction, fix: PoseEstimate, local_map: LocalMap) -> Correction:
        landmarks = local_map.landmarks
        rows = fix.inliers.landmarks
        points = apply(invert(correction.map_from_camera), landmarks.positions[rows])
        correction = replace(correction, inlier_ids=landmarks.ids[rows], inlier_points=points)
        if self._frontend.sensor != "mono":
            return correction
        axis = correction.map_from_camera[:3, 2]
        raw_pixels = self._lens.distort(self._features.pixels[fix.inliers.features])
        return replace(
            correction, seeds=DepthSeeds.of(raw_pixels, points[:, 2], landmarks.covariances[rows] @ axis @ axis)
        )
