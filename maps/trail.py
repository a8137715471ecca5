"""Every recorded pose of the taught route, and what can be said from them."""

from typing import NamedTuple

import numpy as np

from maps.chain import Chain
from maps.graph import MapGraph
from vision.arrays import Floats, Floats2, Floats3, Ints
from vision.mount import Mount
from vision.paths import distances_along
from vision.poses import from_planar, invert

WEAK_INLIERS = 60
_MERGE_M = 0.5  # weak stretches closer than this are one


class WeakStretch(NamedTuple):
    from_m: float
    to_m: float
    min_inliers: int  # 0 where dead reckoning carried the route


class Trail(NamedTuple):
    """In order of time."""

    stamps: Floats
    poses: Floats3  # of the base in the map
    keyframes: Ints
    inliers: Ints

    @property
    def distances(self) -> Floats:
        return distances_along(self.poses[:, :3, 3])[: len(self.poses)]

    @property
    def length(self) -> float:
        return float(self.distances.max(initial=0))

    def weak_stretches(self) -> list[WeakStretch]:
        rows, distances = np.flatnonzero(self.inliers < WEAK_INLIERS), self.distances
        groups = np.split(rows, np.flatnonzero(np.diff(distances[rows]) > _MERGE_M) + 1) if len(rows) else []
        ends = [distances[[group[0], group[-1]]].round(2).tolist() for group in groups]
        return [
            WeakStretch(start, stop, int(self.inliers[group].min()))
            for group, (start, stop) in zip(groups, ends, strict=True)
        ]


def points_of(graph: MapGraph | Chain) -> Floats2:
    """The landmarks' positions. A chain has none."""
    return np.empty((0, 3)) if isinstance(graph, Chain) else graph.landmarks.positions[graph.landmarks.alive]


def trail_of(graph: MapGraph | Chain, mount: Mount | None) -> Trail:
    """With no mount, the camera is its own base."""
    if isinstance(graph, Chain):
        links, poses = graph.links, np.reshape([from_planar(*pose) for pose in graph.poses()], (-1, 4, 4))
        matches = [link.edge.matches if index else len(link.points) for index, link in enumerate(links)]
        return Trail(
            np.array([link.stamp for link in links]), poses, np.arange(len(links)), np.array(matches, np.int64)
        )
    points = sorted(
        ((point, index) for index, keyframe in enumerate(graph.keyframes) for point in keyframe.trail),
        key=lambda pair: pair[0].stamp,
    )
    poses = np.reshape(
        [graph.keyframes[index].map_from_camera @ point.keyframe_from_camera for point, index in points], (-1, 4, 4)
    )
    if mount and points:
        poses = poses @ np.array([invert(mount.base_from_camera(point.angles)) for point, _ in points])
    stamps, keyframes, inliers = np.reshape([(point.stamp, index, point.inliers) for point, index in points], (-1, 3)).T
    return Trail(stamps, poses, keyframes.astype(np.int64), inliers.astype(np.int64))


def scale_to_length(graph: MapGraph, mount: Mount | None, length_m: float) -> None:
    """Resize a monocular map so that its route has this length."""
    for _ in range(2):  # the mount does not grow with the map, so one pass is not exact
        if (present := trail_of(graph, mount).length) > 0:
            zoom = np.diag([*[length_m / present] * 3, 1])
            graph.move(zoom @ np.array([keyframe.map_from_camera for keyframe in graph.keyframes]))
