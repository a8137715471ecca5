"""One pass of a stored map, paged in as it is needed. Its keyframes and landmarks are numbered from 0."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maps import rows
from maps.file import MapReader, PassRecord
from maps.keyframes import TrajectorySamples, Viewpoint
from vision.arrays import FloatMatrices, FloatMatrix, IntMatrix, Ints
from vision.landmarks import Landmarks
from vision.poses import apply, from_vectors

_SHORTLIST = 20  # keyframes that are read to find the best observers of some landmarks
_MIN_TIED = 20  # landmarks that two keyframes must share, to be tied together

_StoredIds = NDArray[np.uint32]


class Pages(Protocol):
    """Where the keyframes of a pass lie."""

    def __iter__(self) -> Iterator[rows.StoredKeyframe]: ...

    def __getitem__(self, number: int, /) -> rows.StoredKeyframe: ...


@dataclass(frozen=True)
class FilePages:
    """Those in a file. A pass that is still to be saved has a list."""

    file: MapReader
    owner: int

    def __iter__(self) -> Iterator[rows.StoredKeyframe]:
        with self.file.explained():
            yield from map(rows.unpack, self.file.rows(self.owner))

    def __getitem__(self, number: int) -> rows.StoredKeyframe:
        with self.file.explained():
            return rows.unpack(self.file.row(number, self.owner))


class StoredPass:
    """Its rows never change. They are in the frame that it was driven in, from which it can be placed anew."""

    def __init__(self, record: PassRecord, pages: Pages, stride: int) -> None:
        """Keeps one descriptor in every `stride` for searches. Raises ValueError if the rows do not fit together."""
        self.record = record
        self.pages = pages
        self.keyframes: list[Viewpoint] = []
        self._scale = 1.0
        self._changes: FloatMatrices | None = None  # of each keyframe, since it was stored
        made = [np.empty(0, np.uint32)]
        seen: list[_StoredIds] = []
        starts = []
        self._trails = [np.empty(0, rows.TRAJECTORY)]
        sample = [np.empty(0, rows.DESCRIPTOR)]
        for row in pages:
            sample.append(row.descriptors[::stride].copy())
            self.keyframes.append(copy(row.viewpoint))
            self._trails.append(row.trajectory)
            starts.append(row.starts_submap)
            made.append(row.descriptors["landmark"].copy())
            seen.append(row.observed.astype(np.uint32))
        self.sample = np.concatenate(sample)
        self.starts_submaps = np.array(starts, bool)
        self.landmarks_made = np.array([len(ids) for ids in made[1:]], np.int64)
        self.landmarks_seen = np.array([len(ids) for ids in seen], np.int64)
        # A landmark is stored with the keyframe that made it, and ids grow from keyframe to keyframe.
        self._last_ids = np.maximum.accumulate([int(ids[-1]) if len(ids) else -1 for ids in made])[1:]
        _check_ids(np.concatenate(made), seen)
        self._ties = self._ties_in(seen)
        self._held: dict[int, rows.StoredKeyframe] = {}
        self._held_before: dict[int, rows.StoredKeyframe] = {}

    @property
    def poses(self) -> FloatMatrices:
        return np.reshape([keyframe.map_from_camera for keyframe in self.keyframes], (-1, 4, 4))

    @property
    def id_span(self) -> int:
        """No landmark's id is as high."""
        return int(self._last_ids.max(initial=-1)) + 1

    @property
    def held(self) -> int:
        return len(self._held) + len(self._held_before)

    @property
    def tied_keyframes(self) -> IntMatrix:
        """Pairs, the later first, of which one sees many landmarks that the other made."""
        observers, makers, shared = self._ties
        is_tied = (observers != makers) & (shared >= _MIN_TIED)
        return np.sort(np.column_stack([observers, makers])[is_tied])[:, ::-1].astype(np.int64)

    def place(self, map_from_keyframes: FloatMatrices) -> None:
        """Once, before anything else. Each keyframe takes its landmarks and its trail along."""
        if map_from_keyframes.shape != self.poses.shape or not np.isfinite(map_from_keyframes).all():
            raise ValueError("a pass is not placed as a whole")
        self._changes = map_from_keyframes @ np.linalg.inv(self.poses)
        for keyframe, pose in zip(self.keyframes, map_from_keyframes, strict=True):
            keyframe.map_from_camera = pose

    def rescale(self, factor: float) -> None:
        self._scale *= factor
        for keyframe in self.keyframes:
            keyframe.map_from_camera[:3, 3] *= factor
        if self._changes is not None:
            self._changes[:, :3, 3] *= factor

    def let_go(self) -> None:
        """Of every keyframe that was not needed since the last time."""
        self._held, self._held_before = {}, self._held

    def observed(self, keyframe: int) -> Ints:
        return self._row(keyframe).observed

    def shared_with(self, landmark_ids: Ints, min_shared: int) -> dict[int, int]:
        """How many of them each keyframe sees.

        Only the likeliest are read: none can see more than were made by the keyframes that it is tied to.
        """
        observers, makers, _ = self._ties
        count = len(self.keyframes)
        made = np.bincount(self._makers_of(landmark_ids), minlength=count)
        bounds = np.bincount(observers, made[makers], count)
        eligible = np.flatnonzero(bounds >= min_shared)
        shortlist = np.sort(eligible[np.argsort(-bounds[eligible], kind="stable")[:_SHORTLIST]]).tolist()
        shared = {each: int(np.isin(self.observed(each), landmark_ids, kind="table").sum()) for each in shortlist}
        return {each: count for each, count in shared.items() if count >= min_shared}

    def copy_out(self, landmark_ids: Ints) -> Landmarks:
        maker_of_each = self._makers_of(landmark_ids)
        makers = [self._row(maker) for maker in np.unique(maker_of_each).tolist()]
        # Joined as bytes, which is many times faster than as records.
        descriptors = np.frombuffer(b"".join(row.descriptors.data for row in makers), rows.DESCRIPTOR)
        records = np.frombuffer(b"".join(row.landmarks.data for row in makers), rows.LANDMARK)
        wanted = np.searchsorted(descriptors["landmark"], landmark_ids)
        landmarks = rows.landmarks_of(descriptors.take(wanted), records.take(wanted), self._scale)
        return landmarks if self._changes is None else landmarks.moved(self._changes[maker_of_each])

    def trajectory_samples(self) -> TrajectorySamples:
        trail = np.frombuffer(b"".join(each.data for each in self._trails), rows.TRAJECTORY)
        owners = np.repeat(np.arange(len(self.keyframes)), [len(each) for each in self._trails[1:]])
        poses = from_vectors(trail["pose"] * np.repeat([self._scale, 1.0], 3))
        return TrajectorySamples(
            trail["stamp"], poses, trail["angles"].astype(float), trail["inliers"].astype(int), owners
        )

    def points(self, stride: int) -> Iterable[FloatMatrix]:
        for number, row in enumerate(self.pages):
            points = self._scale * row.landmarks["position"][::stride].astype(float)
            yield points if self._changes is None else apply(self._changes[number], points)

    def _ties_in(self, seen: list[_StoredIds]) -> IntMatrix:
        """Three rows: a keyframe, one whose landmarks it sees, and how many."""
        ties = [np.empty((3, 0), np.int32)]
        for observer, ids in enumerate(seen):
            makers, counts = np.unique(self._makers_of(ids), return_counts=True)
            ties.append(np.array([np.full(len(makers), observer), makers, counts], np.int32))
        return np.hstack(ties)

    def _makers_of(self, landmark_ids: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self._last_ids, landmark_ids))

    def _row(self, keyframe: int) -> rows.StoredKeyframe:
        if keyframe not in self._held:
            row = self._held_before.pop(keyframe, None)
            self._held[keyframe] = row or self.pages[keyframe]
        return self._held[keyframe]


def _check_ids(known: _StoredIds, seen: list[_StoredIds]) -> None:
    if (known[1:] <= known[:-1]).any():
        raise ValueError("its landmarks are out of order")
    known = np.append(known, np.uint32(2**32 - 1))
    if any((known[np.searchsorted(known, ids)] != ids).any() or known[-1] in ids for ids in seen):
        raise ValueError("landmarks are missing")
