"""What any metric map can say, whether it is growing in memory or lies in a file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from maps.keyframes import LocalMap, Viewpoint, Waypoints
from vision.arrays import Descriptors, Floats2, Ints, Ints2
from vision.landmarks import Landmarks

_MIN_SHARED = 10
_COVISIBLE_IN_LOCAL_MAP = 10
_WITNESSES = 2
_ROUTE_REACH_M = 2.0
_ROUTE_REACH_KEYFRAMES = 12


class Atlas(ABC):
    keyframes: Sequence[Viewpoint]
    is_ring = False  # the route is closed, so its first keyframe follows its last

    @abstractmethod
    def observed(self, keyframe: int) -> Ints:
        """The ids of the landmarks that it sees."""

    @abstractmethod
    def observers(self, landmark_ids: Ints, min_shared: int = 1) -> list[int]:
        """The keyframes that see these landmarks; those that see most come first."""

    @abstractmethod
    def copy_out(self, landmark_ids: Ints) -> Landmarks:
        """The ids are sorted."""

    @abstractmethod
    def look_up(self, descriptors: Descriptors) -> Ints2:
        """For each, the few landmarks most like it, the closest first and padded with NO_LANDMARK."""

    @abstractmethod
    def waypoints(self) -> Waypoints: ...

    @abstractmethod
    def points(self, stride: int = 1) -> Floats2:
        """The positions of the landmarks, or of one in every `stride`."""

    @abstractmethod
    def rescale(self, factor: float) -> None:
        """About the origin."""

    def covisible(self, keyframe: int) -> list[int]:
        """The other keyframes that share landmarks with this one; those that share most come first."""
        return [other for other in self.observers(self.observed(keyframe), _MIN_SHARED) if other != keyframe]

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
        seen, sightings = np.unique(np.concatenate([self.observed(keyframe) for keyframe in ids]), return_counts=True)
        return LocalMap(np.array(ids), poses, self.copy_out(seen), len(self.keyframes), angles, sightings)

    def _along_route(self, anchor: int) -> Iterable[int]:
        for direction in -1, 1:
            here, travelled = anchor, 0.0
            for _ in range(_ROUTE_REACH_KEYFRAMES):
                there = (here + direction) % len(self.keyframes) if self.is_ring else here + direction
                if not 0 <= there < len(self.keyframes) or travelled >= _ROUTE_REACH_M:
                    break
                travelled += math.dist(*(self.keyframes[end].map_from_camera[:3, 3] for end in (here, there)))
                yield (here := there)
