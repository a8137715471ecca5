"""Relocalisation: which of the rival hypotheses, if any, has earned the robot's trust."""

import itertools
from collections.abc import Callable

import numpy as np

from actors.localiser.hypotheses import Hypothesis
from actors.localiser.matching import match_closely, match_near, steadied
from actors.localiser.pose_filter import Belief
from actors.messages import Doubt, OdometryKeyframe
from maps.keyframes import LocalMap
from maps.relocalisation import MIN_RECOGNISED_INLIERS
from vision.arrays import FloatMatrix, Transform
from vision.features import Features
from vision.lens import Lens
from vision.locating import PoseEstimate

_MAX_RIVALS = 8
_SAME_PLACE_M = 0.15
_SAME_PASS_M = 0.4  # two passes over one spot differ by the drift between them
_AFTER_AMBIGUITY = 8  # more sightings
_MIN_RIVAL_SIGHTINGS = 2
_FAINT_SHARE = 0.4  # of the best place's inliers; a search finds so many by chance
_GLIMPSE_MEMORY_S = 1.0
_DRIVING_MEMORY_S = 4.0
_LOOK_AROUND_S = 4.0
_SPREAD_M = 3.5  # more than a piece of furniture
_OVERRULING_SPREAD_M = 5.0
_UNOPPOSED_M = 2.5  # driven with nothing to bear the incumbent out
# The most that a map disagrees with itself: where a sub-map begins, and where a route comes back on itself.
_SEAM_M = 0.25
_CLOSURE_M = 1.0
_PASS_GAP_KEYFRAMES = 15
# How far above or below the taught camera a wheeled robot's can be.
_HEIGHT_M = 0.5
_SLOPE = 0.2


