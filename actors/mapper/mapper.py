"""The mapper's step: a map server that also adds to its map."""

import math
from contextlib import closing
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from actors.mapper.builder import Builder
from actors.mapper.map_server import MapResponse, MapServer
from actors.mapper.naming import Names, PlaceBook, clash_with, objection_to
from actors.mapper.trail import Trail
from actors.messages import MapRequest, NewKeyframe, NewPlace, PlaceList, Visit
from maps import durable
from maps.errors import MapError
from maps.file import MapInfo, MapWriter
from maps.graph import MapGraph
from maps.places import Spot
from vision.arrays import Transform

_SAVE_EVERY_S = 1.0
_SAVE_RECORDING_EVERY_S = 10.0  # which can be played again


class Mapper(MapServer):
    """Adds keyframes, the route and its places to a new map, and saves it as it grows."""

    graph: MapGraph

    def __init__(
        self, info: MapInfo, writer: MapWriter | None = None, builder: Builder | None = None, names: Names = Names()
    ) -> None:
        """With no `writer`, the map stays in memory."""
        self._info = info
        self._writer = writer
        self._names = names
        self._builder = builder or Builder(info)
        self._editor = self._builder.editor
        super().__init__(self._editor.graph, info.lens)
        self._trail = Trail(self._editor, info.mount)
        self._book = PlaceBook(self.graph, self._trail)
        self._loops = 0
        self._stamp = -math.inf
        self._saved_at = -math.inf
        self._save_every_s = _SAVE_RECORDING_EVERY_S if info.recording else _SAVE_EVERY_S
        self._has_new_places = False
        self.warnings: list[str] = []

    def step(self, request: MapRequest) -> MapResponse:
        self._stamp = request.stamp
        if isinstance(request, NewKeyframe):
            return self._insert(request)
        if isinstance(request, NewPlace):
            return self._mark(request)
        if isinstance(request, Visit):
            is_first = self._trail.newest is None
            self._trail.follow(request)
            if is_first and self._name_end(self._names.start):
                return super().step(request)._replace(place_list=PlaceList(request.stamp, self.spots()))
        return super().step(request)

    def spots(self) -> list[Spot]:
        return self._book.spots()

    @property
    def is_save_due(self) -> bool:
        is_time = bool(self._editor.changed) and self._stamp - self._saved_at >= self._save_every_s
        return self._writer is not None and (is_time or self._has_new_places)

    def save(self, **news: Any) -> None:
        assert self._writer is not None
        places = self._book.places() if self._has_new_places else ()
        self._writer.save(self.graph, self._editor.changed, places=places, **self._figures(), **news)
        self._editor.changed.clear()
        self._has_new_places = False
        self._saved_at = self._stamp

    def save_copy(self, path: Path) -> None:
        """The whole map as it is now. Raises MapError, leaving a file that is there as it was."""
        self._trail.length_m = self.graph.trajectory(self._info.mount).length
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with durable.replacing(path) as scratch, closing(MapWriter(scratch, self._info)) as writer:
                writer.save(self.graph, range(len(self.graph.keyframes)), **self._figures(), complete=True)
        except OSError as error:
            raise MapError(f"map {path} cannot be written: {error.strerror}") from error

    def end_route(self) -> None:
        """End it exactly where the robot stands."""
        self._trail.end()

    def finish(self, complete: bool, route_length_m: float = 0.0) -> None:
        """End the route, and save. A known length gives a scale to a map with none."""
        self.end_route()
        if complete:
            self._name_end(self._names.end)
        mount = self._info.mount
        scale = self._info.scale
        if complete and route_length_m and scale == "unknown":
            self.graph.scale_to_length(mount, route_length_m)
            self._editor.changed.update(range(len(self.graph.keyframes)))
            scale = "route length"
        self._trail.length_m = self.graph.trajectory(mount).length
        self._has_new_places = True  # their keyframes may have been stretched
        if self._writer:
            self.save(complete=complete, scale=scale)

    def _figures(self) -> dict[str, Any]:
        return {"length_m": round(self._trail.length_m, 2), "loops": self._loops, "lens": self._lens}

    def _insert(self, new: NewKeyframe) -> MapResponse:
        index = len(self.graph.keyframes)
        where = f"{self._trail.length_m:.1f} m along the route"
        news = f"a new sub-map begins {where}" if new.starts_submap and index else ""
        if (drift := self._builder.insert(new)) is not None:
            self._loops = self._loops + 1
            news = f"closed a loop {where}, removing {drift:.2f} m of drift"
        news = "; ".join(filter(None, [self._builder.news, news]))
        self._lens = self._builder.lens
        self._builder.news = ""
        return self._serve(index)._replace(news=news)

    def _mark(self, new: NewPlace) -> MapResponse:
        visit = self._trail.newest
        trouble = "the teach has not begun its route yet"
        if visit:
            trouble = objection_to(new, self.spots(), self._map_from_base(visit))
        if visit and not trouble:
            self._book.add(new.name, visit, new)
            self._has_new_places = True
        return MapResponse(place_list=PlaceList(new.stamp, self.spots(), new.stamp, trouble))

    def _name_end(self, name: str) -> bool:
        """A place that has the name already keeps it."""
        visit = self._trail.newest
        if not (name and visit):
            return False
        known = [replace(spot, has_photo=False) for spot in self.spots() if spot.name == name]
        if clash := clash_with(known, name, self._map_from_base(visit), has_photo=False):
            self.warnings.append(f"{clash}, and it keeps the name")
        if not known:
            self._book.add(name, visit)
            self._has_new_places = True
        return not known

    def _map_from_base(self, visit: Visit) -> Transform:
        """In the frame that `spots` are in."""
        return self._trail.map_from_base(visit)
