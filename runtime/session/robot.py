"""A robot that is driven, with all that lets people watch and steer it."""

import os
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from actors.frontend import FeatureFrontend
from actors.messages import RunResult
from drivers.errors import require
from drivers.operators.waypoints import read_waypoints
from drivers.recordings.run_file import Header
from maps.route import Route
from runtime.config import Config, render_config
from runtime.console.auth import ConsoleAuth, open_console
from runtime.console.view import ConsoleView
from runtime.control.operations import Operations
from runtime.control.server import ControlServer, open_control
from runtime.control.site_operations import SiteOperations
from runtime.core.actor import Task
from runtime.core.clocks import slowed
from runtime.graph import topics
from runtime.graph.actors import ROBOT, Table
from runtime.graph.methods import method_of
from runtime.graph.parts import Errands, Parts
from runtime.graph.start import dummy_planner_input
from runtime.hosts.planner.host import Host, hosting
from runtime.hosts.worker.planner import hosting_remotely
from runtime.runlog.progress import log_progress
from runtime.runlog.scoring import true_end_of
from runtime.session.context import RunContext
from runtime.session.diagnoses import Diagnoses
from runtime.session.platforms import clock_for, platform_for
from runtime.session.rviz import publishing_for_rviz
from runtime.session.teleop import TeleopSource
from vision.calibration import Sensor


class ControlEndpoints(NamedTuple):
    """How people reach the robot. They stay the same over both halves of a demo."""

    control: ControlServer
    console: ConsoleAuth | None


@contextmanager
def open_endpoints(data_dir: Path, config: Config, *, owns_base: bool = True) -> Iterator[ControlEndpoints]:
    if config.run.record:
        require("mcap", "record", "--record")
    with (
        open_control(data_dir, config.rig.base_identity, owns_base=owns_base) as control,
        open_console(config.console) if config.console.enabled else nullcontext() as console,
    ):
        yield ControlEndpoints(control, console)


class DrivenRobot:
    """The `Source` of `teach`, `repeat` and `serve`: real devices, or a simulator."""

    def __init__(
        self, config: Config, sensor: Sensor, task: Route | Errands | None, endpoints: ControlEndpoints
    ) -> None:
        """With no `task`, it is taught."""
        route = task if isinstance(task, Route) else None
        self._errands = task if isinstance(task, Errands) else None
        self._is_taught = task is None
        self.clock = clock_for(config)
        self._computer = slowed(self.clock, config.sim.compute_scale)
        waypoints = config.teach.waypoints if task is None else ""
        self._waypoints = read_waypoints(Path(waypoints).expanduser()) if waypoints else None
        self._teleop = TeleopSource(config, task is None, self.clock)
        self._platform = platform_for(
            config, sensor, "teach" if task is None else "repeat", self.clock, self._teleop.devices
        )
        self._teleop.check_terminal()  # after the devices, whose absence is the greater news
        self.frontend = FeatureFrontend(
            sensor, self._platform.calibration, config.tracker.features, config.learnt_model()
        )
        self.mount = self._platform.mount
        self._route = route
        self._length_m = round(route.length_m, 2) if route else None
        self._endpoints = endpoints
        self._stats: dict[str, Any] = {}

    async def run(self, context: RunContext) -> RunResult:
        config = context.config
        self._platform.on_ground_truth = context.folder.note_truth
        if self._route and config.drive.reverse:
            self._platform.begin_at_the_end(true_end_of(context.map_session.info))

        async with AsyncExitStack() as opened:
            planner = await opened.enter_async_context(self._host_planner(context))
            control = self._endpoints.control
            site = self._site_operations(context)
            operations = Operations(
                self._about(context), planner, context.bus, self.clock, owns_base=control.owns_base, site=site
            )
            if config.run.record:
                self._record(context)
            actors: Table = []  # the console is served first, so that a port in use ends the run before devices open
            if self._endpoints.console:
                await opened.enter_async_context(self._console(self._endpoints.console, operations, actors, context))
            robot = await opened.enter_async_context(self._platform.open(context.bus))
            robot = await opened.enter_async_context(self._teleop.taking(robot))
            if config.ros2.publish and config.rig.ros2_roles():
                await opened.enter_async_context(publishing_for_rviz(config.ros2, self._route, operations, self.clock))
            opened.enter_context(log_progress(context.command, context.bus, length_m=self._length_m))

            parts = Parts(
                config,
                self._computer,
                self.frontend,
                context.map_session,
                robot,
                planner,
                self._route,
                self._waypoints,
                self._errands,
            )
            actors += [actor for actor in ROBOT if actor.when(parts)]
            tasks = context.bind(actors, parts)
            tasks += [context.health_check(actors, tasks), Task("planner host", planner.keep_alive)]
            diagnoses = Diagnoses(context.bus, self._platform.calibration)
            async with control.attached(operations):
                result = await context.run_tasks(tasks)
            if self._is_taught:
                diagnoses.check_mount()
            result = diagnoses.explain(result)
            self._stats["warnings"] = diagnoses.warnings
            self._stats |= {"planner": planner.spec.name, "duration_s": round(self.clock.now(), 2)}
        return result

    def stats(self) -> dict[str, Any]:
        return self._platform.stats() | self._stats

    def _about(self, context: RunContext) -> dict[str, Any]:
        network = context.map_session.network
        first_route = network.first_route if network else None
        return {
            "command": context.command,
            "map": context.map_session.name,
            "method": context.config.run.method,
            "length_m": self._length_m,
            "first_route_m": round(first_route.length_m, 2) if first_route else None,
            "pid": os.getpid(),
            "run_folder": str(context.folder.path.resolve()),
        }

    def _site_operations(self, context: RunContext) -> SiteOperations | None:
        if not method_of(context.config.run.method).has_metric_poses:
            return None
        network = self._errands.router.network if self._errands else None
        first_goal = 1 + len(self._errands.goals) if self._errands else 1
        return SiteOperations(context.bus, self.clock, self.frontend, self.mount, network, first_goal)

    def _host_planner(self, context: RunContext) -> AbstractAsyncContextManager[Host]:
        config = context.config
        trial = dummy_planner_input(config, self.frontend, self.mount, teaching=self._is_taught)
        needs = trial, context.folder.planner_log, context.bus[topics.EVENTS], self._computer
        if context.link and config.remote.planner and method_of(config.run.method).has_view_planner:
            return hosting_remotely(context.link, *needs)
        return hosting(*needs)

    def _console(
        self, auth: ConsoleAuth, operations: Operations, actors: Table, context: RunContext
    ) -> AbstractAsyncContextManager[None]:
        from runtime.console.server import Console  # aiohttp is an extra

        view = ConsoleView(operations, self._route, context.map_session.network, context.staleness, actors, self.clock)
        return Console(
            auth, operations, view, self._teleop.pad, self.frontend.lens, context.config, context.bus
        ).serving()

    def _record(self, context: RunContext) -> None:
        from runtime.runlog.recorder import Recorder  # mcap is an extra

        config = context.config
        used = context.map_session
        header = Header(
            map_name=used.name,
            map_file=b"" if used.is_new and used.site is None else used.path.read_bytes(),
            config=render_config(config),
            sensor=self.frontend.sensor,
            calibration=self._platform.calibration,
            mount=self.mount,
            command=context.command,
        )
        recorder = Recorder(context.folder.path, header, context.bus, self.clock, lossless=config.sim.fast)
        context.folder.callback(lambda: self._stats.update(recorder.close()))
