"""The steps that the commands which start a run have in common."""

import datetime
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from actors.tracker.eyes import Eyes
from drivers.errors import InputError
from drivers.xfeat_model import USUAL_FILE, XFeatModel
from maps.atlas import Atlas
from maps.chain import Chain
from maps.file import MapInfo
from maps.route import Route, route_of
from maps.shelf import Shelf
from maps.stored import read_map
from maps.trail import scale_to_length, trail_of
from runtime.config import Config, load_config
from runtime.logbook.folder import choose_folder
from runtime.map_use import Reading, Writing

NO_SCALE = "has no scale, being monocular without odometry; give the route's rough length with --route-length METRES"
_FLAGS = {
    **{name: f"run.{name}" for name in ("sensor", "method", "features", "record")},
    **{name: f"sim.{name}" for name in ("world", "seed", "fast")},
    **{name: f"drive.{name}" for name in ("reverse", "laps")},
    "planner": "planner.name",
    "waypoints": "teach.waypoints",
    "console": "console.enabled",
    "calibration": "recording.calibration",
    "route_length": "run.route_length_m",
}


class Setup(NamedTuple):
    config: Config
    shelf: Shelf
    out: Path

    @classmethod
    def of(cls, args: Namespace, base: Config | None = None) -> "Setup":
        flags = {key: value for flag, key in _FLAGS.items() if (value := getattr(args, flag, None)) is not None}
        if getattr(args, "recording", None) is None:
            if "recording.calibration" in flags:
                raise InputError("--calibration is for a recording; give one with --from")
        elif flags.keys() & {"run.record", "console.enabled", "teach.waypoints"}:
            raise InputError("--record, --console and --waypoints are for a robot that drives, not for --from")
        config = load_config(args.config, args.set, flags, base)
        if not config.features.model:
            config = config.changed("features", model=str(args.data_dir / USUAL_FILE))
        return cls(config, Shelf(args.data_dir / "maps"), choose_folder(args.out, args.data_dir, args.command))

    def for_map(self, stored: MapInfo | None) -> "Setup":
        """With the method and the features settled: those of the map, or of a new one if there is none."""
        config, run = self.config, self.config.run
        settled = {}
        for key, usual in ("method", "metric"), ("features", "orb"):
            asked, taught = getattr(run, key), getattr(stored, key, None)
            if taught and asked not in ("auto", taught):
                raise InputError(f"the map was taught with --{key} {taught}, and cannot be used with --{key} {asked}")
            settled[key] = taught or (usual if asked == "auto" else asked)
        config = config.changed("run", **settled)
        if config.run.method == "flow":
            config = _for_flow(config)
        elif config.run.features == "xfeat":
            raise InputError("--features xfeat is for --method flow")
        return self._replace(config=config)

    def writing(self, name: str, overwrite: bool, eyes: Eyes, has_wheels: bool, **origin: Any) -> Writing:
        self.shelf.check_free(name, overwrite)
        now = datetime.datetime.now().astimezone().isoformat(timespec="milliseconds")
        scale = "depth" if eyes.sensor != "mono" else "odometry" if has_wheels else "unknown"
        if (run := self.config.run).method == "flow":
            scale = "unknown" if "recording" in origin or self.config.operator == "remote" else "commands"
        facts: dict[str, Any] = origin | {"scale": scale, "run_folder": str(self.out.resolve())}
        facts |= {"method": run.method, "features": run.features}
        return Writing(self.shelf, name, overwrite, MapInfo(now, eyes.sensor, eyes.lens, **facts), self.config)

    def reading(self, name: str) -> Reading:
        """A monocular map is scaled in memory, if its length is given; the file stays as it is."""
        self.shelf.check_idle(name)
        info, graph = read_map(path := self.shelf.find(name))
        if isinstance(graph, Atlas) and self.config.run.route_length_m and info.scale in ("unknown", "route length"):
            scale_to_length(graph, info.mount, self.config.run.route_length_m)
        return Reading(name, path, info, graph)

    def need_scale(self, stored: Reading) -> None:
        if stored.info.method == "metric" and stored.info.scale == "unknown" and not self.config.run.route_length_m:
            raise InputError(f"map {stored.name!r} {NO_SCALE}")

    def route_in(self, stored: Reading) -> Route:
        """The route as the settings would have it driven."""
        if isinstance(stored.graph, Chain) and (gaps := stored.graph.gaps):
            frame = stored.graph.links[gaps[0]].frame
            raise InputError(f"map {stored.name!r} cannot be driven: its frame {frame} does not overlap the one before")
        if stored.info.mount is None and stored.info.method == "metric":
            raise InputError(
                f"map {stored.name!r} was taught from a recording with no robot in it; use it with localize"
            )
        self.need_scale(stored)
        if (route := route_of(trail_of(stored.graph, stored.info.mount))) is None:
            raise InputError(f"map {stored.name!r} has no route: the robot did not move while it was taught")
        drive = self.config.drive
        if isinstance(stored.graph, Atlas):
            stored.graph.is_ring = route.closing_row() is not None
        if drive.laps > 1 and (route := route.lapped(drive.laps)) is None:
            raise InputError(f"--laps needs a closed route, and that of {stored.name!r} does not end where it began")
        if drive.reverse and not self.config.safety.reverse_blind and not self.config.lidar.covers_behind:
            raise InputError("--reverse needs a lidar that covers the way behind, or safety.reverse_blind = true")
        return route.backward() if drive.reverse else route


def _for_flow(config: Config) -> Config:
    if config.run.sensor not in ("auto", "mono"):
        raise InputError(f"--method flow uses one plain camera, not --sensor {config.run.sensor}")
    if config.planner.name not in ("passive", Config().planner.name):
        raise InputError(f"--method flow holds the camera straight, so it cannot use the planner {config.planner.name}")
    if config.teach.waypoints:
        raise InputError("--waypoints needs the positions that only --method metric gives")
    if config.run.features == "xfeat":
        XFeatModel(Path(config.features.model).expanduser())  # to refuse a bad one before anything starts
    return config.changed("run", sensor="mono").changed("planner", name="passive")
