"""The command line's grammar. Each command names its handler in `runtime.cli.commands` as `module:function`."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from drivers.errors import InputError

DEFAULT_DATA_DIR = Path("data")


class _Parser(ArgumentParser):
    """Raises InputError where argparse would print its usage and exit."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # an abbreviation would break when a flag is added

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> ArgumentParser:
    parser = _Parser(prog="gazeway", description="Visual teach and repeat with an active camera.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = _run(commands, "demo", "teach a route and repeat it, in the simulator")
    teach = _run(commands, "teach", "drive a route, or play a recording, and save its map")
    for command, default in (demo, "it stays in the run folder"), (teach, "the name of the world or recording"):
        command.add_argument("--map", metavar="NAME", help=f"save the map under this name (default: {default})")
        command.add_argument(
            "--overwrite", action="store_true", help="replace a map of that name once the new one can be driven"
        )
    teach.add_argument(
        "--extend", action="store_true", help="find the robot in that map, and teach a branch from there"
    )
    teach.add_argument("--start", metavar="PLACE", help="name the start; with --extend, it may be a known place")
    teach.add_argument("--end", metavar="PLACE", help="name the end")
    teach.add_argument("--branch", metavar="NAME", help="name the route (default: main, or for a branch as its end)")
    repeat = _run(commands, "repeat", "follow a taught route, or go to places")
    serve = _run(commands, "serve", "keep the robot localised, and take goals from go and the console")
    localize = _run(commands, "localize", "place a recording in a map; drives nothing")
    for command in repeat, serve, localize:
        command.add_argument("--map", metavar="NAME", required=True, help="the map to use")
    for command in demo, repeat:
        command.add_argument("--to", action="append", metavar="PLACE", help="go there; several make a tour")
    repeat.add_argument("--reverse", action="store_true", default=None, help="back along the route to its start")
    for command in repeat, serve:
        command.add_argument("--start", metavar="PLACE", help="it stands at this place")
        command.add_argument(
            "--learn", action="store_true", default=None, help="add to the map what it sees, where that matches poorly"
        )
    for command in repeat, serve, teach:
        command.add_argument(
            "--start-at",
            type=_metres_along,
            metavar="M",
            help="it stands about this far along the first route; or `start`",
        )
    for command in demo, repeat:
        command.add_argument("--laps", type=int, metavar="N", help="drive a closed route, or a tour, this many times")
    for command in demo, teach:
        command.add_argument("--waypoints", metavar="FILE", help="let the robot teach itself, through these x, y rows")
    for command in teach, localize:
        command.add_argument(
            "--from",
            dest="recording",
            type=_path,
            metavar="PATH",
            required=command is localize,
            help="a TUM, EuRoC, KITTI or image folder, a video, a ROS bag or a recorded run",
        )

        command.add_argument("--calibration", metavar="FILE", help="the recording's camera, in place of its own")
    for command in demo, teach, repeat, serve:
        command.add_argument("--console", action="store_true", default=None, help="watch and steer from a browser")
        command.add_argument("--record", action="store_true", default=None, help="write every topic to recording.mcap")
    replay = _command(commands, "replay", "feed a recorded run's sensor data through the actors again", "replay:replay")
    replay.add_argument("run", type=_path, metavar="RUN", help="a run folder, or its recording.mcap")
    replay.add_argument("--map", metavar="NAME", help="save a teach's map under this name, or repeat in this map")
    replay.add_argument("--overwrite", action="store_true", help="replace a map of that name")
    _run_flags(replay)
    report = _command(commands, "report", "rebuild a run's report, or compare runs", "report:report")
    report.add_argument("runs", type=_path, nargs="+", metavar="RUN", help="run folders")
    report.add_argument(
        "--out",
        type=_path,
        metavar="FILE",
        help="default: report.html in the run, or comparison.html in the data directory",
    )
    for command in demo, teach, repeat, serve, localize, replay:
        command.add_argument(
            "--route-length", type=float, metavar="M", help="the scale of a monocular map without odometry"
        )

    _add_set_up(commands)

    swap = _request(commands, "swap", "replace the view planner while the robot drives", "control:swap")
    swap.add_argument("planner", metavar="PLANNER", help="a built-in name, FILE.py or module:object")
    locate = _request(commands, "locate", "tell a robot that is unsure of its place where it stands", "control:locate")
    locate.add_argument(
        "where", type=_whereabouts, metavar="M|PLACE", help="metres along the first route, `start` or a place"
    )
    _request(commands, "status", "show what the running robot is doing", "control:status")
    _request(commands, "pause", "hold the running robot still", "control:order")
    _request(commands, "estop", "emergency stop: hold the base and the head until resume", "control:order")
    _request(commands, "resume", "go on after a pause, an emergency stop or a fault", "control:order")
    _request(commands, "stop", "end the run", "control:order")
    _request(commands, "finish", "end a teach here, and save its map", "control:order")
    _add_place_requests(commands)

    _command(commands, "worker", "run a robot's view planner or mapper on this machine", "worker:worker")

    _add_maps(commands)
    return parser


def _add_place_requests(commands: Any) -> None:
    go = _request(commands, "go", "send a serving robot to places, after those that it has", "places:go")
    go.add_argument("places", nargs="+", metavar="PLACE")
    go.add_argument("--wait", action="store_true", help="until it has been to them; Ctrl-C then cancels them")
    cancel = _request(commands, "cancel", "give up goals; the robot stops, and stays up", "places:cancel")
    cancel.add_argument("places", nargs="*", metavar="PLACE", help="default: all")
    mark = _request(commands, "mark", "name the spot where the running robot is", "places:mark")
    mark.add_argument("name", metavar="NAME")
    mark.add_argument(
        "--photo", action="store_true", help="keep what the head looks at, to photograph it at each visit"
    )
    mark.add_argument(
        "--overwrite", action="store_true", help="move a place of that name here, or replace its photograph"
    )
    look = _request(commands, "look", "aim the head of a robot that stands", "places:look")
    look.add_argument("angles", nargs="*", type=float, metavar="DEG", help="pan and tilt; without them, it is let go")


def _add_maps(commands: Any) -> None:
    maps = commands.add_parser("maps", help="list, inspect, edit, export, restore and remove maps").add_subparsers(
        required=True, metavar="ACTION"
    )
    _command(maps, "list", "list the maps", "maps:list_maps")
    _command(maps, "info", "check a map and describe it", "maps:info").add_argument("name", metavar="NAME")
    remove = _command(maps, "remove", "delete a map, and its previous version", "maps:remove")
    remove.add_argument("name", metavar="NAME")
    restore = _command(maps, "restore", "exchange a map with the one that it replaced", "maps:restore")
    restore.add_argument("name", metavar="NAME")
    for kind, fate in ("place", "forget a place"), ("branch", "remove a branch, with its places"):
        rename = _command(maps, f"rename-{kind}", f"give a {kind} another name", f"maps:rename_{kind}")
        forget = _command(maps, f"remove-{kind}", fate, f"maps:remove_{kind}")
        for command in rename, forget:
            command.add_argument("name", metavar="NAME", help="the map")
            command.add_argument(kind, metavar=kind.upper())
        rename.add_argument("new", metavar="NEW")
    export = _command(
        maps, "export", "write a map's landmarks, its routes and its graph for other tools", "maps:export"
    )
    export.add_argument("name", metavar="NAME")
    export.add_argument(
        "--out", type=_path, metavar="DIR", help="the folder (default: exports/NAME in the data directory)"
    )


def _add_set_up(commands: Any) -> None:
    doctor = _command(commands, "doctor", "list ports and cameras, and check each configured device", "doctor:doctor")
    doctor.add_argument("--move", action="store_true", help="also turn the head a little, and check that it follows")

    calibrate = _command(
        commands, "calibrate", "calibrate the camera or its mount, or show a calibration", "calibrate:calibrate"
    )
    task = calibrate.add_mutually_exclusive_group(required=True)
    task.add_argument(
        "--show", type=_path, metavar="FILE", help="print how a calibration file, or FILE:CAMERA, is understood"
    )
    task.add_argument("--print-board", type=_path, metavar="FILE.svg", help="write a 9x6 board to print")
    task.add_argument("--board", metavar="9x6", help="find the lens from a board with this many inner corners")
    task.add_argument(
        "--mount", action="store_true", help="find the mount; this sweeps the head and DRIVES 1.2 m ahead"
    )
    calibrate.add_argument(
        "--from", dest="images", type=_path, metavar="DIR", help="with --board: pictures, in place of the camera"
    )
    calibrate.add_argument(
        "--out", type=_path, metavar="FILE", help="with --board: default camera.calibration, or camera.yaml"
    )
    calibrate.add_argument("--overwrite", action="store_true", help="with --board: replace that file")
    calibrate.add_argument("--write", action="store_true", help="with --mount: put the result into the config file")

    train = _command(
        commands, "train-texture", "learn the texture planner's classes from images", "models:train_texture"
    )
    train.add_argument("images", type=_path, nargs="+", metavar="PATH", help="image files, or folders of them")
    train.add_argument("--classes", type=int, default=4, metavar="N", help="how many (default: 4)")
    train.add_argument("--out", type=_path, metavar="FILE", help="default: models/texture.json in the data directory")
    train.add_argument("--overwrite", action="store_true", help="replace that file")
    download = _command(commands, "download-model", "download XFeat's weights, and check their hash", "models:download")
    download.add_argument("--url", metavar="URL", help="a mirror of the pinned file")
    download.add_argument("--out", type=_path, metavar="FILE", help="default: features.model, or in the data directory")

    emulate = _command(
        commands, "emulate", "play a config's devices from the simulator, to rehearse it", "emulate:emulate"
    )
    emulate.add_argument("--world", metavar="NAME|FILE", default="lab", help="a built-in world or a world file")
    emulate.add_argument(
        "--by-hand", action="store_true", help="keep the config's operator; else a scripted gamepad teaches"
    )


def _command(commands: Any, name: str, purpose: str, handler: str) -> ArgumentParser:
    command: ArgumentParser = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
    command.set_defaults(handler=handler)
    common = command.add_argument_group("every command")
    common.add_argument(
        "--config", type=_path, metavar="FILE", help="settings (default: ./config.toml, if there is one)"
    )
    common.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="override one setting")
    common.add_argument(
        "--data-dir", type=_path, default=DEFAULT_DATA_DIR, metavar="DIR", help="maps and runs (default: data)"
    )
    common.add_argument("--json", action="store_true", help="print the result as JSON")
    return command


