"""replay."""

from argparse import Namespace

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.recordings.run_file import RunFile, find_run_file
from maps.store import MapStore, name_from
from runtime.cli.commands import Result
from runtime.cli.commands.runs import request_of
from runtime.cli.commands.summaries import result_of
from runtime.config import Config, parse_config
from runtime.hosts.planner.loading import BUILT_IN
from runtime.session.map_session import MapSession
from runtime.session.replay import ReplayedRun
from runtime.session.run import run_session


def replay(args: Namespace) -> Result:
    """The map that it makes or uses stays in its own run folder, unless --map names one."""
    if (path := find_run_file(args.run)) is None:
        raise InputError(f"{args.run} is not a recorded run; make one with --record")
    file = RunFile(path)
    header = file.header
    request = request_of(args, _recorded_config(file))
    if request.out.resolve() == path.parent.resolve():
        raise InputError(f"--out {request.out} would overwrite the recording that is being replayed; choose another")
    sensor = request.config.run.chosen_sensor or header.sensor
    if sensor not in file.layout.sensors:
        raise InputError(f"{path} is {file.layout.title}, and has no data for --sensor {sensor}")

    name = args.map
    overwrite = args.overwrite
    if name is None:
        request = request._replace(store=MapStore(request.out / "maps"))
        name = name_from(header.map_name)
        overwrite = True
        if header.map_file:
            request.store.folder.mkdir(parents=True, exist_ok=True)
            request.store.path(name).write_bytes(header.map_file)
    stored = request.stored_map(name) if header.map_file else None
    request = request.for_map(stored.info if stored else None)
    config = request.config
    is_teach = stored is None or header.command == "teach"
    task = request.task_in(stored, stays_up=header.command == "serve") if stored and not is_teach else None
    source = ReplayedRun(config, sensor, file, task)
    origin = {"mount": source.mount, "world": config.sim.world}
    map_session: MapSession
    if stored is None:
        map_session = request.new_map(name, overwrite, source.frontend, config.tracker.reads_wheels(sensor), **origin)
    elif is_teach:
        request.need_to_add_to(stored, "a branch")
        request.first_route(stored)
        map_session = request.new_branch(stored, source.frontend, **origin)
    else:
        map_session = stored
    return result_of(run_session("replay", source, map_session, config, request.out))


def _recorded_config(file: RunFile) -> Config:
    """A recording may come from anyone, so it does not get to name code to run, or a host to call."""
    config = parse_config(file.header.config, str(file.path))
    name = config.planner.name if config.planner.name in BUILT_IN else Config().planner.name
    config = config.changed("planner", name=name, texture_classes="").changed("features", model="")
    return replace(config.changed("run", record=False).changed("site", learn=False), remote=Config().remote)
