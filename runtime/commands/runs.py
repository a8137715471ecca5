"""teach, repeat, demo and localize."""

import datetime
from argparse import Namespace
from pathlib import Path

from msgspec.structs import replace

from actors.messages import Outcome
from drivers.errors import InputError
from drivers.sim.world import built_in_worlds, find_world
from drivers.tum import TumRecording
from maps.file import MapInfo, read_map
from maps.route import route_of
from maps.shelf import Shelf, name_from
from runtime.commands import Result
from runtime.commands.wording import describe_run
from runtime.config import Config, load_config
from runtime.control import claim_robot
from runtime.progress import say
from runtime.run_folder import choose_folder, copy_run, write_summary
from runtime.scoring import score_repeat
from runtime.session import Reading, Summary, Writing, run_session
from runtime.sources import PlayedRecording, SimulatedRobot
from vision.lens import Lens

DEFAULT_WORLD = "lab"
_FLAGS = {"planner": "planner.name", "world": "sim.world", "seed": "sim.seed", "fast": "sim.fast"}
_FLAGS |= {name: f"run.{name}" for name in ("sensor", "method", "features")}


def teach(args: Namespace) -> Result:
    config, shelf, out = _prepare(args)
    if args.recording:
        recording = TumRecording(args.recording)
        name = name_from(args.recording.resolve().name) if args.map is None else args.map
        shelf.check_free(name, args.overwrite)
        writing = Writing(
            shelf, name, args.overwrite, _info(config, recording.lens, recording=str(args.recording.resolve()))
        )
        return _result(run_session("teach", PlayedRecording(recording, teaching=True), writing, config, out))
    with claim_robot(args.data_dir) as socket:
        return _result(_teach_robot(config, shelf, args.map, args.overwrite, socket, out))


def repeat(args: Namespace) -> Result:
    config, shelf, out = _prepare(args)
    with claim_robot(args.data_dir) as socket:
        return _result(_repeat(config, shelf, args.map, socket, out))


def demo(args: Namespace) -> Result:
    """The repeat's files go in the run folder and the teach's below them, with the map unless it is given a name."""
    config, shelf, out = _prepare(args)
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
    reading = Reading(args.map, path, read_map(path)[1])
    return _result(
        run_session("localize", PlayedRecording(TumRecording(args.recording), teaching=False), reading, config, out)
    )


def _teach_robot(config: Config, shelf: Shelf, name: str | None, overwrite: bool, socket: Path, out: Path) -> Summary:
    config = _in_world(config, DEFAULT_WORLD)
    name = name_from(Path(config.sim.world).stem) if name is None else name
    shelf.check_free(name, overwrite)
    robot = SimulatedRobot(config, None, socket)
    return run_session(
        "teach", robot, Writing(shelf, name, overwrite, _info(config, robot.lens, world=config.sim.world)), config, out
    )


def _repeat(config: Config, shelf: Shelf, name: str, socket: Path, out: Path) -> Summary:
    path = shelf.find(name)
    info, graph = read_map(path)
    if info.recording:
        raise InputError(f"map {name!r} was taught from a recording and has no route for a robot; use it with localize")
    if (route := route_of(graph)) is None:
        raise InputError(f"map {name!r} has no route: the robot did not move while it was taught")
    if not info.complete:
        say(f"Map {name!r} is partial: its route ends after {route.length_m:.1f} m, where the teach stopped.")
    config = _in_world(config, info.world)
    return run_session("repeat", SimulatedRobot(config, route, socket), Reading(name, path, graph), config, out)


def _prepare(args: Namespace) -> tuple[Config, Shelf, Path]:
    flags = {key: value for flag, key in _FLAGS.items() if (value := getattr(args, flag)) is not None}
    config = load_config(args.config, args.set, flags)
    return config, Shelf(args.data_dir / "maps"), choose_folder(args.out, args.data_dir, args.command)


def _in_world(config: Config, fallback: str) -> Config:
    """Settle the world: a built-in name, or a path that holds from any directory."""
    world = config.sim.world or fallback
    return replace(
        config, sim=replace(config.sim, world=world if world in built_in_worlds() else str(find_world(world)))
    )


def _info(config: Config, lens: Lens, world: str = "", recording: str = "") -> MapInfo:
    return MapInfo(
        datetime.datetime.now().astimezone().isoformat(timespec="seconds"), config.run.sensor, lens, world, recording
    )


def _result(summary: Summary) -> Result:
    return Result(summary, describe_run(summary), Outcome(summary["outcome"]).is_success)
