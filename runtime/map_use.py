"""A run either reads a stored map or writes a new one."""

from pathlib import Path
from typing import Any, Protocol

from msgspec.structs import replace

from actors.mapper.actor import Keeper
from actors.mapper.builder import Builder
from actors.mapper.chain_keeper import ChainKeeper
from actors.mapper.librarian import Librarian
from actors.mapper.mapper import Mapper
from maps.atlas import Atlas
from maps.chain import Chain
from maps.file import MapInfo
from maps.fitness import flaw_of
from maps.graph import MapGraph
from maps.shelf import Draft, Shelf
from maps.stored import StoredMap
from maps.trail import trail_of
from runtime.config import Config
from runtime.remote.link import Link
from runtime.remote.mapper import remote_builder
from vision.lens import Lens


class MapUse(Protocol):
    """What a run does with its map."""

    name: str
    path: Path
    info: MapInfo
    graph: Atlas | Chain
    is_new: bool
    is_open: bool

    def open(self, lens: Lens, link: Link | None) -> Keeper: ...

    def objection(self) -> str | None:
        """Why a teach that has reached its end may not take its name, if it may not."""
        ...

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        """What the run's summary should say of the map. One whose keeper failed is not sound."""
        ...


class Reading:
    """A stored map, left untouched."""

    is_new = False
    is_open = False

    def __init__(self, name: str, path: Path, info: MapInfo, graph: Atlas | Chain) -> None:
        self.name, self.path, self.info, self.graph = name, path, info, graph

    def open(self, lens: Lens, link: Link | None) -> Keeper:
        self.is_open = True
        if isinstance(self.graph, Chain):
            return ChainKeeper()
        same_camera = replace(self.info.lens, inverse_depth_offset=0.0) == lens
        return Librarian(self.graph, self.info.lens if same_camera else lens)

    def objection(self) -> str | None:
        return None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        return {"keyframes_held": self.graph.most_held} if isinstance(self.graph, StoredMap) else {}


class Writing:
    """A new map. Nothing is written until the run really begins."""

    is_new = True
    is_open = False

    def __init__(self, shelf: Shelf, name: str, overwrite: bool, info: MapInfo, config: Config) -> None:
        self.name, self.path, self.info = name, shelf.path(name), info
        self.graph: Atlas | Chain = MapGraph()
        self._shelf, self._overwrite, self._config = shelf, overwrite, config

    def open(self, lens: Lens, link: Link | None) -> Keeper:
        self._draft = Draft(self._shelf, self.name, self._overwrite, self.info)
        writer, plan = self._draft.writer, (self.info, not self._config.tracker.odometry)
        builder = remote_builder(link, *plan) if link and self._config.remote.mapper else Builder(*plan)
        self._mapper = ChainKeeper(writer) if self.info.method == "flow" else Mapper(writer, builder)
        self.graph = self._mapper.graph
        self.is_open = True
        return self._mapper

    def objection(self) -> str | None:
        if not self._draft.would_replace:
            return None
        self._mapper.end_route()
        flaw = flaw_of(self.graph, self.info)
        return f"{flaw}, so map {self.name!r} stays as it was" if flaw else None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        try:
            if is_sound:  # or else the last save stands, as half a step must not reach the file
                self._mapper.finish(complete, self._config.run.route_length_m)
                self._draft.writer.close()
        finally:
            self._close_draft()
        totals = {key: getattr(self.info, key) for key in ("keyframes", "submaps", "loops", "scale")}
        weak = trail_of(self.graph, self.info.mount).weak_stretches()
        return totals | {"weak_stretches": [stretch._asdict() for stretch in weak]}

    def _close_draft(self) -> None:
        try:
            self._draft.close()
        finally:
            self.name = self._draft.name
            self.path = self._draft.path
            self.info = self._draft.writer.info
