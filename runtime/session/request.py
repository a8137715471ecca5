"""What a run is asked to do: its settings, its maps and its folder, checked against each other."""

import datetime
import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

from actors.errands import Goal
from actors.frontend import FeatureFrontend
from actors.mapper.naming import Names
from drivers.errors import InputError
from drivers.models.xfeat import USUAL_FILE
from maps.file import MapInfo
from maps.network import Network
from maps.places import Spot, known_name, name_of
from maps.route import END_SLACK_M, Route, route_of
from maps.routing import Pace, Router
from maps.site import Site
from maps.store import MapStore
from maps.stored import read_map
from runtime.config import Config
from runtime.graph.methods import Method, method_of
from runtime.graph.methods.flow import NO_PLACES
from runtime.graph.parts import Errands
from runtime.runlog.folder import choose_folder
from runtime.session.branch_session import BranchSession
from runtime.session.map_session import NewMapSession, StoredMapSession

NO_SCALE = "has no scale, being monocular without odometry; give the route's rough length with --route-length METRES"


class RunRequest(NamedTuple):
    """Every method raises InputError or MapError, in one line, for what cannot be done."""

    config: Config
    data_dir: Path
    store: MapStore
    out: Path

    @classmethod
    def of(cls, command: str, config: Config, data_dir: Path, out: Path | None) -> "RunRequest":
        if not config.features.model:
            config = config.changed("features", model=str(data_dir / USUAL_FILE))
        return cls(config, data_dir, MapStore(data_dir / "maps"), choose_folder(out, data_dir, command))

    @property
    def method(self) -> Method:
        return method_of(self.config.run.method)

    def for_map(self, stored: MapInfo | None) -> "RunRequest":
        """With the method and the features settled: those of the map, or of a new one if there is none."""
        settled = {}
        for key, usual in ("method", "metric"), ("features", "orb"):
            asked = getattr(self.config.run, key)
            taught = getattr(stored, key, None)
            if taught and asked not in ("auto", taught):
                raise InputError(f"the map was taught with --{key} {taught}, and cannot be used with --{key} {asked}")
            settled[key] = taught or (usual if asked == "auto" else asked)
        config = self.config.changed("run", **settled)
        return self._replace(config=method_of(config.run.method).configure(config))

    def new_map(
        self, name: str, overwrite: bool, frontend: FeatureFrontend, has_wheels: bool, **origin: Any
    ) -> NewMapSession:
        """`origin` is the mount, and the world or the recording."""
        self.store.check_free(name, overwrite)
        info = self.info_for(frontend, has_wheels, **origin)
        return NewMapSession(self.store, name, overwrite, info, self.names(), self.config)

    def new_branch(self, stored: StoredMapSession, frontend: FeatureFrontend, **origin: Any) -> BranchSession:
        info = self.info_for(frontend, self.config.tracker.reads_wheels("mono"), **origin)
        if info.scale == "unknown":
            raise InputError("a branch needs a scale of its own: use a camera with depth, or tracker.odometry = true")
        return BranchSession(self.store, stored, info, self.names(stored.site), self.config)

    def info_for(self, frontend: FeatureFrontend, has_wheels: bool, **origin: Any) -> MapInfo:
        """Of the pass that this run makes."""
        commands_base = "recording" not in origin and self.config.operator != "remote"
        facts: dict[str, Any] = origin | {"method": self.config.run.method, "features": self.config.run.features}
        return MapInfo(
            created=datetime.datetime.now().astimezone().isoformat(timespec="milliseconds"),
            sensor=frontend.sensor,
            lens=frontend.lens,
            scale=self.method.scale_source(frontend.sensor, has_wheels, commands_base),
            run_folder=str(self.out.resolve()),
            **facts,
        )

    def names(self, site: Site | None = None) -> Names:
        """For a teach, which may extend a `site`."""
        settings = self.config.site
        names = Names(*(text and name_of(text) for text in (settings.branch, settings.start, settings.end)))
        if site is None:
            return names
        taken = {layer.record.entry.branch for layer in site.taught}
        if names.branch in taken:
            raise InputError(f"there is already a branch named {names.branch!r}; choose another --branch")
        choices = itertools.chain([names.branch, names.end], (f"branch {n}" for n in itertools.count(len(taken) + 1)))
        return names._replace(branch=next(name for name in choices if name and name not in taken))

    def stored_map(self, name: str) -> StoredMapSession:
        """A monocular map is scaled in memory, if its length is given; the file stays as it is."""
        self.store.check_idle(name)
        info, graph = read_map(self.store.find(name))
        if self.config.run.route_length_m and info.scale in ("unknown", "route length"):
            graph.scale_to_length(info.mount, self.config.run.route_length_m)
        return StoredMapSession(self.store, name, info, graph)

    def need_to_add_to(self, stored: StoredMapSession, flag: str) -> None:
        if stored.site is None:
            raise InputError(NO_PLACES)
        if stored.info.scale == "unknown" or stored.site.scale != 1:
            raise InputError(f"{flag} needs a map that is in metres as it is stored; teach it with --route-length")
        self.store.check_room(stored.name)

    def need_scale(self, stored: StoredMapSession) -> None:
        if self.method.has_metric_poses and stored.info.scale == "unknown" and not self.config.run.route_length_m:
            raise InputError(f"map {stored.name!r} {NO_SCALE}")

    def first_route(self, stored: StoredMapSession) -> Route:
        """Checks that the map can be driven in, and from where the robot is said to stand."""
        name = repr(stored.name)
        if (frame := stored.graph.first_gap()) is not None:
            raise InputError(f"map {name} cannot be driven: its frame {frame} does not overlap the one before")
        if stored.info.mount is None and self.method.has_metric_poses:
            raise InputError(f"map {name} was taught from a recording with no robot in it; use it with localize")
        self.need_scale(stored)
        if stored.site:
            stored.network = Network(stored.site, self.config.join_m)
            route = stored.network.first_route
        else:
            route = route_of(stored.graph.trajectory(stored.info.mount))
        if route is None:
            raise InputError(f"map {name} has no route: the robot did not move while it was taught")
        stored.graph.is_ring = route.closing_row() is not None

        if self.config.tracker.start_at_m > route.length_m + END_SLACK_M:
            start_m = self.config.tracker.start_at_m
            raise InputError(
                f"--start-at {start_m:g} is beyond the end of {name}, which is {route.length_m:.1f} m long"
            )
        return route

    def task_in(self, stored: StoredMapSession, stays_up: bool = False) -> Route | Errands:
        """The first route as the settings would have it driven, or else the goals."""
        route = self.first_route(stored)
        config = self.config
        spots = {spot.name: spot for spot in stored.site.spots} if stored.site else {}
        if config.site.start:
            known_name(config.site.start, spots)
        if stays_up or config.site.to:
            return self._errands(stored, [spots[known_name(name, spots)] for name in config.site.to], stays_up)

        lapped = route.lapped(config.drive.laps) if config.drive.laps > 1 else route
        if lapped is None:
            raise InputError(f"--laps needs a closed route, and that of {stored.name!r} does not end where it began")
        if config.drive.reverse and not config.may_back:
            raise InputError("--reverse needs a lidar that covers the way behind, or safety.reverse_blind = true")
        return lapped.backward() if config.drive.reverse else lapped

    def _errands(self, stored: StoredMapSession, places: list[Spot], stays_up: bool) -> Errands:
        config = self.config
        if stored.network is None:
            raise InputError(NO_PLACES)
        if config.drive.reverse:
            raise InputError("--reverse is for the first route; on the way to a place, the robot backs where it must")
        if config.drive.laps > 1 and len(set(places)) == 1:
            raise InputError("--laps needs two places or more to go between")
        pace = Pace(*config.drive.top, config.site.backing_cost if config.may_back else math.inf)
        goals = [Goal(0.0, number, place) for number, place in enumerate(places * config.drive.laps, 1)]
        return Errands(Router(stored.network, pace), goals, stays_up)
