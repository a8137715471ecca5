"""Teach, extend, repeat, serve, demo and localize, each from a request to its summary."""

from collections.abc import Callable
from pathlib import Path

from actors.messages import Outcome
from drivers.errors import InputError
from drivers.recordings.opening import open_recording
from drivers.sim.catalogue import settle_world
from maps.route import Route
from maps.store import MapStore, name_from
from runtime.config import Config
from runtime.core.logs import get_logger
from runtime.hosts.planner.loading import BUILT_IN
from runtime.runlog.folder import choose_folder, copy_run, write_summary
from runtime.session.lessons import lessons_in, tour_of
from runtime.session.playback import PlayedRecording
from runtime.session.request import NO_SCALE, RunRequest
from runtime.session.robot import ControlEndpoints, DrivenRobot, open_endpoints
from runtime.session.run import Summary, run_session
from vision.calibration import Sensor

_log = get_logger("run")

_DEFAULT_WORLD = "lab"


def teach(request: RunRequest, name: str | None, overwrite: bool) -> Summary:
    request = request.for_map(None)
    owns_base = request.config.operator != "remote"
    with open_endpoints(request.data_dir, request.config, owns_base=owns_base) as endpoints:
        return _teach(request, name, overwrite, endpoints)


def extend(request: RunRequest, name: str | None) -> Summary:
    if name is None:
        raise InputError("--extend needs the map to extend; name it with --map")
    with open_endpoints(request.data_dir, request.config, owns_base=request.config.operator != "remote") as endpoints:
        return _extend(request, name, endpoints)


def teach_from(request: RunRequest, recording: Path, name: str | None, overwrite: bool) -> Summary:
    request = request.for_map(None)
    source = _played(recording, request)
    path = recording.resolve()
    if name is None:
        name = name_from(path.stem if path.is_file() else path.name)
    has_wheels = bool(source.body.odometry)
    new = request.new_map(name, overwrite, source.frontend, has_wheels, mount=source.body.mount, recording=str(path))
    return run_session("teach", source, new, request.config, request.out)


def repeat(request: RunRequest, name: str) -> Summary:
    with open_endpoints(request.data_dir, request.config) as endpoints:
        return _repeat(request, name, endpoints)


def serve(request: RunRequest, name: str) -> Summary:
    with open_endpoints(request.data_dir, request.config) as endpoints:
        return _repeat(request, name, endpoints, stays_up=True)


def localize(request: RunRequest, recording: Path, name: str) -> Summary:
    stored = request.stored_map(name)
    request = request.for_map(stored.info)
    source = _played(recording, request, preferred=stored.info.sensor)
    if source.frontend.sensor != "mono":
        request.need_scale(stored)
    return run_session("localize", source, stored, request.config, request.out)


def demo(request: RunRequest, name: str | None, overwrite: bool, on_taught: Callable[[Summary], None]) -> Summary:
    """The repeat's files go in the run folder and the teach's below them, with the map unless it is given a name."""
    request = request.for_map(None)
    config = request.config.changed("teach", operator="script")
    has_scale = config.tracker.reads_wheels("mono") or config.run.route_length_m
    if config.run.sensor == "mono" and request.method.has_metric_poses and not has_scale:
        raise InputError(f"the demo's map {NO_SCALE}")
    if not (config.rig.is_simulated or config.rig.has_simulated_base()):
        raise InputError("demo runs in the simulator, and this config names real devices; use teach and repeat")
    taught_in = choose_folder(request.out / "teach", request.data_dir, "teach")
    repeating = request._replace(config=config)
    if name is None:
        repeating = repeating._replace(store=MapStore(taught_in / "maps"))
        overwrite = True
    if getattr(BUILT_IN.get(config.planner.name), "repeat_only", False):
        config = config.changed("planner", name=Config().planner.name)
    first, *branches = lessons = lessons_in(_in_world(config, _DEFAULT_WORLD))
    if branches and not (request.config.site.to or request.config.drive.reverse):
        repeating = repeating._replace(config=repeating.config.changed("site", to=tour_of(lessons)))

    with open_endpoints(request.data_dir, config) as endpoints:
        taught = last = _teach(repeating._replace(config=first, out=taught_in), name, overwrite, endpoints)
        for number, branch in enumerate(branches, 2):
            if last["outcome"] == Outcome.SAVED.value:
                on_taught(last)
                folder = choose_folder(request.out / f"teach-{number}", request.data_dir, "teach")
                last = _extend(repeating._replace(config=branch, out=folder), taught["map"], endpoints)
        if last["outcome"] != Outcome.SAVED.value:
            copy_run(Path(last["run_folder"]), request.out)
            return last
        on_taught(last)
        summary = _repeat(repeating, taught["map"], endpoints) | {"teach": taught}
    write_summary(request.out, summary)
    return summary