def _request(commands: Any, name: str, purpose: str, handler: str) -> ArgumentParser:
    command = _command(commands, name, purpose, handler)
    command.set_defaults(data_dir=None)
    command.epilog = "Without --data-dir it goes to the robot on ./data, or else to your only running robot."
    return command


def _run(commands: Any, name: str, purpose: str) -> ArgumentParser:
    command = _command(commands, name, purpose, f"runs:{name}")
    _run_flags(command)
    simulator = command.add_argument_group("simulator")
    simulator.add_argument("--world", metavar="NAME|FILE", help="a built-in world, random:SEED or a world file")
    simulator.add_argument("--seed", type=int, metavar="N", help="decides the noise and where a repeat starts")
    simulator.add_argument("--fast", action="store_true", default=None, help="run on simulated time")
    return command


def _run_flags(command: ArgumentParser) -> None:
    run = command.add_argument_group("every run")
    run.add_argument(
        "--out", type=_path, metavar="DIR", help="the run folder (default: a new one under the data directory)"
    )
    run.add_argument("--planner", metavar="NAME", help="the view planner: a built-in name, FILE.py or module:object")
    run.add_argument("--sensor", metavar="KIND", help="rgbd, stereo, stereo-inertial or mono")
    run.add_argument("--method", metavar="KIND", help="metric or flow")
    run.add_argument("--features", metavar="KIND", help="orb or xfeat")


def _metres_along(text: str) -> float:
    with suppress(ValueError):
        metres = 0.0 if text == "start" else float(text)
        if 0 <= metres < math.inf:
            return metres
    raise ArgumentTypeError(f"{text!r} is neither `start` nor a distance in metres")


def _whereabouts(text: str) -> float | str:
    """What reads as a number is one."""
    try:
        float("0" if text == "start" else text)
    except ValueError:
        return text
    return _metres_along(text)


def _path(text: str) -> Path:
    return Path(text).expanduser()
