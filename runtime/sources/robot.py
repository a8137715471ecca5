"""A robot that is driven, with all that lets people watch and steer it."""

import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

from actors.tracker.eyes import Eyes
from drivers.operators.waypoints import read_waypoints
from drivers.recordings.run_file import Header
from maps.route import Route
from runtime import topics
from runtime.config import Config, render_config
from runtime.console.door import Door
from runtime.console.view import View
from runtime.control_server import ControlServer
from runtime.helm import Helm
from runtime.logbook.scoring import true_end_of
from runtime.operations import Operations
from runtime.planners.host import Host, hosting
from runtime.platforms import Simulated, clock_for, platform_for
from runtime.progress import log_progress
from runtime.remote.planner import hosting_remotely
from runtime.sources.stage import Stage
from runtime.wiring import Actors
from vision.calibration import Sensor


class Entrances(NamedTuple):
    """How people reach the robot. They stay the same over both halves of a demo."""

    control: ControlServer
    console: Door | None


class DrivenRobot:
    def __init__(self, config: Config, sensor: Sensor, route: Route | None, entrances: Entrances) -> None:
        """Repeats `route`, or is taught if there is none."""
        self.clock = clock_for(config)
        waypoints = config.teach.waypoints if route is None else ""
        self._waypoints = read_waypoints(Path(waypoints).expanduser()) if waypoints else None
        self._helm = Helm(config, route is None, self.clock)
        self._platform = platform_for(config, sensor, "repeat" if route else "teach", self.clock, self._helm.devices)
        self._helm.check_terminal()  # after the devices, whose absence is the greater news
        self.eyes = Eyes(sensor, self._platform.calibration, config.tracker.features)
        self.mount = self._platform.mount
        self._route, self._entrances = route, entrances
        self._tallies: dict[str, Any] = {}

    @asynccontextmanager
    async def actors(self, stage: Stage) -> AsyncIterator[Actors]:
        config, bus, route, door = stage.config, stage.bus, self._route, self._entrances.console
        if isinstance(self._platform, Simulated):
            self._platform.simulation.witness = stage.folder.note_truth
            if route and config.drive.reverse:
                self._platform.simulation.begin_at_the_end(true_end_of(stage.map_use.info))
        trial = stage.wiring.rehearsal(self.mount)
        length_m = round(route.length_m, 2) if route else None
        about_run = {
            "command": stage.command,
            "map": stage.map_use.name,
            "method": config.run.method,
            "length_m": length_m,
            "pid": os.getpid(),
        }

        async with AsyncExitStack() as opened:
            needs = trial, stage.folder.planner_log, bus[topics.EVENTS], self.clock
            planner: Host
            if stage.link and config.remote.planner and config.run.method == "metric":
                planner = await opened.enter_async_context(hosting_remotely(stage.link, *needs))
            else:
                planner = await opened.enter_async_context(hosting(*needs))
            control = self._entrances.control
            operations = Operations(about_run, planner, bus, self.clock, owns_base=control.owns_base)
            if config.run.record:
                self._record(stage)
            if door:
                from runtime.console.server import Console  # aiohttp is an extra

                view = View(operations, route, bus, self.clock)
                await opened.enter_async_context(
                    Console(door, operations, view, self._helm.pad, self.eyes.lens, config, bus).serving()
                )
            robot = await opened.enter_async_context(self._platform.open(bus))
            robot = await opened.enter_async_context(self._helm.taking(robot))
            opened.enter_context(log_progress(stage.command, bus, length_m=length_m))
            actors = {
                **stage.wiring.senses(robot),
                **stage.wiring.watchers(stage.accuse),
                **stage.wiring.mind(robot.head, robot.base, planner, route, self._waypoints),
                "planner host": planner.keep_alive,
            }
            async with control.attached(operations):
                yield actors
            self._tallies |= {"planner": planner.spec.name, "duration_s": round(self.clock.now(), 2)}

    def tallies(self) -> dict[str, Any]:
        return self._platform.tallies() | self._tallies

    def _record(self, stage: Stage) -> None:
        from runtime.logbook.recorder import Recorder  # mcap is an extra

        config, used = stage.config, stage.map_use
        rig = self.eyes.sensor, self._platform.calibration, self.mount
        header = Header(used.name, b"" if used.is_new else used.path.read_bytes(), render_config(config), *rig)
        recorder = Recorder(stage.folder.path, header, stage.bus, self.clock, lossless=config.sim.fast)
        stage.folder.callback(lambda: self._tallies.update(recorder.close()))
