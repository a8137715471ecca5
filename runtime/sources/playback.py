"""A recording, tracked frame by frame. Nothing is driven."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from actors.messages import Ending
from actors.sensors import grab
from actors.tracker.eyes import Eyes
from actors.tracker.readings import recorded_readings
from drivers.recordings.opening import Opened
from drivers.recordings.playback import Playback
from runtime import topics
from runtime.clocks import RunClock, SimulatedClock
from runtime.config import Config
from runtime.progress import log_progress
from runtime.sources.stage import Stage, TrackingRecord
from runtime.wiring import Actors


class PlayedRecording:
    def __init__(self, config: Config, opened: Opened) -> None:
        self.eyes = Eyes(opened.sensor, opened.calibration, config.tracker.features)
        self.clock: RunClock = SimulatedClock()
        body = opened.recording.body
        self.body = body if config.tracker.reads_wheels(opened.sensor) else body._replace(odometry=())
        self._opened = opened

    @asynccontextmanager
    async def actors(self, stage: Stage) -> AsyncIterator[Actors]:
        camera, record = Playback(self._opened, self.clock), TrackingRecord(stage.bus, stage.map_use.is_new)

        async def play() -> Ending:
            await grab(camera.read, stage.bus[topics.FRAMES])
            return record.ending()

        readings_at = partial(recorded_readings, self.body, self._opened.recording.imu)
        with log_progress(stage.command, stage.bus, frames=self._opened.recording.length):
            yield {"recording": play} | stage.wiring.tracker(
                readings_at, wheeled=bool(self.body.mount or self.body.odometry)
            )

    def tallies(self) -> dict[str, Any]:
        return {}
