"""Every recorded pose of the taught route, and what can be said from them."""

from typing import NamedTuple

import numpy as np

from maps.atlas import Atlas
from maps.chain import Chain
from vision.arrays import Floats, Floats3, Ints
from vision.mount import Mount
from vision.paths import distances_along
from vision.poses import from_planar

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


def trail_of(graph: Atlas | Chain, mount: Mount | None) -> Trail:
    """With no mount, the camera is its own base."""
    if isinstance(graph, Chain):
        links, poses = graph.links, np.reshape([from_planar(*pose) for pose in graph.poses()], (-1, 4, 4))
        matches = [link.edge.matches if index else len(graph.points_of(0)) for index, link in enumerate(links)]
        return Trail(
            np.array([link.stamp for link in links]), poses, np.arange(len(links)), np.array(matches, np.int64)
        )
    points = graph.waypoints()
    points = points.take(np.argsort(points.stamps, kind="stable"))
    anchors = np.reshape([keyframe.map_from_camera for keyframe in graph.keyframes], (-1, 4, 4))
    poses = anchors[points.keyframes] @ points.keyframe_from_cameras
    if mount:
        poses = poses @ np.linalg.inv(mount.base_from_cameras(points.angles))
    return Trail(points.stamps, poses, points.keyframes, points.inliers)


def scale_to_length(graph: Atlas, mount: Mount | None, length_m: float) -> None:
    """Resize a monocular map so that its route has this length."""
    for _ in range(2):  # the mount does not grow with the map, so one pass is not exact
        if (present := trail_of(graph, mount).length) > 0:
            graph.rescale(length_m / present)
