"""A recorded run's sensor data, fed through the same actors at the same times. The motors are left out."""

from functools import partial
from typing import Any, NoReturn

from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.messages import NewPlace, RunResult
from drivers.devices import Robot, Velocity
from drivers.errors import DeviceError
from drivers.formats import wire
from drivers.recordings.run_file import RunFile
from maps.route import Route
from runtime.config import Config
from runtime.core.actor import Task
from runtime.core.clocks import RunClock, SimulatedClock, slowed
from runtime.core.topic import Topic
from runtime.graph import actors, topics
from runtime.graph.parts import Errands, Parts
from runtime.graph.start import dummy_planner_input
from runtime.hosts.planner.host import hosting
from runtime.runlog.progress import log_progress
from runtime.session.context import RunContext
from runtime.session.playback import TrackingRecord
from vision.calibration import Sensor
from vision.mount import Angles, Mount

_SENSES: list[Topic[Any]] = [
    topics.FRAMES,
    topics.ENCODERS,
    topics.ODOMETRY,
    topics.IMU,
    topics.SCANS,
    topics.REQUESTS,
    topics.HINTS,
    topics.FAULTS,
    topics.GOAL_REQUESTS,
    topics.ASKED_LOOKS,
]


class _Unplugged:
    """Devices that do nothing."""

    def __init__(self, mount: Mount) -> None:
        self.mount = mount

    async def read(self) -> NoReturn:
        raise DeviceError("a replay has no devices to read")

    async def point(self, angles: Angles) -> None:
        pass

    async def drive(self, velocity: Velocity) -> None:
        pass


class ReplayedRun:
    """The `Source` of `replay`."""

    def __init__(self, config: Config, sensor: Sensor, file: RunFile, task: Route | Errands | None) -> None:
        self.frontend = FeatureFrontend(sensor, file.header.calibration, config.tracker.features, config.learnt_model())
        self.clock: RunClock = SimulatedClock()
        # The settings may have been changed for this replay, but the unit could reach no further than it did.
        self.mount = replace(config.ptu.mount, lowest=file.header.mount.lowest, highest=file.header.mount.highest)
        self._file = file
        self._route = task if isinstance(task, Route) else None
        self._errands = task if isinstance(task, Errands) else None

    async def run(self, context: RunContext) -> RunResult:
        bus = context.bus
        teaching = context.map_session.is_new
        motors = _Unplugged(self.mount)
        robot = Robot(motors, motors, motors, motors, None)
        trial = dummy_planner_input(context.config, self.frontend, self.mount, teaching)
        record = TrackingRecord(bus, teaching)
        decided: list[RunResult] = []

        async def decide(mission: Task) -> None:  # the recording goes on whatever these actors would have done
            decided.append(await mission.run())

        async def feed() -> RunResult:
            await self._feed(context, teaching)
            return decided[0] if decided else record.result()

        computer = slowed(self.clock, context.config.sim.compute_scale)
        async with hosting(trial, context.folder.planner_log, bus[topics.EVENTS], computer) as planner:
            parts = Parts(
                context.config,
                computer,
                self.frontend,
                context.map_session,
                robot,
                planner,
                self._route,
                errands=self._errands,
            )
            tasks = [
                Task(task.name, partial(decide, task)) if task.name in ("mission", "navigator") else task
                for task in context.bind([*actors.LOCALISATION, *actors.CONTROL], parts)
            ]
            with log_progress(context.command, bus, length_m=self._route.length_m if self._route else None):
                return await context.run_tasks(
                    [*tasks, Task("recording", feed), Task("planner host", planner.keep_alive)]
                )

    def stats(self) -> dict[str, Any]:
        return {"duration_s": round(self.clock.now(), 2), "replay_of": str(self._file.path)}

    async def _feed(self, context: RunContext, teaching: bool) -> None:
        fed = {topic.name: topic for topic in _SENSES}
        if teaching:
            fed[topics.COMMANDS.name] = topics.COMMANDS
        seconds = 0.0
        for seconds, name, data in self._file.messages():  # simulated time waits for the disk, so blocking is fine
            if topic := fed.get(name):
                await self.clock.sleep(seconds - self.clock.now())
                context.bus[topic].publish(wire.decode(data, topic.kind))
            elif (
                teaching
                and name == topics.MAP_REQUESTS.name
                and isinstance(new := wire.decode(data, topics.MAP_REQUESTS.kind), NewPlace)
            ):
                context.bus[topics.MAP_REQUESTS].publish(new)
        await self.clock.sleep(seconds - self.clock.now() + 1e-6)
