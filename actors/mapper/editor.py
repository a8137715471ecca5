"""Edits that keep a map consistent, and remember which keyframes' rows in the file they outdate."""

import numpy as np

from maps.graph import MapGraph
from maps.keyframes import NO_LANDMARK, Keyframe
from vision.arrays import Ints


class MapEditor:
    """The only way in which the mapper changes its graph."""

    def __init__(self, graph: MapGraph) -> None:
        self.graph = graph
        self.changed: set[int] = set()

    def add_keyframe(self, keyframe: Keyframe) -> int:
        index = len(self.graph.keyframes)
        self.graph.keyframes.append(keyframe)
        self.graph.landmarks.note_observer(keyframe.observed, index)
        self.changed.add(index)
        return index

    def observe(self, keyframe: int, features: Ints, landmark_ids: Ints) -> None:
        self.graph.keyframes[keyframe].landmark_ids[features] = landmark_ids
        self.graph.landmarks.note_observer(landmark_ids, keyframe)
        self.changed.add(keyframe)

    def forget(self, keyframe: int, features: Ints) -> None:
        self.graph.keyframes[keyframe].landmark_ids[features] = NO_LANDMARK
        self.changed.add(keyframe)

    def touch(self, landmark_ids: Ints) -> None:
        """A landmark is stored with the keyframe that made it."""
        self.changed.update(np.flatnonzero(np.bincount(self.graph.landmarks.creators[landmark_ids])).tolist())

    def remove(self, landmark_ids: Ints) -> None:
        doomed = self.graph.landmarks.membership(landmark_ids)
        for keyframe in self.graph.observers(landmark_ids):
            self.forget(keyframe, np.flatnonzero(doomed[self.graph.keyframes[keyframe].landmark_ids]))
        self.graph.landmarks.alive[landmark_ids] = False
        self.touch(landmark_ids)

    def merge(self, kept: Ints, absorbed: Ints) -> None:
        """Fuse each pair's estimates, and hand the absorbed one's observations over. No id may occur twice."""
        if not len(kept):
            return
        store = self.graph.landmarks
        gains = store.covariances[kept] @ np.linalg.inv(
            store.covariances[kept] + store.covariances[absorbed] + 1e-9 * np.eye(3)
        )
        store.positions[kept] += np.einsum("nij,nj->ni", gains, store.positions[absorbed] - store.positions[kept])
        fused = store.covariances[kept] - gains @ store.covariances[kept]
        store.covariances[kept] = (fused + fused.transpose(0, 2, 1)) / 2
        self.touch(kept)
        partners = np.full(store.count + 1, NO_LANDMARK)
        partners[absorbed] = kept
        for keyframe in self.graph.observers(absorbed):
            ids = self.graph.keyframes[keyframe].landmark_ids
            features = np.flatnonzero(partners.take(ids) != NO_LANDMARK)
            features = features[~store.membership(ids)[partners[ids[features]]]]
            self.observe(keyframe, features, partners[ids[features]])
        self.remove(absorbed)
