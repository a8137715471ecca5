"""The mapper's step: a librarian that also adds to its map."""

import math
from typing import Any

import numpy as np

from actors.mapper.editor import MapEditor
from actors.mapper.growth import create_from_depth, create_from_motion, cull_landmarks, fuse_landmarks
from actors.mapper.librarian import Librarian, Served
from actors.mapper.loops import LoopCloser
from actors.mapper.refinement import adjust_around
from actors.messages import MapRequest, NewKeyframe, Visit
from maps.file import MapWriter
from maps.graph import MapGraph
from maps.keyframes import Keyframe, Waypoint
from maps.route import SPACING_M, TURN_LEVER_M
from maps.trail import scale_to_length, trail_of
from vision.arrays import Transform
from vision.poses import invert, separation

_SAVE_EVERY_S = 1.0
_SCALE_DRIFT = {"odometry": 0.002, "unknown": 0.01}


class Mapper(Librarian):
    def __init__(self, writer: MapWriter, scale_only: bool = False) -> None:
        """With `scale_only`, the wheels say how far the camera went, but not which way."""
        super().__init__(MapGraph(), writer.info.lens)
        self._editor, self._writer = MapEditor(self.graph), writer
        self._loops = LoopCloser(self._editor, self._places, _SCALE_DRIFT.get(writer.info.scale, 0.0))
        self._scale_only = scale_only
        self._last_odometry: Transform | None = None
        self._last_laid: Visit | None = None
        self._tip: Visit | None = None  # the newest visit, if it was too close to the last to be laid
        self._length_m, self._stamp, self._saved_at = 0.0, -math.inf, -math.inf

    def step(self, request: MapRequest) -> Served:
        self._stamp = request.stamp
        if isinstance(request, NewKeyframe):
            return self._insert(request)
        if isinstance(request, Visit):
            self._extend_trail(request, SPACING_M)
        return super().step(request)

    @property
    def is_save_due(self) -> bool:
        return bool(self._editor.changed) and self._stamp - self._saved_at >= _SAVE_EVERY_S

    def save(self, **news: Any) -> None:
        self._writer.save(
            self.graph,
            self._editor.changed,
            length_m=round(self._length_m, 2),
            loops=self._loops.closed,
            lens=self._lens,
            **news,
        )
        self._editor.changed.clear()
        self._saved_at = self._stamp

    def finish(self, complete: bool, route_length_m: float = 0.0) -> None:
        """End the route exactly where the robot stands, and save. A known length gives a scale to a map with none."""
        if self._tip:
            self._extend_trail(self._tip, 0.0)
        mount, scale = self._writer.info.mount, self._writer.info.scale
        if complete and route_length_m and scale == "unknown":
            scale_to_length(self.graph, mount, route_length_m)
            self._editor.changed.update(range(len(self.graph.keyframes)))
            scale = "route length"
        self._length_m = trail_of(self.graph, mount).length
        self.save(complete=complete, scale=scale)

    def _insert(self, new: NewKeyframe) -> Served:
        editor, lens, store = self._editor, self._lens, self.graph.landmarks
        np.add.at(store.times_expected, new.expected_ids, 1)
        np.add.at(store.times_found, new.found_ids, 1)
        ids, link = new.landmark_ids.copy(), self._dead_reckoning(new)
        index = editor.add_keyframe(
            Keyframe(new.stamp, new.map_from_camera, new.angles, new.features, ids, [], new.starts_submap, link)
        )
        create_from_depth(editor, index, lens)
        create_from_motion(editor, index, lens)
        fuse_landmarks(editor, index, lens)
        self._lens = lens = adjust_around(editor, index, lens)
        news = f"a new sub-map begins {self._length_m:.1f} m along the route" if new.starts_submap and index else ""
        if (drift := self._loops.try_close(index, lens)) is not None:
            adjust_around(editor, index, lens)
            news = f"closed a loop {self._length_m:.1f} m along the route, removing {drift:.2f} m of drift"
        cull_landmarks(editor, index)
        return self._serve(index)._replace(news=news)

    def _dead_reckoning(self, new: NewKeyframe) -> Transform | None:
        """The motion since the last keyframe, where sight cannot give it: across a gap, or for a monocular scale."""
        before, self._last_odometry = self._last_odometry, new.odometry_from_camera
        if new.starts_submap and self.graph.keyframes:
            return invert(self.graph.keyframes[-1].map_from_camera) @ new.map_from_camera
        if self._writer.info.scale == "odometry" and before is not None and new.odometry_from_camera is not None:
            rolled = invert(before) @ new.odometry_from_camera
            seen = invert(self.graph.keyframes[-1].map_from_camera) @ new.map_from_camera
            return _stretched(seen, math.hypot(*rolled[:3, 3])) if self._scale_only else rolled
        return None

    def _extend_trail(self, visit: Visit, spacing_m: float) -> None:
        if self._last_laid:
            distance, angle = separation(self._map_from_base(self._last_laid), self._map_from_base(visit))
            if math.hypot(distance, TURN_LEVER_M * angle) < spacing_m:
                self._tip = visit
                return
            self._length_m += distance
        anchor = self.graph.keyframes[visit.anchor]
        # The frame that a map starts from has no inliers, but is no weak spot for that.
        inliers = len(anchor.features if visit.stamp == anchor.stamp else visit.inlier_ids)
        anchor.trail.append(Waypoint(visit.stamp, visit.anchor_from_camera, visit.angles, inliers))
        self._editor.changed.add(visit.anchor)
        self._last_laid, self._tip = visit, None

    def _map_from_base(self, visit: Visit) -> Transform:
        map_from_camera, mount = (
            self.graph.keyframes[visit.anchor].map_from_camera @ visit.anchor_from_camera,
            self._writer.info.mount,
        )
        return map_from_camera @ invert(mount.base_from_camera(visit.angles)) if mount else map_from_camera


def _stretched(motion: Transform, length: float) -> Transform:
    stretched = motion.copy()
    stretched[:3, 3] *= length / max(math.hypot(*motion[:3, 3]), 1e-9)
    return stretched
