"""A recording, tracked frame by frame. Nothing is driven."""

from functools import partial
from typing import Any

from actors.frontend import FeatureFrontend
from actors.messages import Outcome, Pose, RunResult, Tracking
from actors.odometry.synced_sensors import sync_recorded_sensors
from actors.sensors import grab
from drivers.recordings.opening import Opened
from drivers.recordings.playback import PacedPlayback, Playback
from runtime.config import Config
from runtime.core.actor import Task
from runtime.core.bus import Bus
from runtime.core.clocks import RealClock, RunClock, SimulatedClock
from runtime.graph import actors, topics
from runtime.graph.parts import Parts, RecordedSensors
from runtime.runlog.progress import log_progress
from runtime.session.context import RunContext
from runtime.session.diagnoses import Diagnoses

_SHORTEST_THREADED_S = 0.02  # the actors take turns on a frame, and a thread for each turn would cost a tenth more
_LOST_FOR_GOOD_S = 1.0  # at the end of a recording


class PlayedRecording:
    """The `Source` of `teach --from` and `localize`."""

    def __init__(self, config: Config, opened: Opened) -> None:
        self.frontend = FeatureFrontend(
            opened.sensor, opened.calibration, config.tracker.features, config.learnt_model()
        )
        self.clock: RunClock = RealClock() if config.recording.real_time else SimulatedClock(_SHORTEST_THREADED_S)
        body = opened.recording.body
        self.body = body if config.tracker.reads_wheels(opened.sensor) else body._replace(odometry=())
        self._opened = opened
        self._warnings: list[str] = []

    async def run(self, context: RunContext) -> RunResult:
        if self._opened.depth_unit:
            self._opened.depth_unit.announce()
        camera = (PacedPlayback if context.config.recording.real_time else Playback)(self._opened, self.clock)
        record = TrackingRecord(context.bus, context.map_session.is_new)
        diagnoses = Diagnoses(context.bus, self._opened.calibration)
        imu = self._opened.recording.imu
        is_wheeled = bool(self.body.mount or self.body.odometry)

        async def play() -> RunResult:
            await grab(camera.read, context.bus[topics.FRAMES])
            if imu is not None:
                diagnoses.check_imu(imu)
            if is_wheeled and context.map_session.is_new:
                diagnoses.check_mount()
            result = diagnoses.explain(record.result())
            self._warnings = diagnoses.warnings
            return result

        sensors = RecordedSensors(partial(sync_recorded_sensors, self.body, imu), is_wheeled=is_wheeled)
        parts = Parts(context.config, self.clock, self.frontend, context.map_session, sensors)
        with log_progress(context.command, context.bus, frames=self._opened.recording.length):
            return await context.run_tasks([Task("recording", play), *context.bind(actors.LOCALISATION, parts)])

    def stats(self) -> dict[str, Any]:
        stats: dict[str, Any] = {"warnings": self._warnings}
        if unit := self._opened.depth_unit:
            stats |= {"depth_unit_m": unit.metres, "depth_unit_from": unit.source}
        return stats


class TrackingRecord:
    """Judges a run that ends because its recording does."""

    def __init__(self, bus: Bus, teaching: bool) -> None:
        self._teaching = teaching
        self._stamp = 0.0
        self._seen_at: float | None = None
        bus[topics.POSES].tap(self._note)

    def result(self) -> RunResult:
        if self._seen_at is None and self._teaching:
            return RunResult(Outcome.LOST, "the images had too few features, or too little motion, to start a map")
        if self._seen_at is None:
            return RunResult(Outcome.LOST, "no place in the map was recognised")
        unseen_s = self._stamp - self._seen_at
        if self._teaching and unseen_s > _LOST_FOR_GOOD_S:
            return RunResult(Outcome.LOST, f"tracking was lost {unseen_s:.1f} s before the recording ends")
        return RunResult(Outcome.SAVED if self._teaching else Outcome.LOCALIZED)

    def _note(self, pose: Pose) -> None:
        self._stamp = pose.stamp
        has_map = self._seen_at is not None or pose.tracking is not Tracking.ODOMETRY
        if pose.tracking.is_visual and has_map:
            self._seen_at = pose.stamp
