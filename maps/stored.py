"""Maps that stay in their files. Only the route and the keyframes near the robot are in memory."""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from maps import flow_map, rows
from maps.file import MAX_LENGTH_M, MapInfo, MapReader
from maps.flow_map import FlowMap
from maps.keyframes import LocalMap, TrajectorySamples, Viewpoint
from maps.metric_map import MetricMap
from vision.arrays import Descriptors, FloatMatrix, IntMatrix, Ints
from vision.flow import Points
from vision.hashing import DescriptorIndex
from vision.landmarks import Landmarks
from vision.poses import from_vectors

_SHORTLIST = 20  # keyframes that are read to find the best observers of some landmarks
_MAX_SAMPLE = 300_000  # descriptors that a search goes through, which bounds its time and memory in any map
_LINKS_HELD = 32


def read_map(path: Path) -> tuple[MapInfo, "StoredMap | StoredFlowMap"]:
    """Open a map, checking every row."""
    file = MapReader(path)
    with file.explained():
        graph = StoredFlowMap(file) if file.info.method == "flow" else StoredMap(file)
        if not graph.trajectory(file.info.mount).length <= MAX_LENGTH_M:
            raise ValueError("its route is impossibly long")
    return file.info, graph


class StoredMap(MetricMap):
    """The `MetricMap` of a file."""

    keyframes: list[Viewpoint]

    def __init__(self, file: MapReader) -> None:
        self._file = file
        self._scale = 1.0
        self.keyframes = []
        made = [np.empty(0, np.uint32)]
        seen = []
        self._trajectories = [np.empty(0, rows.TRAJECTORY)]
        stride = file.info.landmarks // _MAX_SAMPLE + 1
        sample = [np.empty(0, rows.DESCRIPTOR)]
        for row in map(rows.unpack, file.rows()):
            sample.append(row.descriptors[::stride].copy())
            self.keyframes.append(row.viewpoint)
            self._trajectories.append(row.trajectory)
            made.append(row.descriptors["landmark"].copy())
            seen.append(row.observed.astype(np.uint32))
        self._sample = np.concatenate(sample)
        known = np.concatenate(made)
        if (np.diff(known.astype(np.int64)) <= 0).any():
            raise ValueError("its landmarks are out of order")
        # A landmark is stored with the keyframe that made it, and ids grow from keyframe to keyframe.
        self._last_ids = np.maximum.accumulate([int(ids[-1]) if len(ids) else -1 for ids in made])[1:]
        known = np.append(known, np.uint32(2**32 - 1))
        if any((known[np.searchsorted(known, ids)] != ids).any() or known[-1] in ids for ids in seen):
            raise ValueError("landmarks are missing")
        ties = [(index, maker) for index, ids in enumerate(seen) for maker in np.unique(self._makers_of(ids)).tolist()]
        self._tied_observers, self._tied_makers = np.reshape(ties, (-1, 2)).astype(np.int32).T
        self._held: dict[int, rows.StoredKeyframe] = {}
        self._held_before: dict[int, rows.StoredKeyframe] = {}
        self.most_held = 0

    def local_map(self, anchor: int, in_view: Ints | None = None) -> LocalMap:
        """Lets go of every keyframe that was not needed since the last one."""
        local_map = super().local_map(anchor, in_view)
        self.most_held = max(self.most_held, len(self._held) + len(self._held_before))
        self._held, self._held_before = {}, self._held
        return local_map

    def observed(self, keyframe: int) -> Ints:
        return self._row(keyframe).observed

    def observers(self, landmark_ids: Ints, min_shared: int = 1) -> list[int]:
        """Only the likeliest: no keyframe can see more of them than were made by the keyframes that it is tied to."""
        landmark_ids = np.unique(landmark_ids)
        count = len(self.keyframes)
        made = np.bincount(self._makers_of(landmark_ids), minlength=count)
        bounds = np.bincount(self._tied_observers, made[self._tied_makers], count)
        shortlist = [
            each for each in np.argsort(-bounds, kind="stable")[:_SHORTLIST].tolist() if bounds[each] >= min_shared
        ]
        shared = {each: np.isin(self.observed(each), landmark_ids, kind="table").sum() for each in sorted(shortlist)}
        return sorted((each for each in shared if shared[each] >= min_shared), key=lambda each: -shared[each])

    def copy_out(self, landmark_ids: Ints) -> Landmarks:
        makers = [self._row(maker) for maker in np.unique(self._makers_of(landmark_ids)).tolist()]
        # Joined as bytes, which is many times faster than as records.
        descriptors = np.frombuffer(b"".join(row.descriptors.data for row in makers), rows.DESCRIPTOR)
        records = np.frombuffer(b"".join(row.landmarks.data for row in makers), rows.LANDMARK)
        wanted = np.searchsorted(descriptors["landmark"], landmark_ids)
        return rows.landmarks_of(descriptors.take(wanted), records.take(wanted), self._scale)

    def look_up(self, descriptors: Descriptors) -> IntMatrix:
        index = DescriptorIndex(descriptors)
        index.sift(self._sample["landmark"], self._sample["bits"])
        return index.closest

    def trajectory_samples(self) -> TrajectorySamples:
        trajectory = np.frombuffer(b"".join(each.data for each in self._trajectories), rows.TRAJECTORY)
        owners = np.repeat(np.arange(len(self.keyframes)), [len(each) for each in self._trajectories[1:]])
        poses = from_vectors(trajectory["pose"] * np.repeat([self._scale, 1.0], 3))
        return TrajectorySamples(
            trajectory["stamp"], poses, trajectory["angles"].astype(float), trajectory["inliers"].astype(int), owners
        )

    def points(self, stride: int = 1) -> FloatMatrix:
        with self._file.explained():
            each = [rows.unpack(blobs).landmarks["position"][::stride].astype(float) for blobs in self._file.rows()]
        return np.asarray(self._scale * np.concatenate([np.empty((0, 3)), *each]))

    def rescale(self, factor: float) -> None:
        self._scale *= factor
        for keyframe in self.keyframes:
            keyframe.map_from_camera[:3, 3] *= factor

    def _makers_of(self, landmark_ids: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self._last_ids, landmark_ids))

    def _row(self, keyframe: int) -> rows.StoredKeyframe:
        if keyframe not in self._held:
            row = self._held_before.pop(keyframe, None)
            with self._file.explained():
                self._held[keyframe] = row or rows.unpack(self._file.row(keyframe))
        return self._held[keyframe]


class StoredFlowMap(FlowMap):
    """The `FlowMap` of a file."""

    def __init__(self, file: MapReader) -> None:
        links = (flow_map.unpack(blobs, file.info.features) for blobs in file.rows())
        super().__init__([link._replace(points=link.points.take(np.arange(0))) for link in links])
        self._read = functools.lru_cache(_LINKS_HELD)(functools.partial(_points_in, file))

    def points_of(self, keyframe: int) -> Points:
        return self._read(keyframe)


def _points_in(file: MapReader, keyframe: int) -> Points:
    with file.explained():
        return flow_map.unpack(file.row(int(keyframe)), file.info.features).points
