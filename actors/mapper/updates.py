"""A builder on another machine, mirrored here so closely that the work can go on here at any keyframe."""

from collections.abc import Callable

import numpy as np

from actors.mapper.builder import Builder
from actors.messages import NewKeyframe
from maps.file import MapInfo
from vision.arrays import FrozenStruct, Ints, Transform
from vision.landmarks import Landmarks
from vision.lens import Lens


class Revision(FrozenStruct, frozen=True):
    """The new state of one keyframe."""

    keyframe: int
    map_from_camera: Transform
    landmark_ids: Ints
    scale: float


class MapUpdate(FrozenStruct, frozen=True):
    """All that one keyframe changed."""

    revisions: list[Revision]
    allocated: int  # landmarks, dead ones too
    landmarks: Landmarks  # the living ones that the revised keyframes made
    lens: Lens
    drift: float | None


def insert_and_diff(builder: Builder, new: NewKeyframe) -> MapUpdate:
    graph = builder.editor.graph
    changed = builder.editor.changed
    changed.clear()
    drift = builder.insert(new)
    revised = [(index, graph.keyframes[index]) for index in sorted(changed)]
    made = np.concatenate([graph.landmarks.created_by(index) for index, _ in revised])
    revisions = [Revision(index, each.map_from_camera, each.landmark_ids.copy(), each.scale) for index, each in revised]
    return MapUpdate(revisions, graph.landmarks.count, graph.copy_out(made), builder.lens, drift)


class MirroredBuilder(Builder):
    """Applies the worker's updates, and builds by itself once the worker is gone."""

    def __init__(self, info: MapInfo, scale_only: bool, ask: Callable[[NewKeyframe], MapUpdate | str]) -> None:
        """`ask` gives the cause in words if the other builder is out of reach, and is not asked again."""
        super().__init__(info, scale_only)
        self._ask: Callable[[NewKeyframe], MapUpdate | str] | None = ask

    def insert(self, new: NewKeyframe) -> float | None:
        update = self._ask(new) if self._ask else None
        if isinstance(update, str):
            self._ask = None
            self.news = f"the robot maps on by itself: {update}"
        if not isinstance(update, MapUpdate):
            return super().insert(new)
        graph = self.editor.graph
        store = self.editor.graph.landmarks
        store.allocate(update.allocated - store.count, self.append(new))
        for revision in update.revisions:
            keyframe = graph.keyframes[revision.keyframe]
            keyframe.map_from_camera = revision.map_from_camera
            keyframe.landmark_ids = revision.landmark_ids.copy()
            keyframe.stretch(revision.scale / keyframe.scale)
            store.note_observer(keyframe.observed, revision.keyframe)
            store.alive[store.created_by(revision.keyframe)] = False
            self.editor.changed.add(revision.keyframe)
        store.copy_in(update.landmarks)
        self.lens = update.lens
        return update.drift