def _teach(request: RunRequest, name: str | None, overwrite: bool, endpoints: ControlEndpoints) -> Summary:
    config = _with_operator(_in_world(request.config, _DEFAULT_WORLD))
    if name is None:
        name = name_from(Path(config.sim.world or "route").stem)
    request.store.check_free(name, overwrite)
    request.names()
    robot = DrivenRobot(config, config.run.chosen_sensor or config.rig.usual_sensor, None, endpoints)
    has_wheels = config.tracker.reads_wheels("mono")
    new = request.new_map(name, overwrite, robot.frontend, has_wheels, mount=robot.mount, world=config.sim.world)
    return run_session("teach", robot, new, config, request.out)


def _extend(request: RunRequest, name: str, endpoints: ControlEndpoints) -> Summary:
    stored = request.stored_map(name)
    request = request.for_map(stored.info)
    request.need_to_add_to(stored, "--extend")
    request.first_route(stored)
    request.names(stored.site)
    config = _with_operator(_in_world(request.config, stored.info.world or _DEFAULT_WORLD))
    robot = DrivenRobot(config, config.run.chosen_sensor or stored.info.sensor, None, endpoints)
    branch = request.new_branch(stored, robot.frontend, mount=robot.mount, world=config.sim.world)
    return run_session("teach", robot, branch, config, request.out)


def _repeat(request: RunRequest, name: str, endpoints: ControlEndpoints, stays_up: bool = False) -> Summary:
    stored = request.stored_map(name)
    request = request.for_map(stored.info)
    task = request.task_in(stored, stays_up)
    config = _in_world(request.config, stored.info.world or _DEFAULT_WORLD)
    if config.site.learn:
        request.need_to_add_to(stored, "--learn")
    robot = DrivenRobot(config, config.run.chosen_sensor or stored.info.sensor, task, endpoints)
    stored.drive = request.info_for(robot.frontend, config.tracker.reads_wheels("mono"), mount=robot.mount)
    stored.is_learning = config.site.learn
    if not stored.info.complete and isinstance(task, Route):
        _log.warning(f"Map {name!r} is partial: its route ends after {task.length_m:.1f} m, where the teach stopped.")
    return run_session("serve" if stays_up else "repeat", robot, stored, config, request.out)


def _with_operator(config: Config) -> Config:
    if config.teach.operator == "auto" and config.operator == "keyboard" and config.rig.supplies_operator():
        return config.changed("teach", operator="script")
    return config


def _played(path: Path, request: RunRequest, preferred: Sensor | None = None) -> PlayedRecording:
    config = request.config
    nominal_lens = request.method.nominal_lens(config)
    opened = open_recording(path, config.run.chosen_sensor, config.recording, preferred, nominal_lens)
    if opened.recording.body.note:
        _log.info(opened.recording.body.note)
    return PlayedRecording(config, opened)


def _in_world(config: Config, fallback: str) -> Config:
    """Settle the world: a built-in name, or a path that holds from any directory."""
    if not config.rig.is_simulated:
        return config
    return config.changed("sim", world=settle_world(config.sim.world or fallback))
