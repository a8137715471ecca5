"""The messages of a robot that goes between places and takes photographs. See `actors.messages` for the others."""

import enum
from collections.abc import Sequence

from actors.messages import RunResult
from maps.places import Spot
from maps.route import Route
from vision.arrays import FrozenStruct
from vision.mount import Angles


class GoalState(enum.Enum):
    """What has become of a goal."""

    QUEUED = "queued"
    UNDER_WAY = "under way"
    ARRIVED = "arrived"
    BLOCKED = "blocked"
    LOST = "lost"
    CANCELLED = "cancelled"

    @property
    def is_pending(self) -> bool:
        return self in (GoalState.QUEUED, GoalState.UNDER_WAY)


class Goal(FrozenStruct, frozen=True):
    """A place to go to. It is published whenever its state changes."""

    stamp: float
    number: int
    place: Spot
    state: GoalState = GoalState.QUEUED
    reason: str = ""
    driven_m: float = 0.0


class GoalRequest(FrozenStruct, frozen=True):
    """From a person: goals to queue, and the numbers of those to give up."""

    stamp: float
    goals: Sequence[Goal] = ()
    cancelled: Sequence[int] = ()


class Way(FrozenStruct, frozen=True):
    """What the motion planner is to follow. Without a route the robot stands."""

    stamp: float
    number: int
    route: Route | None = None
    errand: str = ""  # in words, what it stands for


class Setback(FrozenStruct, frozen=True):
    """The mission has run out of patience with a way. That ends the goal, and not yet the run."""

    stamp: float
    way: int
    result: RunResult


class Look(FrozenStruct, frozen=True):
    """Where the head of a standing robot is to point, whatever the view planner says. None gives it back."""

    stamp: float
    angles: Angles | None


class PhotoRequest(FrozenStruct, frozen=True):
    """The robot stands at a place that has a photograph. With no place, the last request is withdrawn."""

    stamp: float
    goal: int
    place: Spot | None


class Photograph(FrozenStruct, frozen=True):
    """A place's picture as it was marked, and as it is now. Both are JPEG, and empty if the map has none."""

    stamp: float
    goal: int
    place: str
    marked: str = ""  # ISO 8601
    original: bytes = b""
    image: bytes = b""
    aim_error: float | None = None  # between the two; None if they could not be matched
