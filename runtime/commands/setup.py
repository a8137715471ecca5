"""The steps that the commands which start a run have in common."""

import datetime
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from actors.tracker.eyes import Eyes
from drivers.errors import InputError
from maps.file import MapInfo, read_map
from maps.route import Route, route_of
from maps.shelf import Shelf
from maps.trail import scale_to_length, trail_of
from runtime.config import Config, load_config
from runtime.logbook.folder import choose_folder
from runtime.map_use import Reading, Writing

NO_SCALE = "has no scale, being monocular without odometry; give the route's rough length with --route-length METRES"
_FLAGS = {
    **{name: f"run.{name}" for name in ("sensor", "method", "features", "record")},
    **{name: f"sim.{name}" for name in ("world", "seed", "fast")},
    "planner": "planner.name",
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
        elif flags.keys() & {"run.record", "console.enabled"}:
            raise InputError("--record and --console are for a robot that drives, not for --from")
        config = load_config(args.config, args.set, flags, base)
        return cls(config, Shelf(args.data_dir / "maps"), choose_folder(args.out, args.data_dir, args.command))

    def writing(self, name: str, overwrite: bool, eyes: Eyes, has_wheels: bool, **origin: Any) -> Writing:
        self.shelf.check_free(name, overwrite)
        now = datetime.datetime.now().astimezone().isoformat(timespec="milliseconds")
        scale = "depth" if eyes.sensor != "mono" else "odometry" if has_wheels else "unknown"
        facts: dict[str, Any] = origin | {"scale": scale, "run_folder": str(self.out.resolve())}
        return Writing(
            self.shelf, name, overwrite, MapInfo(now, eyes.sensor, eyes.lens, **facts), self.config
        )

    def reading(self, name: str) -> Reading:
        """A monocular map is scaled in memory, if its length is given; the file stays as it is."""
        info, graph = read_map(path := self.shelf.find(name))
        if self.config.run.route_length_m and info.scale in ("unknown", "route length"):
            scale_to_length(graph, info.mount, self.config.run.route_length_m)
        return Reading(name, path, info, graph)

    def need_scale(self, stored: Reading) -> None:
        if stored.info.scale == "unknown" and not self.config.run.route_length_m:
            raise InputError(f"map {stored.name!r} {NO_SCALE}")

    def route_in(self, stored: Reading) -> Route:
        if stored.info.mount is None:
            raise InputError(
                f"map {stored.name!r} was taught from a recording with no robot in it; use it with localize"
            )
        self.need_scale(stored)
        if (route := route_of(trail_of(stored.graph, stored.info.mount))) is None:
            raise InputError(f"map {stored.name!r} has no route: the robot did not move while it was taught")
        return route
