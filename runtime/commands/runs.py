"""teach, repeat, demo and localize."""

import datetime
from argparse import Namespace
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from actors.messages import Outcome
from actors.tracker.eyes import Eyes
from drivers.errors import InputError
from drivers.recordings.opening import open_recording
from drivers.sim.world import built_in_worlds, find_world
from maps.file import MapInfo, read_map
from maps.graph import MapGraph
from maps.route import route_of
from maps.shelf import Shelf, name_from
from maps.trail import scale_to_length, trail_of
from runtime.commands import Result
from runtime.commands.wording import describe_run
from runtime.config import Config, load_config
from runtime.control import claim_robot
from runtime.progress import say
from runtime.run_folder import choose_folder, copy_run, write_summary
from runtime.scoring import score_repeat
from runtime.session import Reading, Summary, Writing, run_session
from runtime.sources import PlayedRecording, SimulatedRobot

DEFAULT_WORLD = "lab"
_NO_SCALE = "has no scale, being monocular without odometry; give the route's rough length with --route-length METRES"
_FLAGS = {"planner": "planner.name", "world": "sim.world", "seed": "sim.seed", "fast": "sim.fast"}
_FLAGS |= {"calibration": "recording.calibration", "route_length": "run.route_length_m"}
_FLAGS |= {name: f"run.{name}" for name in ("sensor", "method", "features")}


def teach(args: Namespace) -> Result:
    config, shelf, out = _prepare(args)
    if args.recording:
        name = name_from(args.recording.resolve().name) if args.map is None else args.map
        shelf.check_free(name, args.overwrite)
        source = PlayedRecording(
            config, open_recording(args.recording, config.run.chosen_sensor, config.recording), teaching=True
        )
        info = _info(source.eyes, has_wheels=False, recording=str(args.recording.resolve()))
        return _result(
            run_session(
                "teach", source, Writing(shelf, name, args.overwrite, info, config.run.route_length_m), config, out
            )
        )
    with claim_robot(args.data_dir) as socket:
        return _result(_teach_robot(config, shelf, args.map, args.overwrite, socket, out))


def repeat(args: Namespace) -> Result:
    config, shelf, out = _prepare(args)
    with claim_robot(args.data_dir) as socket:
        return _result(_repeat(config, shelf, args.map, socket, out))


def demo(args: Namespace) -> Result:
    """The repeat's files go in the run folder and the teach's below them, with the map unless it is given a name."""
    config, shelf, out = _prepare(args)
    if config.run.sensor == "mono" and not (config.tracker.odometry or config.run.route_length_m):
        raise InputError(f"the demo's map {_NO_SCALE}")
    taught_in = choose_folder(out / "teach", args.data_dir, "teach")
    shelf, overwrite = (Shelf(taught_in / "maps"), True) if args.map is None else (shelf, args.overwrite)
    with claim_robot(args.data_dir) as socket:
        taught = _teach_robot(config, shelf, args.map, overwrite, socket, taught_in)
        if taught["outcome"] != Outcome.SAVED.value:
            copy_run(taught_in, out)
            return _result(taught)
        say(describe_run(taught).splitlines()[0])
        summary = _repeat(config, shelf, taught["map"], socket, out)
    summary |= score_repeat(taught_in, out) | {"teach": taught}
    write_summary(out, summary)
    return _result(summary)


def localize(args: Namespace) -> Result:
    config, shelf, out = _prepare(args)
    path = shelf.find(args.map)
    info, graph = read_map(path)
    opened = open_recording(args.recording, config.run.chosen_sensor, config.recording, preferred=info.sensor)
    if opened.sensor != "mono" or config.run.route_length_m:
        _make_metric(args.map, info, graph, config)
    source = PlayedRecording(config, opened, teaching=False)
    return _result(run_session("localize", source, Reading(args.map, path, info, graph), config, out))


def _teach_robot(config: Config, shelf: Shelf, name: str | None, overwrite: bool, socket: Path, out: Path) -> Summary:
    config = _in_world(config, DEFAULT_WORLD)
    name = name_from(Path(config.sim.world).stem) if name is None else name
    shelf.check_free(name, overwrite)
    robot = SimulatedRobot(config, config.run.chosen_sensor or "rgbd", None, socket)
    info = _info(robot.eyes, has_wheels=config.tracker.odometry, mount=config.ptu.mount, world=config.sim.world)
    return run_session("teach", robot, Writing(shelf, name, overwrite, info, config.run.route_length_m), config, out)


def _repeat(config: Config, shelf: Shelf, name: str, socket: Path, out: Path) -> Summary:
    path = shelf.find(name)
    info, graph = read_map(path)
    if info.mount is None:
        raise InputError(f"map {name!r} was taught from a recording and has no route for a robot; use it with localize")
    _make_metric(name, info, graph, config)
    if (route := route_of(trail_of(graph, info.mount))) is None:
        raise InputError(f"map {name!r} has no route: the robot did not move while it was taught")
    config = _in_world(config, info.world)
    robot = SimulatedRobot(config, config.run.chosen_sensor or info.sensor, route, socket)
    if not info.complete:
        say(f"Map {name!r} is partial: its route ends after {route.length_m:.1f} m, where the teach stopped.")
    return run_session("repeat", robot, Reading(name, path, info, graph), config, out)


def _make_metric(name: str, info: MapInfo, graph: MapGraph, config: Config) -> None:
    """Scale a monocular map in memory; the file stays as it is."""
    if config.run.route_length_m and info.scale in ("unknown", "route length"):
        scale_to_length(graph, info.mount, config.run.route_length_m)
    elif info.scale == "unknown":
        raise InputError(f"map {name!r} {_NO_SCALE}")


def _prepare(args: Namespace) -> tuple[Config, Shelf, Path]:
    flags = {key: value for flag, key in _FLAGS.items() if (value := getattr(args, flag, None)) is not None}
    if "recording.calibration" in flags and not args.recording:
        raise InputError("--calibration is for a recording; give one with --from")
    config = load_config(args.config, args.set, flags)
    return config, Shelf(args.data_dir / "maps"), choose_folder(args.out, args.data_dir, args.command)


def _in_world(config: Config, fallback: str) -> Config:
    """Settle the world: a built-in name, or a path that holds from any directory."""
    world = config.sim.world or fallback
    return replace(
        config, sim=replace(config.sim, world=world if world in built_in_worlds() else str(find_world(world)))
    )


def _info(eyes: Eyes, has_wheels: bool, **origin: Any) -> MapInfo:
    now = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
    return MapInfo(
        now,
        eyes.sensor,
        eyes.lens,
        scale="depth" if eyes.sensor != "mono" else "odometry" if has_wheels else "unknown",
        **origin,
    )


def _result(summary: Summary) -> Result:
    return Result(summary, describe_run(summary), Outcome(summary["outcome"]).is_success)
