"""replay."""

from argparse import Namespace

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.recordings.run_file import RunFile, find_run_file
from maps.shelf import Shelf, name_from
from runtime.commands import Result
from runtime.commands.setup import Setup
from runtime.commands.wording import result_of
from runtime.config import Config, parse_config
from runtime.planners.loading import BUILT_IN
from runtime.session import run_session
from runtime.sources.replay import ReplayedRun


def replay(args: Namespace) -> Result:
    """The map that it makes or uses stays in its own run folder, unless --map names one."""
    if (path := find_run_file(args.run)) is None:
        raise InputError(f"{args.run} is not a recorded run; make one with --record")
    file = RunFile(path)
    header, setup = file.header, Setup.of(args, _recorded_config(file))
    if setup.out.resolve() == path.parent.resolve():
        raise InputError(f"--out {setup.out} would overwrite the recording that is being replayed; choose another")
    sensor = setup.config.run.chosen_sensor or header.sensor
    if sensor not in file.layout.sensors:
        raise InputError(f"{path} is {file.layout.title}, and has no data for --sensor {sensor}")

    name, overwrite = args.map, args.overwrite
    if name is None:
        setup, name, overwrite = setup._replace(shelf=Shelf(setup.out / "maps")), name_from(header.map_name), True
        if header.map_file:
            setup.shelf.folder.mkdir(parents=True, exist_ok=True)
            setup.shelf.path(name).write_bytes(header.map_file)
    stored = setup.reading(name) if header.map_file else None
    config = (setup := setup.for_map(stored.info if stored else None)).config
    source = ReplayedRun(config, sensor, file, setup.route_in(stored) if stored else None)
    origin = {"mount": source.mount, "world": config.sim.world}
    map_use = stored or setup.writing(name, overwrite, source.eyes, config.tracker.reads_wheels(sensor), **origin)
    return result_of(run_session("replay", source, map_use, config, setup.out))


def _recorded_config(file: RunFile) -> Config:
    """A recording may come from anyone, so it does not get to name code to run, or a host to call."""
    config = parse_config(file.header.config, str(file.path))
    name = config.planner.name if config.planner.name in BUILT_IN else Config().planner.name
    config = config.changed("planner", name=name, texture_classes="").changed("features", model="")
    return replace(config.changed("run", record=False), remote=Config().remote)
