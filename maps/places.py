"""Place recognition with no vocabulary: the map's own descriptors, hashed, vote for keyframes."""

import numpy as np

from maps.graph import MapGraph
from maps.keyframes import LocalMap
from vision.arrays import Floats
from vision.features import Features
from vision.lens import Lens
from vision.locating import Fix, locate_anywhere
from vision.matching import HASH_SIZE, HASH_TABLES, hash_descriptors, look_up_descriptors
from vision.poses import separation

MIN_RECOGNISED_INLIERS = 50
_MIN_FOUND_SHARE = 0.08  # of the landmarks that the pose says are in view
_MIN_VOTES = 8
_PLACES_TRIED = 3
_RIVAL_SUPPORT = 0.6
_SAME_PLACE_M, _SAME_PLACE_RAD = 1.0, 0.3  # generous, as the two ends of a loop differ by its drift


def is_convincing(fix: Fix) -> bool:
    """Whether a fix can stand alone, with no earlier frame to vouch for it."""
    return fix.support >= max(MIN_RECOGNISED_INLIERS, _MIN_FOUND_SHARE * len(fix.expected))


class PlaceIndex:
    """Follows a map as it grows."""

    def __init__(self, graph: MapGraph) -> None:
        self._graph = graph
        self._newest = np.full((HASH_TABLES, HASH_SIZE), -1)
        self._older = np.empty((0, HASH_TABLES), np.int64)
        self._indexed = 0

    def recognise(self, features: Features, lens: Lens, last_anchor: int) -> tuple[LocalMap, Fix] | None:
        """The one place that the image shows; None if there is none, or more than one.

        Where the route passes one place twice, the pass nearest to `last_anchor` is chosen.
        """
        votes = self.votes(features)
        found = []
        for _ in range(_PLACES_TRIED):
            if not len(votes) or votes.max() < _MIN_VOTES:
                break
            local = self._graph.local_map(int(votes.argmax()))
            votes[local.keyframe_ids] = 0
            fix = locate_anywhere(local.landmarks, features, lens)
            if fix and is_convincing(fix):
                found.append((local, fix))
        if not found:
            return None
        best = max((fix for _, fix in found), key=lambda fix: fix.support)
        agreeing = [(local, fix) for local, fix in found if _same_place(fix, best)]
        if any(fix.support > _RIVAL_SUPPORT * best.support and not _same_place(fix, best) for _, fix in found):
            return None
        return min(agreeing, key=lambda place: np.abs(place[0].keyframe_ids - last_anchor).min())

    def votes(self, features: Features) -> Floats:
        """For each keyframe, about how many of the features resemble a landmark that it sees."""
        self._catch_up()
        store = self._graph.landmarks
        pairs = look_up_descriptors(features.descriptors, store.descriptors, self._newest, self._older)
        hits = np.unique(pairs[:, 1])
        hits = hits[store.alive[hits]]
        is_hit = store.membership(hits)
        votes = np.zeros(len(self._graph.keyframes))
        for keyframe in store.possible_observers(hits):
            votes[keyframe] = np.count_nonzero(is_hit[self._graph.keyframes[keyframe].landmark_ids])
        return votes

    def _catch_up(self) -> None:
        store = self._graph.landmarks
        if store.count > len(self._older):
            self._older = np.concatenate([self._older, np.empty((store.count, HASH_TABLES), np.int64)])
        new = np.arange(self._indexed, store.count)
        hash_descriptors(store.descriptors, new[store.alive[new]], self._newest, self._older)
        self._indexed = store.count


def _same_place(first: Fix, second: Fix) -> bool:
    distance, angle = separation(first.belief.map_from_camera, second.belief.map_from_camera)
    return distance < _SAME_PLACE_M and angle < _SAME_PLACE_RAD