class Rivals:
    """The hypotheses besides the one that the robot goes by, which is the incumbent."""

    def __init__(self, confirm_frames: int, can_look_around: bool, wheeled: bool) -> None:
        self._wheeled = wheeled
        self._confirm_frames = confirm_frames
        self._look_around_s = _LOOK_AROUND_S if can_look_around else 0.0
        self.all: list[Hypothesis] = []
        self._lead = 0  # sightings with no rival

    def move(self, before_from_after: Transform, drift: FloatMatrix) -> None:
        for rival in self.all:
            rival.belief = rival.belief.moved(before_from_after, drift)
            rival.fix = None

    def test(self, keyframe: OdometryKeyframe, features: Features, lens: Lens) -> None:
        for rival in self.all:
            scene = rival.belief, rival.local_map, features, lens
            fix = match_near(*scene) or match_closely(*scene)
            fix = fix and steadied(fix, *scene)
            if fix and rival.belief.agrees_with(Belief.of(fix)):
                rival.belief = rival.belief.fused_with(Belief.of(fix))
                rival.support(fix, keyframe, features)

    def offer(self, fix: PoseEstimate, local_map: LocalMap, keyframe: OdometryKeyframe, features: Features) -> None:
        """A place that a search has found. If it is known already, it brings that one's map up to date."""
        belief = Belief.of(fix)
        known = next((rival for rival in self.all if _is_same_place(rival.belief, belief)), None)
        if known and known.fix:
            return
        if known is None:
            known = Hypothesis(belief, local_map, keyframe.stamp)
            self.all.append(known)
        known.belief = belief
        known.local_map = local_map
        known.support(fix, keyframe, features)

    def weigh(self, incumbent: Hypothesis | None, stamp: float, features: Features, lens: Lens) -> None:
        """Compare all on this keyframe, and drop those that are refuted or were never seen again."""
        self._merge_converged()
        for rival in self.all:
            rival.count_evidence()
        everyone = [*self.all, *([incumbent] if incumbent else [])]
        failed_cells = {each: each.failed_cells(features, lens) for each in everyone if len(everyone) > 1}
        for one, other in itertools.permutations(everyone, 2):
            one.compare(other, failed_cells[other])

        def is_alive(rival: Hypothesis) -> bool:
            unseen_s = stamp - rival.seen_stamp
            if rival.sightings < _MIN_RIVAL_SIGHTINGS and unseen_s > _GLIMPSE_MEMORY_S:
                return False
            if incumbent and (
                unseen_s > _DRIVING_MEMORY_S or (incumbent.fix and _is_same_place(incumbent.belief, rival.belief))
            ):
                return False
            return not any(other.beats(rival) for other in everyone if other is not rival)

        self.keep(is_alive)
        self.all = sorted(self.all, key=lambda rival: -len(rival.cubes))[:_MAX_RIVALS]
        for kept, gone in itertools.product(everyone, set(everyone) - {*self.all, incumbent}):
            kept.forget(gone)
        self._count_lead()

    def _merge_converged(self) -> None:
        kept: list[Hypothesis] = []
        for rival in sorted(self.all, key=lambda rival: rival.fix is None):
            same = next((each for each in kept if _is_same_place(each.belief, rival.belief)), None)
            if same:
                same.cubes |= rival.cubes
            else:
                kept.append(rival)
        self.all = kept

    def _count_lead(self) -> None:
        """A twin that one view has refuted gets the time to be found again. A moved thing only holds the count up."""
        if not self.all:
            return
        best = self.all[0]
        contenders = self._contenders()
        if not all(best.is_nearby(rival) for rival in contenders):
            self._lead = -_AFTER_AMBIGUITY
        elif best.fix and not contenders:
            self._lead += 1

    def clear(self) -> None:
        self.all = []
        self._lead = 0

    def keep(self, is_wanted: Callable[[Hypothesis], bool]) -> None:
        self.all = list(filter(is_wanted, self.all))

    def leader(self) -> Hypothesis | None:
        """The only place that is left in contention."""
        return self.all[0] if self.all and not self._contenders() else None

    def _contenders(self) -> list[Hypothesis]:
        return [rival for rival in self.all[1:] if self._is_contender(rival, self.all[0])]

    def _is_contender(self, rival: Hypothesis, best: Hypothesis) -> bool:
        """One that is not is still tested, and may become one."""
        if self._wheeled and _is_off_the_floor(rival) and not _is_off_the_floor(best):
            return False
        is_glimpse = rival.sightings < _MIN_RIVAL_SIGHTINGS and rival.most_inliers < _FAINT_SHARE * best.most_inliers
        return not (is_glimpse or best.outweighs(rival) or _is_another_pass(best, rival))

    def doubt(self) -> Doubt:
        if not self.all:
            return Doubt.NONE
        leader = self.leader()
        if leader is None:
            return Doubt.AMBIGUOUS
        return Doubt.UNVERIFIED if leader.sightings >= self._confirm_frames else Doubt.NONE

    def winner(self, incumbent: Hypothesis | None, keyframe: OdometryKeyframe) -> Hypothesis | None:
        """The further a hypothesis is from where odometry has the robot, the more it must show."""
        leader = self.leader()
        if leader is None or leader.fix is None or min(leader.sightings, self._lead) < self._confirm_frames:
            return None
        is_spread = leader.extent_m >= _SPREAD_M
        has_looked_around = keyframe.stamp - leader.first_stamp >= self._look_around_s
        is_all_there_is = has_looked_around and leader.most_inliers >= MIN_RECOGNISED_INLIERS
        if incumbent is None or keyframe.may_have_been_carried or leader.belief.agrees_with(incumbent.belief):
            return leader if is_spread or is_all_there_is else None
        # Odometry says otherwise. Either a large thing has been moved, or the map disagrees with itself here.
        is_seam = leader.belief.distance_to(incumbent.belief) < (_CLOSURE_M if _joins_two_passes(leader) else _SEAM_M)
        is_unopposed = keyframe.off_map_m > _UNOPPOSED_M and leader.beats(incumbent)
        return leader if is_seam and is_unopposed and leader.extent_m >= _OVERRULING_SPREAD_M else None


def _is_off_the_floor(hypothesis: Hypothesis) -> bool:
    """A texture that repeats up a wall or a shelf also fits a camera in the air, or underground."""
    pose = hypothesis.belief.map_from_camera
    _, map_from_keyframe, _ = hypothesis.local_map.nearest_keyframe(pose)
    x, y, z = pose[:3, 3] - map_from_keyframe[:3, 3]
    return bool(abs(z) > _HEIGHT_M + _SLOPE * np.hypot(x, y))


def _joins_two_passes(hypothesis: Hypothesis) -> bool:
    return bool(np.diff(hypothesis.local_map.keyframe_ids).max(initial=0) > _PASS_GAP_KEYFRAMES)


def _is_same_place(one: Belief, other: Belief) -> bool:
    return one.agrees_with(other) or one.is_near(other, _SAME_PLACE_M)


def _is_another_pass(one: Hypothesis, other: Hypothesis) -> bool:
    """A thing that has been moved is in the same part of the map as its surroundings; another pass is not."""
    is_same_part = bool(set(one.local_map.keyframe_ids.tolist()) & set(other.local_map.keyframe_ids.tolist()))
    return not is_same_part and one.belief.is_near(other.belief, _SAME_PASS_M)
