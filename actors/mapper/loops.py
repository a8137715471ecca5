"""Loop closing: notice an old place, make sure, and bend the route to meet it."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from actors.mapper.editor import MapEditor
from actors.mapper.growth import fuse_into
from maps.drift import doubt_of_step, sigmas_of_steps
from maps.graph import MapGraph
from maps.keyframes import NO_LANDMARK
from maps.relocalisation import Candidate, Relocaliser, shows_the_place
from vision.arrays import FloatMatrix, Floats, Transform
from vision.lens import Lens
from vision.locating import guess, locate_anywhere, locate_near
from vision.pose_graph import Loop, Similarity, optimise_chain, scaled, split
from vision.poses import invert, separation

_MIN_GAP_KEYFRAMES = 15
_SEARCH_PX = 25.0
_MAX_DRIFT_SIGMAS = 4.0
_AGREEMENT_M = 0.1
_AGREEMENT_RAD = 0.03
_MAX_TIES = 60
_LOOP_SIGMAS = np.array([0.002] * 3 + [0.0005] * 3 + [0.002])


class Sighting(NamedTuple):
    """A loop that one keyframe has seen, and that a second must confirm."""

    keyframe: int
    correction: Similarity  # the old map's frame from the drifted one's


class LoopCloser:
    """Looks for an old place in each new keyframe, and optimises the pose graph if it is there."""

    def __init__(self, editor: MapEditor, places: Relocaliser, scale_drift: float) -> None:
        """`scale_drift` is how much the map's scale may wander, per root metre."""
        self._editor = editor
        self._places = places
        self._scale_drift = scale_drift
        self._last: Sighting | None = None
        self._doubts: list[float] = []

    def try_close(self, index: int, lens: Lens) -> float | None:
        """The drift that was removed, if two keyframes close together saw the same old place from the same drift."""
        graph = self._editor.graph
        if not len(graph.keyframes[index].observed) or (place := self._detect(index, lens)) is None:
            return None
        keyframe = graph.keyframes[index]
        found = place.fix.estimate.map_from_camera
        target = scaled(found, self._scale_ratio(index, place))
        last = self._last
        self._last = Sighting(index, target @ invert(keyframe.map_from_camera))
        drift = math.dist(found[:3, 3], keyframe.map_from_camera[:3, 3])
        if (
            last is None
            or index - last.keyframe > 3
            or not _agree(last.correction @ keyframe.map_from_camera, found, drift)
        ):
            return None

        poses = np.array([each.map_from_camera for each in graph.keyframes])
        loop = Loop(place.keyframe, index, invert(poses[place.keyframe]) @ target, _LOOP_SIGMAS)
        neighbours = graph.covisible(index)[:5]
        graph.move(optimise_chain(poses, self._link_sigmas(), [loop, *_ties(graph)]))
        self._editor.changed.update(range(len(poses)))
        for each in [index, *neighbours]:
            fuse_into(self._editor, each, place.local_map.landmarks.ids, lens)
        self._last = None
        return drift

    def _detect(self, index: int, lens: Lens) -> Candidate | None:
        """Try the old keyframe that looks most like this one and the one that lies nearest, if drift can reach them."""
        graph = self._editor.graph
        keyframe = graph.keyframes[index]
        neighbours = graph.covisible(index)
        old = [other for other in range(index - _MIN_GAP_KEYFRAMES + 1) if other not in neighbours]
        if not old:
            return None
        here = keyframe.map_from_camera
        poses = np.array([each.map_from_camera for each in graph.keyframes])
        distances = np.linalg.norm(poses[:, :3, 3] - here[:3, 3], axis=1)
        reach_m, reach_rad = self._possible_drift(distances)
        view_m = np.median(np.linalg.norm(graph.landmarks.positions[keyframe.observed] - here[:3, 3], axis=1)) / 2
        old = [other for other in old if distances[other] < reach_m[other] + view_m]
        if not old:
            return None

        tied = graph.seen_by([*neighbours, *range(index - _MIN_GAP_KEYFRAMES // 2, index + 1)])
        nearest = min(old, key=lambda other: distances[other] + view_m * separation(here, poses[other])[1])
        for other in dict.fromkeys(
            [self._places.best_voted(graph.look_up(keyframe.features.descriptors), tied), nearest]
        ):
            if other is None or other not in old:
                continue
            local = graph.local_map(other).without(tied)
            scene = local.landmarks, keyframe.features, lens
            for fix in filter(None, (locate_anywhere(*scene), locate_near(guess(here), _SEARCH_PX, *scene))):
                distance, angle = separation(here, fix.estimate.map_from_camera)
                if shows_the_place(fix, keyframe.features) and distance < reach_m[other] and angle < reach_rad[other]:
                    return Candidate(other, local, fix)
        return None

    def _possible_drift(self, distances: Floats) -> tuple[Floats, Floats]:
        """How far the newest keyframe can have drifted from each older one. A lookalike lies further off than that."""
        variances = self._link_sigmas() ** 2
        shifts = variances[:, 0] + distances[1:] ** 2 * (variances[:, 3] + variances[:, 6])
        spread_m, spread_rad = (np.sqrt(np.cumsum(each[::-1])[::-1]) for each in (shifts, variances[:, 3]))
        return _AGREEMENT_M + _MAX_DRIFT_SIGMAS * spread_m, _AGREEMENT_RAD + _MAX_DRIFT_SIGMAS * spread_rad

    def _link_sigmas(self) -> FloatMatrix:
        for before, after in pairwise(self._editor.graph.keyframes[len(self._doubts) :]):
            ends = before.map_from_camera, after.map_from_camera
            self._doubts.append(doubt_of_step(*ends, len(after.observed), after.starts_submap))
        return sigmas_of_steps(self._doubts, not self._scale_drift, self._scale_drift)

    def _scale_ratio(self, index: int, place: Candidate) -> float:
        """How much further away the old map has the things that both know."""
        keyframe = self._editor.graph.keyframes[index]
        inliers = place.fix.inliers
        ids = keyframe.landmark_ids[inliers.features]
        both = ids != NO_LANDMARK
        if not self._scale_drift or both.sum() < 10:
            return 1.0
        old = place.local_map.landmarks.positions[inliers.landmarks[both]] - place.fix.estimate.map_from_camera[:3, 3]
        new = self._editor.graph.landmarks.positions[ids[both]] - keyframe.map_from_camera[:3, 3]
        return float(np.median(np.linalg.norm(old, axis=1) / np.linalg.norm(new, axis=1)))


def _agree(expected: Similarity, found: Transform, drift: float) -> bool:
    distance, angle = separation(split(expected)[0], found)
    return distance < _AGREEMENT_M + 0.1 * drift and angle < _AGREEMENT_RAD


def _ties(graph: MapGraph) -> list[Loop]:
    """Keyframes far apart in the chain that share landmarks, from earlier loops for one, must stay as they are."""
    ties = []
    for late in range(_MIN_GAP_KEYFRAMES, len(graph.keyframes), 3):
        if earlier := [other for other in graph.covisible(late) if late - other >= _MIN_GAP_KEYFRAMES]:
            motion = invert(graph.keyframes[earlier[0]].map_from_camera) @ graph.keyframes[late].map_from_camera
            ties.append(Loop(earlier[0], late, motion, 3 * _LOOP_SIGMAS))
    return ties[:: len(ties) // _MAX_TIES + 1]
