"""What any metric map can say, whether it is growing in memory or lies in a file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from maps.keyframes import LocalMap, TrajectorySamples, Viewpoint
from maps.trajectory import TaughtTrajectory
from vision.arrays import Descriptors, FloatMatrix, IntMatrix, Ints
from vision.landmarks import Landmarks
from vision.mount import Mount

_MIN_SHARED = 10
_COVISIBLE_IN_LOCAL_MAP = 10
_BEST_OBSERVERS = 2
_UNTURNED = 0.999
_ROUTE_REACH_M = 2.0
_ROUTE_REACH_KEYFRAMES = 12


class MetricMap(ABC):
    """Keyframes and the landmarks that they see, in metres."""

    keyframes: Sequence[Viewpoint]
    is_ring = False  # the first route is closed, so its first keyframe follows its last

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
    def look_up(self, descriptors: Descriptors) -> IntMatrix:
        """For each, the few landmarks most like it, the closest first and padded with NO_LANDMARK."""

    @abstractmethod
    def trajectory_samples(self) -> TrajectorySamples: ...

    @abstractmethod
    def points(self, stride: int = 1) -> FloatMatrix:
        """The positions of the landmarks, or of one in every `stride`."""

    @abstractmethod
    def rescale(self, factor: float) -> None:
        """About the origin."""

    @property
    def is_empty(self) -> bool:
        return not len(self.points())

    def first_gap(self) -> int | None:
        """Sub-maps are tied together by dead reckoning, so the route never has one."""
        return None

    def trajectory(self, mount: Mount | None) -> TaughtTrajectory:
        """With no mount, the camera is its own base."""
        return self.trajectory_samples().in_map(self.keyframes, mount)

    def scale_to_length(self, mount: Mount | None, length_m: float) -> None:
        """Resize a monocular map so that its route has this length."""
        for _ in range(2):  # the mount does not grow with the map, so one pass is not exact
            present_m = self.trajectory(mount).length
            if present_m > 0:
                self.rescale(length_m / present_m)

    @property
    def level_axes(self) -> list[int]:
        """A handheld camera's map has z forward, not up."""
        is_handheld = self.keyframes and self.keyframes[0].map_from_camera[1, 1] > _UNTURNED
        return [0, 2] if is_handheld else [0, 1]

    def covisible(self, keyframe: int) -> list[int]:
        """The other keyframes that share landmarks with this one; those that share most come first."""
        return [other for other in self.observers(self.observed(keyframe), _MIN_SHARED) if other != keyframe]

    def local_map(self, anchor: int, in_view: Ints | None = None) -> LocalMap:
        """What is tied closely to a keyframe, by shared landmarks or by lying just before or after it.

        Mere nearness in the map does not count: after a long way round it is only as good as the drift.
        Landmarks `in_view` bring their best observers along, so that moving on to a new anchor never takes them away.
        """
        return self._excerpt(self._neighbourhood(anchor, in_view))

    def _neighbourhood(self, anchor: int, in_view: Ints | None) -> set[int]:
        witnesses = [] if in_view is None else self.observers(in_view)[:_BEST_OBSERVERS]
        return {anchor, *witnesses, *self.covisible(anchor)[:_COVISIBLE_IN_LOCAL_MAP], *self.along_route(anchor)}

    def _excerpt(self, keyframes: Iterable[int], more_observers: Iterable[int] = ()) -> LocalMap:
        ids = sorted(keyframes)
        chosen = [self.keyframes[keyframe] for keyframe in ids]
        poses = np.array([each.map_from_camera for each in chosen])
        angles = np.array([each.angles for each in chosen])
        observed = [self.observed(keyframe) for keyframe in (*ids, *more_observers)]
        seen, sightings = np.unique(np.concatenate(observed), return_counts=True)
        return LocalMap(np.array(ids), poses, self.copy_out(seen), len(self.keyframes), angles, sightings)

    def along_route(self, anchor: int) -> Iterable[int]:
        """The keyframes that were taught just before and just after one."""
        chain = self._chain_of(anchor)
        wraps = self.is_ring and chain.start == 0
        for direction in -1, 1:
            here = anchor
            travelled = 0.0
            for _ in range(_ROUTE_REACH_KEYFRAMES):
                there = (here + direction) % len(chain) if wraps else here + direction
                if there not in chain or travelled >= _ROUTE_REACH_M:
                    break
                travelled += math.dist(*(self.keyframes[end].map_from_camera[:3, 3] for end in (here, there)))
                yield (here := there)

    def _chain_of(self, keyframe: int) -> range:
        """The keyframes of its own teach."""
        return range(len(self.keyframes))
