"""The mapper's step: a map server that also adds to its map."""

import math
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import Any

from actors.mapper.builder import Builder
from actors.mapper.map_server import MapResponse, MapServer
from actors.messages import MapRequest, NewKeyframe, Visit
from maps import durable
from maps.errors import MapError
from maps.file import MapInfo, MapWriter
from maps.graph import MapGraph
from maps.keyframes import TrajectorySample
from maps.route import SPACING_M, TURN_LEVER_M
from vision.arrays import Transform
from vision.poses import invert, separation

_SAVE_EVERY_S = 1.0
_SAVE_RECORDING_EVERY_S = 10.0  # which can be played again
_RETRACEABLE = 500  # of the route's last samples
_ON_THE_ROUTE_M = 0.3


class Mapper(MapServer):
    """Adds keyframes and the route to a new map, and saves it as it grows."""

    graph: MapGraph

    def __init__(self, info: MapInfo, writer: MapWriter | None = None, builder: Builder | None = None) -> None:
        """With no `writer`, the map stays in memory."""
        self._info = info
        self._writer = writer
        self._builder = builder or Builder(info)
        self._editor = self._builder.editor
        super().__init__(self._editor.graph, info.lens)
        self._loops = 0
        self._laid: deque[Visit] = deque(maxlen=_RETRACEABLE)
        self._since_loss: int | None = None  # samples laid, until the robot has driven on from the loss
        self._tip: Visit | None = None  # the newest visit, if it was too close to the last to be laid
        self._length_m = 0.0
        self._stamp = -math.inf
        self._saved_at = -math.inf
        self._save_every_s = _SAVE_RECORDING_EVERY_S if info.recording else _SAVE_EVERY_S

    def step(self, request: MapRequest) -> MapResponse:
        self._stamp = request.stamp
        if isinstance(request, NewKeyframe):
            return self._insert(request)
        if isinstance(request, Visit):
            self._retrace_to(request)
            self._extend_trajectory(request, SPACING_M)
        return super().step(request)

    @property
    def is_save_due(self) -> bool:
        return bool(self._editor.changed) and self._stamp - self._saved_at >= self._save_every_s

    def save(self, **news: Any) -> None:
        assert self._writer is not None
        self._writer.save(
            self.graph,
            self._editor.changed,
            length_m=round(self._length_m, 2),
            loops=self._loops,
            lens=self._lens,
            **news,
        )
        self._editor.changed.clear()
        self._saved_at = self._stamp

    def save_copy(self, path: Path) -> None:
        """The whole map as it is now. Raises MapError, leaving a file that is there as it was."""
        length_m = round(self.graph.trajectory(self._info.mount).length, 2)
        everything = range(len(self.graph.keyframes))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with durable.replacing(path) as scratch, closing(MapWriter(scratch, self._info)) as writer:
                writer.save(
                    self.graph, everything, length_m=length_m, loops=self._loops, lens=self._lens, complete=True
                )
        except OSError as error:
            raise MapError(f"map {path} cannot be written: {error.strerror}") from error

    def end_route(self) -> None:
        """End it exactly where the robot stands."""
        if self._tip:
            self._extend_trajectory(self._tip, 0.0)

    def finish(self, complete: bool, route_length_m: float = 0.0) -> None:
        """End the route, and save. A known length gives a scale to a map with none."""
        self.end_route()
        mount = self._info.mount
        scale = self._info.scale
        if complete and route_length_m and scale == "unknown":
            self.graph.scale_to_length(mount, route_length_m)
            self._editor.changed.update(range(len(self.graph.keyframes)))
            scale = "route length"
        self._length_m = self.graph.trajectory(mount).length
        self.save(complete=complete, scale=scale)

    def _insert(self, new: NewKeyframe) -> MapResponse:
        index = len(self.graph.keyframes)
        where = f"{self._length_m:.1f} m along the route"
        news = f"a new sub-map begins {where}" if new.starts_submap and index else ""
        if (drift := self._builder.insert(new)) is not None:
            self._loops = self._loops + 1
            news = f"closed a loop {where}, removing {drift:.2f} m of drift"
        news = "; ".join(filter(None, [self._builder.news, news]))
        self._lens = self._builder.lens
        self._builder.news = ""
        return self._serve(index)._replace(news=news)

    def _retrace_to(self, visit: Visit) -> None:
        """What the operator backs over to find the map again is no part of the route."""
        laid = self._laid
        if visit.after_loss and self._since_loss is None:
            self._since_loss = 0
        if self._since_loss is None or self._since_loss >= len(laid):
            self._since_loss = None
            return
        last_good = nearest = len(laid) - 1 - self._since_loss
        gap_m = self._progress_between(laid[nearest], visit)
        while nearest and (earlier_m := self._progress_between(laid[nearest - 1], visit)) < gap_m:
            nearest -= 1
            gap_m = earlier_m
        if gap_m > _ON_THE_ROUTE_M:
            self._since_loss = self._since_loss if visit.after_loss else None
        elif nearest < last_good:
            self._cut_after(nearest)
            self._since_loss = 0

    def _cut_after(self, row: int) -> None:
        while len(self._laid) > row + 1:
            last = self._laid.pop()
            self.graph.keyframes[last.anchor].trajectory.pop()
            self._editor.changed.add(last.anchor)
            self._length_m -= self._separation(self._laid[-1], last)[0]

    def _extend_trajectory(self, visit: Visit, spacing_m: float) -> None:
        if self._laid:
            if self._progress_between(self._laid[-1], visit) < spacing_m:
                self._tip = visit
                return
            self._length_m += self._separation(self._laid[-1], visit)[0]
        anchor = self.graph.keyframes[visit.anchor]
        # The frame that a map starts from has no inliers, but is no weak spot for that.
        inliers = len(anchor.features if visit.stamp == anchor.stamp else visit.inlier_ids)
        anchor.trajectory.append(TrajectorySample(visit.stamp, visit.anchor_from_camera, visit.angles, inliers))
        self._editor.changed.add(visit.anchor)
        self._laid.append(visit)
        if self._since_loss is not None:
            self._since_loss += 1
        self._tip = None

    def _progress_between(self, one: Visit, other: Visit) -> float:
        distance, angle = self._separation(one, other)
        return math.hypot(distance, TURN_LEVER_M * angle)

    def _separation(self, one: Visit, other: Visit) -> tuple[float, float]:
        return separation(self._map_from_base(one), self._map_from_base(other))

    def _map_from_base(self, visit: Visit) -> Transform:
        map_from_camera = self.graph.keyframes[visit.anchor].map_from_camera @ visit.anchor_from_camera
        mount = self._info.mount
        return map_from_camera @ invert(mount.base_from_camera(visit.angles)) if mount else map_from_camera
