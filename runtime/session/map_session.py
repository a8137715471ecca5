"""A run either reads a stored map or writes a new one."""

from functools import partial
from pathlib import Path
from typing import Any, Protocol

from actors.mapper.actor import MapBackend, TeachingBackend
from actors.mapper.builder import Builder
from actors.mapper.flow_mapper import FlowMapper
from actors.mapper.naming import Names
from actors.mapper.site_keeper import SiteKeeper
from actors.mapper.site_server import SiteServer
from maps.errors import MapError
from maps.file import MapInfo
from maps.fitness import flaw_of
from maps.graph import MapGraph
from maps.network import Network
from maps.site import Site
from maps.store import MapStore, PendingMap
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
    network: Network | None  # of its `site`, for a robot that drives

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
    """A stored map. It is left untouched, but for what a robot is told to name or to learn."""

    backend: MapBackend
    is_new = False
    is_open = False

    def __init__(self, store: MapStore, name: str, info: MapInfo, graph: TaughtMap) -> None:
        self.name = name
        self.path = store.path(name)
        self.info = info
        self.graph = graph
        self.site = graph if isinstance(graph, Site) else None
        self.network: Network | None = None
        self.drive: MapInfo | None = None  # of a robot that may write to it
        self.is_learning = False
        self._store = store

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        if self.site is None:
            self.backend = FlowMapper()
        elif self.drive is None:
            self.backend = SiteServer(self.site, lens)
        else:
            self.backend = SiteKeeper(self.site, self.path, partial(self._store.amending, self.name), self.drive)
        self.is_open = True

    def objection(self) -> str | None:
        return None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        about: dict[str, Any] = {"keyframes_held": self.site.most_held} if self.site else {}
        if self.is_learning and isinstance(keeper := self.backend, SiteKeeper) and is_sound:
            try:
                keeper.finish()
            except MapError as error:  # which does not undo the drive
                about["map_warnings"] = [f"what was learnt is lost: {error}"]
            about |= {"passes_learnt": keeper.passes_learnt, "passes_dropped": keeper.passes_dropped}
        return about


class NewMapSession:
    """A new map. Nothing is written until the run really begins."""

    backend: MapBackend
    is_new = True
    is_open = False
    site: Site | None = None
    network: Network | None = None

    def __init__(
        self, store: MapStore, name: str, overwrite: bool, info: MapInfo, names: Names, config: Config
    ) -> None:
        self._names = names
        self.name = name
        self.path = store.path(name)
        self.info = info
        self.graph: TaughtMap = MapGraph()
        self._store = store
        self._overwrite = overwrite
        self._config = config

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        make_builder = partial(builder_for, self.info, self._config, link)
        self._pending = PendingMap(self._store, self.name, self._overwrite, self.info, self._names.branch)
        self._mapper = method_of(self.info.method).mapper(self._pending.writer, make_builder, self._names)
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
        return summary_of_teach(self.graph, self.info, self._mapper)

    def _close_pending(self) -> None:
        try:
            self._pending.close()
        finally:
            self.name = self._pending.name
            self.path = self._pending.path
            self.info = self._pending.writer.info


def builder_for(info: MapInfo, config: Config, link: WorkerLink | None) -> Builder:
    scale_only = not config.tracker.odometry
    return remote_builder(link, info, scale_only) if link and config.remote.mapper else Builder(info, scale_only)


def summary_of_teach(graph: TaughtMap, info: MapInfo, mapper: TeachingBackend) -> dict[str, Any]:
    totals = {key: getattr(info, key) for key in ("keyframes", "submaps", "loops", "scale")}
    weak = graph.trajectory(info.mount).weak_stretches()
    warnings = {"map_warnings": mapper.warnings} if mapper.warnings else {}
    return totals | {"weak_stretches": [stretch._asdict() for stretch in weak]} | warnings
