"""What a session and its source offer each other."""

from contextlib import AbstractAsyncContextManager
from typing import Any, NamedTuple, Protocol

from actors.messages import Ending, Outcome, Pose
from actors.tracker.eyes import Eyes
from runtime import topics
from runtime.channels import Bus
from runtime.clocks import RunClock
from runtime.config import Config
from runtime.health import Accuse
from runtime.logbook.folder import RunFolder
from runtime.map_use import MapUse
from runtime.remote.link import Link
from runtime.wiring import Actors, Wiring

_LOST_FOR_GOOD_S = 1.0  # at the end of a recording


class Stage(NamedTuple):
    command: str
    map_use: MapUse
    config: Config
    bus: Bus
    wiring: Wiring
    folder: RunFolder
    accuse: Accuse
    link: Link | None  # to a worker


class Source(Protocol):
    eyes: Eyes
    clock: RunClock

    def actors(self, stage: Stage) -> AbstractAsyncContextManager[Actors]:
        """Every actor but the map's keeper, for as long as what they need is open."""
        ...

    def tallies(self) -> dict[str, Any]:
        """What the run's summary should say of it."""
        ...


class TrackingRecord:
    """Judges a run that ends because its recording does."""

    def __init__(self, bus: Bus, teaching: bool) -> None:
        self._teaching = teaching
        self._stamp = 0.0
        self._seen_at: float | None = None
        bus[topics.POSES].tap(self._note)

    def ending(self) -> Ending:
        if self._seen_at is None and self._teaching:
            return Ending(Outcome.LOST, "the images had too few features, or too little motion, to start a map")
        if self._seen_at is None:
            return Ending(Outcome.LOST, "no place in the map was recognised")
        if self._teaching and (unseen_s := self._stamp - self._seen_at) > _LOST_FOR_GOOD_S:
            return Ending(Outcome.LOST, f"tracking was lost {unseen_s:.1f} s before the recording ends")
        return Ending(Outcome.SAVED if self._teaching else Outcome.LOCALIZED)

    def _note(self, pose: Pose) -> None:
        self._stamp = pose.stamp
        if pose.tracking.is_visual:
            self._seen_at = pose.stamp
