"""A teach that adds a branch to a stored map."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from actors.mapper.actor import MapBackend
from actors.mapper.branch_mapper import BranchMapper
from actors.mapper.naming import Names
from maps.amending import amending
from maps.errors import MapError
from maps.file import MapInfo, MapReader
from maps.fitness import flaw_of
from maps.graph import MapGraph
from maps.network import Network
from maps.site import Site
from maps.store import MapStore
from maps.stored import read_map
from maps.taught_map import TaughtMap
from runtime.config import Config
from runtime.hosts.worker.link import WorkerLink
from runtime.session.map_session import StoredMapSession, builder_for, summary_of_teach
from vision.lens import Lens

_SAME_JOIN_M = 1.5
_NEAR_MISS_M = 0.8


class BranchSession:
    """The map stays as it was until the teach has ended, and then gains the branch all at once."""

    backend: MapBackend
    is_new = True
    is_open = False

    def __init__(self, store: MapStore, stored: StoredMapSession, info: MapInfo, names: Names, config: Config) -> None:
        assert stored.site
        self.name = stored.name
        self.path = stored.path
        self.info = info
        self.site: Site | None = stored.site
        self.network = stored.network
        self.graph: TaughtMap = MapGraph()
        self._site = stored.site
        self._store = store
        self._names = names
        self._config = config
        self._lock = ExitStack()

    def open(self, lens: Lens, link: WorkerLink | None) -> None:
        self._lock.enter_context(self._store.holding(self.name))
        passes = MapReader(self.path).passes
        if not all(layer.record.is_among(passes) for layer in self._site.taught):
            self._lock.close()
            raise MapError(f"map {self.name!r} was changed just as the teach began; start it again")
        self._mapper = BranchMapper(self._site, self.info, builder_for(self.info, self._config, link), self._names)
        self.backend = self._mapper
        self.graph = self._mapper.graph
        self.is_open = True

    def objection(self) -> str | None:
        self._mapper.end_route()
        flaw = flaw_of(self.graph, self.info)
        return f"{flaw}, so map {self.name!r} stays as it was" if flaw else None

    def close(self, complete: bool, is_sound: bool) -> dict[str, Any]:
        """A teach that ended early is kept as far as it goes."""
        with self._lock:
            if not is_sound or self.objection():
                return {"branch": "", "joins": [], "scale": self.info.scale}
            self._mapper.finish(complete)
            with amending(self.path) as amendment:
                self.info = self._mapper.add_to(amendment, complete)
        _, site = read_map(self.path)
        assert isinstance(site, Site)
        network = Network(site, self._config.join_m)
        joins = _joins_of(network)
        if complete and (warning := _missed_join(network, joins)):
            self._mapper.warnings.append(warning)
        return summary_of_teach(self.graph, self.info, self._mapper) | {"branch": self._names.branch, "joins": joins}


def _missed_join(network: Network, joins: list[dict[str, Any]]) -> str:
    """For a branch that seems to have been meant to end on a known way."""
    *others, (_, route) = network.branches
    if any(join["to_m"] > route.length_m - _SAME_JOIN_M for join in joins):
        return ""
    gap_m, name = min((np.hypot(*(other.poses - route.poses[-1])[:, :2].T).min(), name) for name, other in others)
    if gap_m > _NEAR_MISS_M:
        return ""
    return (
        f"the branch ends {gap_m:.1f} m from {name!r}, and does not join it there; for that, end on it, facing along it"
    )


def _joins_of(network: Network) -> list[dict[str, Any]]:
    """The stretches of the newest branch along which it can be left for another."""
    joins: list[dict[str, Any]] = []
    for late, early in sorted(network.junctions, key=lambda ends: (ends[1].branch, ends[0].row)):
        branch = network.branches[late.branch]
        if branch is not network.branches[-1] or early.branch == late.branch:
            continue
        other = network.branches[early.branch].name
        along_m = round(float(branch.route.distances[late.row]), 2)
        if joins and joins[-1]["branch"] == other and along_m - joins[-1]["to_m"] < _SAME_JOIN_M:
            joins[-1]["to_m"] = along_m
        else:
            joins.append({"branch": other, "from_m": along_m, "to_m": along_m})
    return sorted(joins, key=lambda join: join["from_m"])
