"""A run either reads a stored map or writes a new one."""

from pathlib import Path
from typing import Any, Protocol

from actors.mapper.actor import MapBackend
from actors.mapper.builder import Builder
from maps.file import MapInfo
from maps.fitness import flaw_of
from maps.graph import MapGraph
from maps.store import MapStore, PendingMap
from maps.stored import StoredMap
from maps.taught_map import TaughtMap
from runtime.config import Config
from runtime.graph.methods import method_of
from runtime.graph.parts import MapInUse
from runtime.hosts.worker.link import WorkerLink
from runtime.hosts.worker.mapper import remote_builder
from vision.lens import Lens


class MapSession(MapInUse, Protocol):
    """What a run does with its map."""

    name: str
    path: Path
    is_open: bool

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        """Make its `backend`."""
        ...

    def objection(self) -> str | None:
        """Why a teach that has reached its end may not take its name, if it may not."""
        ...

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        """What the run's summary should say of the map. One whose backend failed is not sound."""
        ...


class StoredMapSession:
    """A stored map, left untouched."""

    backend: MapBackend
    is_new = False
    is_open = False

    def __init__(self, name: str, path: Path, info: MapInfo, graph: TaughtMap) -> None:
        self.name = name
        self.path = path
        self.info = info
        self.graph = graph

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        self.backend = method_of(self.info.method).map_server(self.graph, self.info, lens)
        self.is_open = True

    def objection(self) -> str | None:
        return None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        return {"keyframes_held": self.graph.most_held} if isinstance(self.graph, StoredMap) else {}


class NewMapSession:
    """A new map. Nothing is written until the run really begins."""

    backend: MapBackend
    is_new = True
    is_open = False

    def __init__(self, store: MapStore, name: str, overwrite: bool, info: MapInfo, config: Config) -> None:
        self.name = name
        self.path = store.path(name)
        self.info = info
        self.graph: TaughtMap = MapGraph()
        self._store = store
        self._overwrite = overwrite
        self._config = config

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        def make_builder() -> Builder:
            scale_only = not self._config.tracker.odometry
            if link and self._config.remote.mapper:
                return remote_builder(link, self.info, scale_only)
            return Builder(self.info, scale_only)

        self._pending = PendingMap(self._store, self.name, self._overwrite, self.info)
        self._mapper = method_of(self.info.method).mapper(self._pending.writer, make_builder)
        self.backend = self._mapper
        self.graph = self._mapper.graph
        self.is_open = True

    def objection(self) -> str | None:
        if not self._pending.would_replace:
            return None
        self._mapper.end_route()
        flaw = flaw_of(self.graph, self.info)
        return f"{flaw}, so map {self.name!r} stays as it was" if flaw else None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        try:
            if is_sound:  # or else the last save stands, as half a step must not reach the file
                self._mapper.finish(complete, self._config.run.route_length_m)
                self._pending.writer.close()
        finally:
            self._close_pending()
        totals = {key: getattr(self.info, key) for key in ("keyframes", "submaps", "loops", "scale")}
        weak = self.graph.trajectory(self.info.mount).weak_stretches()
        return totals | {"weak_stretches": [stretch._asdict() for stretch in weak]}

    def _close_pending(self) -> None:
        try:
            self._pending.close()
        finally:
            self.name = self._pending.name
            self.path = self._pending.path
            self.info = self._pending.writer.info
