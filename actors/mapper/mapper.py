"""The mapper's step: a librarian that also adds to its map."""

import math

import numpy as np

from actors.mapper.editor import MapEditor
from actors.mapper.growth import create_landmarks, cull_landmarks, fuse_landmarks
from actors.mapper.librarian import Librarian, Served
from actors.mapper.refinement import adjust_around
from actors.messages import MapRequest, NewKeyframe, Visit
from maps.file import MapWriter
from maps.graph import MapGraph
from maps.keyframes import Keyframe
from maps.route import SPACING_M, TURN_LEVER_M
from vision.arrays import Transform
from vision.lens import Lens
from vision.poses import separation

_SAVE_EVERY_S = 1.0


class Mapper(Librarian):
    def __init__(self, lens: Lens, writer: MapWriter) -> None:
        super().__init__(MapGraph(), lens)
        self._editor, self._writer = MapEditor(self.graph), writer
        self._last_laid: Visit | None = None
        self._tip: Visit | None = None  # the newest visit, if it was too close to the last to be laid
        self._length_m, self._stamp, self._saved_at = 0.0, -math.inf, -math.inf

    def step(self, request: MapRequest) -> Served:
        self._stamp = request.stamp
        if isinstance(request, NewKeyframe):
            return self._serve(self._insert(request))
        if isinstance(request, Visit):
            self._extend_trail(request, SPACING_M)
        return super().step(request)

    @property
    def is_save_due(self) -> bool:
        return bool(self._editor.changed) and self._stamp - self._saved_at >= _SAVE_EVERY_S

    def save(self, complete: bool = False) -> None:
        self._writer.save(self.graph, self._editor.changed, length_m=round(self._length_m, 2), complete=complete)
        self._editor.changed.clear()
        self._saved_at = self._stamp

    def finish(self, complete: bool) -> None:
        """End the route exactly where the robot stands, and save."""
        if self._tip:
            self._extend_trail(self._tip, 0.0)
        self.save(complete)

    def _insert(self, new: NewKeyframe) -> int:
        store = self.graph.landmarks
        np.add.at(store.times_expected, new.expected_ids, 1)
        np.add.at(store.times_found, new.found_ids, 1)
        keyframe = Keyframe(
            new.stamp, new.map_from_camera, new.angles, new.features, new.landmark_ids.copy(), bridged=new.bridged
        )
        index = self._editor.add_keyframe(keyframe)
        create_landmarks(self._editor, index, self._lens)
        fuse_landmarks(self._editor, index, self._lens)
        adjust_around(self._editor, index, self._lens)
        cull_landmarks(self._editor, index)
        return index

    def _extend_trail(self, visit: Visit, spacing_m: float) -> None:
        if self._last_laid:
            distance, angle = separation(self._map_from_base(self._last_laid), self._map_from_base(visit))
            if math.hypot(distance, TURN_LEVER_M * angle) < spacing_m:
                self._tip = visit
                return
            self._length_m += distance
        self.graph.keyframes[visit.anchor].trail.append((visit.stamp, visit.anchor_from_base))
        self._editor.changed.add(visit.anchor)
        self._last_laid, self._tip = visit, None

    def _map_from_base(self, visit: Visit) -> Transform:
        return self.graph.keyframes[visit.anchor].map_from_camera @ visit.anchor_from_base
