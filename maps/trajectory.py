"""Every recorded pose of the taught route, and what can be said from them."""

from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrices, Floats, Ints
from vision.paths import distances_along

WEAK_INLIERS = 60
_MERGE_M = 0.5  # weak stretches closer than this are one
# Where a map begins, it has nothing yet to match. A handheld camera has moved on before its first match is in.
_START_M = 0.02
_FIRST_MATCH_M = 0.2


class WeakStretch(NamedTuple):
    """A part of the route that was taught with few inliers."""

    from_m: float
    to_m: float
    min_inliers: int  # 0 where dead reckoning carried the route


class TaughtTrajectory(NamedTuple):
    """In order of time."""

    stamps: Floats
    poses: FloatMatrices  # of the base in the map
    keyframes: Ints
    inliers: Ints

    @property
    def distances(self) -> Floats:
        return distances_along(self.poses[:, :3, 3])[: len(self.poses)]

    @property
    def length(self) -> float:
        return float(self.distances.max(initial=0))

    def weak_stretches(self) -> list[WeakStretch]:
        distances = self.distances
        is_under_way = distances > np.where(self.inliers > 0, _START_M, _FIRST_MATCH_M)
        rows = np.flatnonzero((self.inliers < WEAK_INLIERS) & is_under_way)
        groups = np.split(rows, np.flatnonzero(np.diff(distances[rows]) > _MERGE_M) + 1) if len(rows) else []
        ends = [distances[[group[0], group[-1]]].round(2).tolist() for group in groups]
        return [
            WeakStretch(start, stop, int(self.inliers[group].min()))
            for group, (start, stop) in zip(groups, ends, strict=True)
        ]
