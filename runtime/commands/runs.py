"""teach, repeat, demo and localize."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from actors.messages import Outcome
from drivers.errors import InputError
from drivers.extras import require
from drivers.recordings.opening import open_recording
from drivers.sim.catalogue import settle_world
from maps.shelf import Shelf, name_from
from runtime.commands import Result
from runtime.commands.setup import NO_SCALE, Setup
from runtime.commands.wording import describe_run, result_of
from runtime.config import Config
from runtime.console.door import open_door
from runtime.control_server import open_control
from runtime.logbook.folder import choose_folder, copy_run, write_summary
from runtime.logs import get_logger
from runtime.planners.loading import BUILT_IN
from runtime.session import Summary, run_session
from runtime.sources.playback import PlayedRecording
from runtime.sources.robot import DrivenRobot, Entrances
from vision.calibration import Sensor

_log = get_logger("run")

DEFAULT_WORLD = "lab"


def teach(args: Namespace) -> Result:
    setup = Setup.of(args).for_map(None)
    if not args.recording:
        owns_base = setup.config.operator != "remote"
        with _entrances(args.data_dir, setup.config, owns_base=owns_base) as entrances:
            return result_of(_teach_robot(setup, args.map, args.overwrite, entrances))
    source, path = _played(args.recording, setup.config), args.recording.resolve()
    name = name_from(path.stem if path.is_file() else path.name) if args.map is None else args.map
    new = setup.writing(
        name, args.overwrite, source.eyes, bool(source.body.odometry), mount=source.body.mount, recording=str(path)
    )
    return result_of(run_session("teach", source, new, setup.config, setup.out))


def repeat(args: Namespace) -> Result:
    setup = Setup.of(args)
    with _entrances(args.data_dir, setup.config) as entrances:
        return result_of(_repeat(setup, args.map, entrances))


def demo(args: Namespace) -> Result:
    """The repeat's files go in the run folder and the teach's below them, with the map unless it is given a name."""
    config, shelf, out = Setup.of(args).for_map(None)
    has_scale = config.run.method == "flow" or config.tracker.reads_wheels("mono") or config.run.route_length_m
    if config.run.sensor == "mono" and not has_scale:
        raise InputError(f"the demo's map {NO_SCALE}")
    if not config.rig.is_simulated:
        raise InputError("demo runs in the simulator, and this config names real devices; use teach and repeat")
    config = teaching = config.changed("teach", operator="script")
    if getattr(BUILT_IN.get(config.planner.name), "repeat_only", False):
        teaching = config.changed("planner", name=Config().planner.name)
    taught_in = choose_folder(out / "teach", args.data_dir, "teach")
    shelf, overwrite = (Shelf(taught_in / "maps"), True) if args.map is None else (shelf, args.overwrite)
    with _entrances(args.data_dir, config) as entrances:
        taught = _teach_robot(Setup(teaching, shelf, taught_in), args.map, overwrite, entrances)
        if taught["outcome"] != Outcome.SAVED.value:
            copy_run(taught_in, out)
            return result_of(taught)
        _log.info(describe_run(taught).splitlines()[0])
        summary = _repeat(Setup(config, shelf, out), taught["map"], entrances) | {"teach": taught}
    write_summary(out, summary)
    return result_of(summary)


def localize(args: Namespace) -> Result:
    setup = Setup.of(args)
    stored = setup.reading(args.map)
    setup = setup.for_map(stored.info)
    source = _played(args.recording, setup.config, preferred=stored.info.sensor)
    if source.eyes.sensor != "mono":
        setup.need_scale(stored)
    return result_of(run_session("localize", source, stored, setup.config, setup.out))


def _teach_robot(setup: Setup, name: str | None, overwrite: bool, entrances: Entrances) -> Summary:
    config = _in_world(setup.config, DEFAULT_WORLD)
    name = name_from(Path(config.sim.world or "route").stem) if name is None else name
    setup.shelf.check_free(name, overwrite)
    robot = DrivenRobot(config, config.run.chosen_sensor or config.rig.usual_sensor, None, entrances)
    new = setup.writing(
        name, overwrite, robot.eyes, config.tracker.reads_wheels("mono"), mount=robot.mount, world=config.sim.world
    )
    return run_session("teach", robot, new, config, setup.out)


def _repeat(setup: Setup, name: str, entrances: Entrances) -> Summary:
    stored = setup.reading(name)
    setup = setup.for_map(stored.info)
    route, config = setup.route_in(stored), _in_world(setup.config, stored.info.world or DEFAULT_WORLD)
    robot = DrivenRobot(config, config.run.chosen_sensor or stored.info.sensor, route, entrances)
    if not stored.info.complete:
        _log.warning(f"Map {name!r} is partial: its route ends after {route.length_m:.1f} m, where the teach stopped.")
    return run_session("repeat", robot, stored, config, setup.out)


def _played(path: Path, config: Config, preferred: Sensor | None = None) -> PlayedRecording:
    opened = open_recording(path, config.run.chosen_sensor, config.recording, preferred, config.nominal_lens)
    if opened.recording.body.note:
        _log.info(opened.recording.body.note)
    return PlayedRecording(config, opened)


@contextmanager
def _entrances(data_dir: Path, config: Config, *, owns_base: bool = True) -> Iterator[Entrances]:
    if config.run.record:
        require("mcap", "record", "--record")
    with (
        open_control(data_dir, config.rig.base_identity, owns_base=owns_base) as control,
        open_door(config.console) if config.console.enabled else nullcontext() as door,
    ):
        yield Entrances(control, door)


def _in_world(config: Config, fallback: str) -> Config:
    """Settle the world: a built-in name, or a path that holds from any directory."""
    if not config.rig.is_simulated:
        return config
    world = settle_world(config.sim.world or fallback)
    return config.changed("sim", world=world)
