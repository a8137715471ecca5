"""What the motion planner asks of a source of direction."""

import cmath
from typing import NamedTuple, Protocol

import numpy as np

from actors.messages import Phase, Pose
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from vision.arrays import FloatMatrix, Points2D

STATIONS = 27


class ReferencePath(NamedTuple):
    """The way to go if nothing were in it, in the base's frame."""

    points: Points2D  # evenly spaced, from abreast of the robot on
    normals: Points2D  # unit vectors across it
    spacing_m: float
    speed_mps: float
    steering: Velocity | None = None  # the guide's own, if it has any; else the planner steers toward the spots
    ends: bool = False  # the robot has to reach the last spot itself
    backward: bool = False


class ReferenceSource(Protocol):
    """Says which way to go: a taught route, or waypoints."""

    distance_m: float | None  # along the route, if there is one
    goal_error_m: float | None  # once the route is used up

    @property
    def progress(self) -> float:
        """See `Command`."""
        ...

    def resume(self, progress: float) -> None:
        """Go on from where an earlier guide of the same kind had got to."""
        ...

    def path(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> ReferencePath | Phase:
        """A phase says why there is nowhere to go."""
        ...

    def predicted_path(self) -> FloatMatrix | None:
        """For the view planner; see `Command`."""
        ...


def straight_path(bearing: float, length_m: float, speed_mps: float) -> ReferencePath:
    direction = cmath.rect(1, bearing)
    points = np.asarray(direction * np.linspace(0, length_m, STATIONS))
    return ReferencePath(points, np.full(STATIONS, 1j * direction), length_m / (STATIONS - 1), speed_mps)
