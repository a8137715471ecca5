"""What a run is asked to do: its settings, its maps and its folder, checked against each other."""

import datetime
from pathlib import Path
from typing import Any, NamedTuple

from actors.frontend import FeatureFrontend
from drivers.errors import InputError
from drivers.models.xfeat import USUAL_FILE
from maps.file import MapInfo
from maps.route import END_SLACK_M, Route, route_of
from maps.store import MapStore
from maps.stored import read_map
from runtime.config import Config
from runtime.graph.methods import Method, method_of
from runtime.runlog.folder import choose_folder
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
        commands_base = "recording" not in origin and self.config.operator != "remote"
        facts: dict[str, Any] = origin | {"method": self.config.run.method, "features": self.config.run.features}
        info = MapInfo(
            created=datetime.datetime.now().astimezone().isoformat(timespec="milliseconds"),
            sensor=frontend.sensor,
            lens=frontend.lens,
            scale=self.method.scale_source(frontend.sensor, has_wheels, commands_base),
            run_folder=str(self.out.resolve()),
            **facts,
        )
        return NewMapSession(self.store, name, overwrite, info, self.config)

    def stored_map(self, name: str) -> StoredMapSession:
        """A monocular map is scaled in memory, if its length is given; the file stays as it is."""
        self.store.check_idle(name)
        path = self.store.find(name)
        info, graph = read_map(path)
        if self.config.run.route_length_m and info.scale in ("unknown", "route length"):
            graph.scale_to_length(info.mount, self.config.run.route_length_m)
        return StoredMapSession(name, path, info, graph)

    def need_scale(self, stored: StoredMapSession) -> None:
        if self.method.has_metric_poses and stored.info.scale == "unknown" and not self.config.run.route_length_m:
            raise InputError(f"map {stored.name!r} {NO_SCALE}")

    def route_in(self, stored: StoredMapSession) -> Route:
        """The route as the settings would have it driven."""
        name = repr(stored.name)
        if (frame := stored.graph.first_gap()) is not None:
            raise InputError(f"map {name} cannot be driven: its frame {frame} does not overlap the one before")
        if stored.info.mount is None and self.method.has_metric_poses:
            raise InputError(f"map {name} was taught from a recording with no robot in it; use it with localize")
        self.need_scale(stored)
        route = route_of(stored.graph.trajectory(stored.info.mount))
        if route is None:
            raise InputError(f"map {name} has no route: the robot did not move while it was taught")
        stored.graph.is_ring = route.closing_row() is not None

        if self.config.tracker.start_at_m > route.length_m + END_SLACK_M:
            start_m = self.config.tracker.start_at_m
            raise InputError(
                f"--start-at {start_m:g} is beyond the end of {name}, which is {route.length_m:.1f} m long"
            )

        drive = self.config.drive
        if drive.laps > 1 and (route := route.lapped(drive.laps)) is None:
            raise InputError(f"--laps needs a closed route, and that of {name} does not end where it began")
        if drive.reverse and not self.config.safety.reverse_blind and not self.config.lidar.covers_behind:
            raise InputError("--reverse needs a lidar that covers the way behind, or safety.reverse_blind = true")
        return route.backward() if drive.reverse else route
