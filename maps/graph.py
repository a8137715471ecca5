"""A map in memory: keyframes joined by the landmarks that they share."""

import math
from collections.abc import Iterable

import numpy as np

from maps.keyframes import Keyframe, LocalMap
from maps.landmark_store import LandmarkStore
from vision.arrays import Floats3, Ints
from vision.pose_graph import split
from vision.poses import apply, invert, orthonormalised

_MIN_SHARED = 10
_COVISIBLE_IN_LOCAL_MAP = 10
_WITNESSES = 2
_ROUTE_REACH_M = 2.0
_ROUTE_REACH_KEYFRAMES = 12


class MapGraph:
    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self.landmarks = LandmarkStore()
        self.is_ring = False  # the route is closed, so its first keyframe follows its last

    def observers(self, landmark_ids: Ints, min_shared: int = 1) -> list[int]:
        """The keyframes that see these landmarks; those that see most come first."""
        wanted = self.landmarks.membership(landmark_ids)
        shared = {
            keyframe: np.count_nonzero(wanted[self.keyframes[keyframe].landmark_ids])
            for keyframe in self.landmarks.possible_observers(landmark_ids)
        }
        return sorted((keyframe for keyframe in shared if shared[keyframe] >= min_shared), key=lambda k: -shared[k])

    def covisible(self, keyframe: int) -> list[int]:
        """The other keyframes that share landmarks with this one; those that share most come first."""
        return [other for other in self.observers(self.keyframes[keyframe].observed, _MIN_SHARED) if other != keyframe]

    def seen_by(self, keyframes: Iterable[int]) -> Ints:
        """The sorted ids of the landmarks that any of these keyframes sees."""
        return np.flatnonzero(
            self.landmarks.membership(np.concatenate([self.keyframes[keyframe].observed for keyframe in keyframes]))
        )

    def local_map(self, anchor: int, in_view: Ints | None = None) -> LocalMap:
        """What is tied closely to a keyframe, by shared landmarks or by lying just before or after it.

        Mere nearness in the map does not count: after a long way round it is only as good as the drift.
        Landmarks `in_view` bring their best observers along, so that moving on to a new anchor never takes them away.
        """
        witnesses = [] if in_view is None else self.observers(in_view)[:_WITNESSES]
        ids = sorted(
            {anchor, *witnesses, *self.covisible(anchor)[:_COVISIBLE_IN_LOCAL_MAP], *self._along_route(anchor)}
        )
        chosen = [self.keyframes[keyframe] for keyframe in ids]
        poses, angles = np.array([each.map_from_camera for each in chosen]), np.array([each.angles for each in chosen])
        seen, sightings = np.unique(np.concatenate([each.observed for each in chosen]), return_counts=True)
        return LocalMap(np.array(ids), poses, self.landmarks.copy_out(seen), len(self.keyframes), angles, sightings)

    def move(self, map_from_keyframes: Floats3) -> None:
        """Give every keyframe a new pose, which may carry a scale. Its landmarks and its trail go with it."""
        store = self.landmarks
        for index, (keyframe, similarity) in enumerate(zip(self.keyframes, map_from_keyframes, strict=True)):
            ids, change = store.created_by(index), similarity @ invert(keyframe.map_from_camera)
            pose, scale = split(similarity)
            keyframe.map_from_camera = orthonormalised(pose)
            store.positions[ids] = apply(change, store.positions[ids])
            store.covariances[ids] = change[:3, :3] @ store.covariances[ids] @ change[:3, :3].T
            store.view_directions[ids] = store.view_directions[ids] @ change[:3, :3].T / scale
            store.reaches[ids] *= scale
            if abs(scale - 1) > 1e-6:
                stretch = np.ones((4, 4))
                stretch[:3, 3] = scale
                keyframe.trail = [
                    point._replace(keyframe_from_camera=point.keyframe_from_camera * stretch)
                    for point in keyframe.trail
                ]

    def _along_route(self, anchor: int) -> Iterable[int]:
        for direction in -1, 1:
            here, travelled = anchor, 0.0
            for _ in range(_ROUTE_REACH_KEYFRAMES):
                there = (here + direction) % len(self.keyframes) if self.is_ring else here + direction
                if not 0 <= there < len(self.keyframes) or travelled >= _ROUTE_REACH_M:
                    break
                travelled += math.dist(*(self.keyframes[end].map_from_camera[:3, 3] for end in (here, there)))
                yield (here := there)
