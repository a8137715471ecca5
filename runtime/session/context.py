"""One run in progress: what its source of sensor data is given to start the actors with."""

import traceback
from collections.abc import Sequence
from typing import Any, Protocol

import anyio

from actors.frontend import FeatureFrontend
from actors.messages import Fault, Outcome, RunResult
from drivers.errors import DeviceError
from maps.errors import MapError
from maps.sections import Sections
from runtime.config import Config
from runtime.core.actor import Actor, Task, publishers
from runtime.core.bus import Bus
from runtime.core.clocks import RunClock
from runtime.core.health import Backlog, Watched, watch_topics
from runtime.core.supervision import Failure, Supervisor
from runtime.graph import topics
from runtime.graph.parts import Parts
from runtime.hosts.worker.link import WorkerLink
from runtime.runlog.folder import RunFolder
from runtime.runlog.staleness import Staleness
from runtime.session.gaps import GapRecord
from runtime.session.map_session import MapSession
from runtime.session.stopping import stop_tasks


class Source(Protocol):
    """Where a run's sensor data comes from: a robot, a dataset, or a recorded run."""

    frontend: FeatureFrontend
    clock: RunClock

    async def run(self, context: "RunContext") -> RunResult:
        """Open what the actors need, and give them to `context.run_tasks`."""
        ...

    def stats(self) -> dict[str, Any]:
        """What the run's summary should say of it."""
        ...


class RunContext:
    """Binds rows of the table of actors to the run's bus, runs them, and says how that ended."""

    def __init__(
        self,
        command: str,
        config: Config,
        source: Source,
        map_session: MapSession,
        bus: Bus,
        folder: RunFolder,
        link: WorkerLink | None,
    ) -> None:
        self.command = command
        self.config = config
        self.map_session = map_session
        self.bus = bus
        self.folder = folder
        self.link = link
        self.staleness: Staleness | None = None
        if map_session.site and map_session.network and not map_session.is_new:
            self.staleness = Staleness(map_session.network, Sections(map_session.site), bus)
        self._source = source
        self._supervisor = Supervisor(source.clock, self._note_restart)
        self.is_map_sound = True  # until the mapper fails in mid-step
        self.error: BaseException | None = None  # to raise once the run's files are safe: a bug, or bad input

    @property
    def tracebacks(self) -> list[str]:
        return self._supervisor.tracebacks

    def bind(self, actors: Sequence[Actor[Parts]], parts: Parts) -> list[Task]:
        return [actor.bind(parts, self.bus) for actor in actors if actor.when(parts)]

    def health_check(self, actors: Sequence[Actor[Parts]], tasks: Sequence[Task]) -> Task:
        """Watches every topic that one of the running `actors` must keep flowing."""
        publisher_of = publishers(actors)
        watched = {
            topic: Watched(publisher_of[topic]) for topic in topics.ALL if topic.rate_hz and topic in publisher_of
        }
        watched[topics.GAZES] = Watched(publisher_of[topics.GAZES], self.config.planner.answer_timeout_s)
        backlog = Backlog([queue for task in tasks for queue in task.backlog])

        def is_excused() -> bool:
            """A device is away, or the mapper keeps others waiting."""
            status = self.bus[topics.STATUSES].value
            return backlog.is_stuck() or bool(status and status.fault)

        clock = self._source.clock
        return Task(
            "health check", lambda: watch_topics(self.bus, watched, is_excused, self._supervisor.report_hang, clock)
        )

    async def run_tasks(self, tasks: list[Task]) -> RunResult:
        """The devices are open throughout, so work on the map is left to a thread."""
        await anyio.to_thread.run_sync(self.map_session.open, self._source.frontend.lens, self.link)
        gaps = GapRecord(self.bus)
        with stop_tasks(self._source.clock) as stoppers:
            outcomes = await self._supervisor.run([*tasks, *stoppers])
        results: list[RunResult] = [self._failed(each) if isinstance(each, Failure) else each for each in outcomes]
        # A failure while shutting down spoils a success.
        result = next((each for each in results if not each.outcome.is_success), results[-1])
        if result.outcome is Outcome.SAVED:
            objection = await anyio.to_thread.run_sync(self.map_session.objection)
            if objection:
                result = RunResult(Outcome.STOPPED, objection)
            elif warning := gaps.warning():
                result = RunResult(Outcome.SAVED, warning)
        self.bus[topics.RESULTS].publish(result)
        return result

    def crashed(self, error: BaseException) -> RunResult:
        """For an error in what surrounds the actors, where the supervisor does not reach."""
        self.error = self.error or error
        self.is_map_sound = False
        self.tracebacks.append("".join(traceback.format_exception(error)))
        return RunResult(Outcome.FAULT, f"the run failed: {str(error) or type(error).__name__}")

    def _failed(self, failure: Failure) -> RunResult:
        if failure.name == "mapper":
            self.is_map_sound = False
        if not isinstance(failure.error, DeviceError | MapError):
            self.error = self.error or failure.error
        verb = "keeps failing" if failure.was_restarted else "failed"
        return RunResult(Outcome.FAULT, f"the {failure.name} {verb}: {failure.trouble}")

    def _note_restart(self, name: str, trouble: str) -> None:
        fault = Fault(self._source.clock.now(), name, f"{trouble}; it was restarted", transient=True)
        self.bus[topics.FAULTS].publish(fault)
