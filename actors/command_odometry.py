"""Where the base would be if it had done just as it was told. Good for a few seconds, and needs no odometry."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from actors.messages import GatedCommand
from drivers.devices import Velocity
from maps.route import TURN_LEVER_M
from vision.arrays import Planar
from vision.poses import wrap

_LAG_S = 0.09  # from a command to the wheels' answer
_SETTLING_S = 0.25


class CommandOdometry:
    """Integrates the velocities that the gate sends."""

    def __init__(self, braking_mps2: float) -> None:
        self.pose: Planar = (0.0, 0.0, 0.0)
        self._braking_mps2 = braking_mps2
        self._velocity = Velocity()
        self._stamp = math.inf
        self._still_from = -math.inf

    @property
    def is_stationary(self) -> bool:
        return not any(self._velocity) and self._stamp >= self._still_from

    def note(self, stamp: float, velocity: Velocity) -> None:
        """The base is told a new velocity."""
        distance, angle = self._velocity.scaled(max(stamp - self._stamp, 0.0))
        x, y, heading = self.pose
        step = cmath.rect(distance, heading + angle / 2)
        self.pose = x + step.real, y + step.imag, heading + angle
        if any(self._velocity):
            stopped_at = stamp + _SETTLING_S + abs(self._velocity.forward) / self._braking_mps2
            self._still_from = max(self._still_from, stopped_at)
        self._stamp = stamp
        self._velocity = velocity


def cmd_odom_at(gated_commands: Sequence[GatedCommand], stamp: float) -> Planar:
    if not gated_commands:
        return 0.0, 0.0, 0.0
    stamps, *columns = np.array([(gated.stamp, *gated.cmd_odom) for gated in gated_commands]).T
    x, y, heading = (float(np.interp(stamp - _LAG_S, stamps, column)) for column in columns)
    return x, y, heading


def relative_pose(origin: Planar, pose: Planar) -> Planar:
    """`pose`, in the frame of a base at `origin`."""
    place = complex(pose[0] - origin[0], pose[1] - origin[1]) * cmath.rect(1, -origin[2])
    return place.real, place.imag, pose[2] - origin[2]


def composed(origin: Planar, relative: Planar) -> Planar:
    """The inverse of `relative_pose`."""
    step = complex(relative[0], relative[1]) * cmath.rect(1, origin[2])
    return origin[0] + step.real, origin[1] + step.imag, origin[2] + relative[2]


def travel_between(start: Planar, end: Planar) -> float:
    """In metres. A turn counts too."""
    return math.hypot(end[0] - start[0], end[1] - start[1], TURN_LEVER_M * wrap(end[2] - start[2]))


def was_stationary(gated_commands: Sequence[GatedCommand], stamp: float) -> bool:
    return next((gated.is_stationary for gated in reversed(gated_commands) if gated.stamp <= stamp), False)
