"""A recorded run's senses, fed through the same actors at the same moments. The motors are left out."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NoReturn

from msgspec.structs import replace

from actors.messages import Ending
from actors.tracker.eyes import Eyes
from drivers import wire
from drivers.devices import Velocity
from drivers.errors import DeviceError
from drivers.recordings.run_file import RunFile
from maps.route import Route
from runtime import topics
from runtime.clocks import RunClock, SimulatedClock
from runtime.config import Config
from runtime.planners.host import hosting
from runtime.progress import log_progress
from runtime.sources.stage import Stage, TrackingRecord
from runtime.wiring import Actors
from vision.calibration import Sensor
from vision.mount import Angles, Mount

_SENSES: list[topics.Topic[Any]] = [
    topics.FRAMES,
    topics.ENCODERS,
    topics.ODOMETRY,
    topics.IMU,
    topics.SCANS,
    topics.REQUESTS,
    topics.FAULTS,
]


class _Unplugged:
    """A head and a base that do nothing."""

    def __init__(self, mount: Mount) -> None:
        self.mount = mount

    async def read(self) -> NoReturn:
        raise DeviceError("a replay has no devices to read")

    async def point(self, angles: Angles) -> None:
        pass

    async def drive(self, velocity: Velocity) -> None:
        pass


class ReplayedRun:
    def __init__(self, config: Config, sensor: Sensor, file: RunFile, route: Route | None) -> None:
        self.eyes = Eyes(sensor, file.header.calibration, config.tracker.features)
        self.clock: RunClock = SimulatedClock()
        # The settings may have been changed for this replay, but the unit could reach no further than it did.
        self.mount = replace(config.ptu.mount, lowest=file.header.mount.lowest, highest=file.header.mount.highest)
        self._file, self._route = file, route

    @asynccontextmanager
    async def actors(self, stage: Stage) -> AsyncIterator[Actors]:
        bus, teaching, motors = stage.bus, self._route is None, _Unplugged(self.mount)
        trial = stage.wiring.rehearsal(self.mount)
        async with hosting(trial, stage.folder.planner_log, bus[topics.EVENTS], self.clock) as planner:
            actors = stage.wiring.mind(motors, motors, planner, self._route)
            mission, record = actors["mission"], TrackingRecord(bus, teaching)
            decided: list[Ending | None] = []

            async def decide() -> None:  # the recording goes on whatever these actors would have done
                decided.append(await mission())

            async def feed() -> Ending:
                await self._feed(stage, teaching)
                return decided[0] if decided and decided[0] else record.ending()

            with log_progress(stage.command, bus, length_m=self._route.length_m if self._route else None):
                yield actors | {"mission": decide, "recording": feed, "planner host": planner.keep_alive}

    def tallies(self) -> dict[str, Any]:
        return {"duration_s": round(self.clock.now(), 2), "replay_of": str(self._file.path)}

    async def _feed(self, stage: Stage, teaching: bool) -> None:
        fed = {topic.name: topic for topic in [*_SENSES, *[topics.COMMANDS] * teaching]}
        seconds = 0.0
        for seconds, name, data in self._file.messages():  # simulated time waits for the disk, so blocking is fine
            if topic := fed.get(name):
                await self.clock.sleep(seconds - self.clock.now())
                stage.bus[topic].publish(wire.decode(data, topic.kind))
        await self.clock.sleep(seconds - self.clock.now() + 1e-6)
