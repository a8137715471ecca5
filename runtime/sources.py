"""Where a run's images come from: a robot that is driven, or a recording that is played."""

import os
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, aclosing, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from actors.tracker.eyes import Eyes
from drivers.errors import InputError
from drivers.recordings.opening import Opened
from drivers.recordings.playback import Playback
from drivers.sim.simulation import Simulation
from drivers.sim.world import find_world
from maps.route import Route
from runtime import topics
from runtime.channels import Bus
from runtime.clocks import RealClock, RunClock, SimulatedClock
from runtime.config import Config
from runtime.control_server import ControlServer
from runtime.planners.host import PlannerHost
from runtime.planners.process import PlannerError, PlannerSpec
from runtime.planners.rehearsal import rehearsal
from runtime.progress import show_progress
from runtime.run_folder import RunFolder
from runtime.supervision import Actor
from runtime.wiring import wire_recording, wire_robot
from vision.calibration import Sensor


class Stage(NamedTuple):
    """What a run sets up before its actors are wired."""

    command: str
    map_name: str
    config: Config
    bus: Bus
    folder: RunFolder


class Source(Protocol):
    eyes: Eyes
    clock: RunClock

    def actors(self, stage: Stage) -> AbstractAsyncContextManager[dict[str, Actor]]:
        """Every actor but the map's keeper, for as long as what they need is open."""
        ...

    def tallies(self) -> dict[str, Any]: ...


class SimulatedRobot:
    def __init__(self, config: Config, sensor: Sensor, route: Route | None, control_socket: Path) -> None:
        """Repeats `route`, or is taught if there is none."""
        phase = "repeat" if route else "teach"
        self.simulation = Simulation(
            config.sim, find_world(config.sim.world), phase, sensor, config.ptu.mount, config.safety.radius_m
        )
        self.eyes = Eyes(sensor, self.simulation.calibration, config.tracker.features)
        self.clock: RunClock = SimulatedClock() if config.sim.fast else RealClock()
        self._route, self._control_socket = route, control_socket
        self._tallies: dict[str, Any] = {"world": config.sim.world, "seed": config.sim.seed}

    @asynccontextmanager
    async def actors(self, stage: Stage) -> AsyncIterator[dict[str, Actor]]:
        config, bus, route = stage.config, stage.bus, self._route
        robot = self.simulation.robot(self.clock)
        self.simulation.witness = stage.folder.note_truth
        trial = rehearsal(self.eyes.lens, robot.head.mount, config.planner, teaching=route is None)
        async with aclosing(
            PlannerHost(trial, stage.folder.open_planner_log(), bus[topics.EVENTS], self.clock)
        ) as planner:
            try:
                await planner.start(PlannerSpec(config.planner.name, Path.cwd()))
            except PlannerError as error:
                raise InputError(f"cannot use the planner {config.planner.name}: {error}") from error
            length_m = round(route.length_m, 2) if route else None
            about_run = {"command": stage.command, "map": stage.map_name, "length_m": length_m, "pid": os.getpid()}
            control = partial(ControlServer(about_run, planner, bus, self.clock).serve, self._control_socket)
            with show_progress(stage.command, bus, length_m=length_m):
                yield wire_robot(robot, self.eyes, route, planner, config, bus, self.clock) | {
                    "planner host": planner.keep_alive,
                    "control socket": control,
                }
            statuses = bus[topics.STATUSES].recent
            distance_m = statuses[-1].distance_m if statuses else 0.0
            self._tallies |= {
                "planner": planner.spec.name,
                "distance_m": round(distance_m, 2),
                "duration_s": round(self.clock.now(), 2),
            }
        self.simulation.body.advance_to(self.clock.now() + 1.0)  # a collision while braking counts too

    def tallies(self) -> dict[str, Any]:
        return self._tallies | {"collisions": self.simulation.body.collisions}


class PlayedRecording:
    def __init__(self, config: Config, opened: Opened, teaching: bool) -> None:
        self.eyes = Eyes(opened.sensor, opened.calibration, config.tracker.features)
        self.clock: RunClock = SimulatedClock()
        self._opened, self._teaching = opened, teaching

    @asynccontextmanager
    async def actors(self, stage: Stage) -> AsyncIterator[dict[str, Actor]]:
        recording, camera = self._opened.recording, Playback(self._opened, self.clock)
        with show_progress(stage.command, stage.bus, frames=recording.length):
            yield wire_recording(camera, recording.imu, self.eyes, self._teaching, stage.config, stage.bus, self.clock)

    def tallies(self) -> dict[str, Any]:
        return {}
