"""Every landmark of a map, in columns that grow. A landmark's id is its row."""

import numpy as np

from vision.arrays import Bools, Ints
from vision.landmarks import Landmarks, blank_landmarks


class LandmarkStore:
    """Holds the columns, and which landmarks are alive."""

    def __init__(self) -> None:
        self.count = 0
        _, self.positions, self.covariances, self.descriptors, self.view_directions, self.reaches = blank_landmarks(0)
        self.alive = np.zeros(0, bool)
        self.creators = np.zeros(0, np.int64)  # the keyframe that made it; never decreases down the column
        self.spans = np.zeros((0, 2), np.int64)  # the first and last keyframe that may observe it
        self.times_expected = np.zeros(0, np.int64)
        self.times_found = np.zeros(0, np.int64)

    def allocate(self, count: int, creator: int) -> Ints:
        """Make room for new landmarks, which the caller then fills in."""
        ids = np.arange(self.count, self.count + count)
        self.count += count
        if self.count > len(self.alive):
            for name, column in list(vars(self).items()):
                if isinstance(column, np.ndarray):
                    room = np.zeros((self.count, *column.shape[1:]), column.dtype)
                    setattr(self, name, np.concatenate([column, room]))
        self.alive[ids] = True
        self.creators[ids] = self.spans[ids] = creator
        return ids

    def note_observer(self, ids: Ints, keyframe: int) -> None:
        self.spans[ids, 0] = np.minimum(self.spans[ids, 0], keyframe)
        self.spans[ids, 1] = np.maximum(self.spans[ids, 1], keyframe)

    def possible_observers(self, ids: Ints) -> range:
        """Keyframes outside this range see none of the landmarks, which keeps searches local."""
        return range(self.spans[ids, 0].min(), self.spans[ids, 1].max() + 1) if len(ids) else range(0)

    def created_by(self, keyframe: int) -> Ints:
        """The living landmarks that a keyframe made."""
        start, stop = np.searchsorted(self.creators[: self.count], [keyframe, keyframe + 1])
        return np.arange(start, stop)[self.alive[start:stop]]

    def membership(self, ids: Ints) -> Bools:
        """A table to index with landmark ids. NO_LANDMARK reads its spare last entry, which is False."""
        table = np.zeros(self.count + 1, bool)
        table[ids] = True
        return table

    def copy_out(self, ids: Ints) -> Landmarks:
        return Landmarks(
            ids.copy(),
            self.positions.take(ids, axis=0),
            self.covariances.take(ids, axis=0),
            self.descriptors.take(ids, axis=0),
            self.view_directions.take(ids, axis=0),
            self.reaches[ids],
        )

    def copy_in(self, landmarks: Landmarks) -> None:
        ids = landmarks.ids
        self.positions[ids] = landmarks.positions
        self.covariances[ids] = landmarks.covariances
        self.descriptors[ids] = landmarks.descriptors
        self.view_directions[ids] = landmarks.view_directions
        self.reaches[ids] = landmarks.reaches
        self.alive[ids] = True
