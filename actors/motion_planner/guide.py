"""What the motion planner asks of a source of direction."""

import cmath
from typing import NamedTuple, Protocol

import numpy as np

from actors.messages import Phase, Pose
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from vision.arrays import Floats2, Spots

STATIONS = 27


class Lead(NamedTuple):
    """The way to go if nothing were in it, in the base's frame."""

    spots: Spots  # evenly spaced, from abreast of the robot on
    lefts: Spots  # unit vectors across it
    spacing_m: float
    speed_mps: float
    steering: Velocity | None = None  # the guide's own, if it has any; else the planner steers toward the spots
    ends: bool = False  # the robot has to reach the last spot itself
    backward: bool = False


class Guide(Protocol):
    distance_m: float | None  # along the route, if there is one
    goal_error_m: float | None  # once the route is used up

    @property
    def progress(self) -> float:
        """See `Command`."""
        ...

    def resume(self, progress: float) -> None:
        """Go on from where an earlier guide of the same kind had got to."""
        ...

    def lead(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> Lead | Phase:
        """A phase says why there is nowhere to go."""
        ...

    def outlook(self) -> Floats2 | None:
        """For the view planner; see `Command`."""
        ...


def straight_lead(bearing: float, length_m: float, speed_mps: float) -> Lead:
    direction = cmath.rect(1, bearing)
    spots = np.asarray(direction * np.linspace(0, length_m, STATIONS))
    return Lead(spots, np.full(STATIONS, 1j * direction), length_m / (STATIONS - 1), speed_mps)
