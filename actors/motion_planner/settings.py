"""How the base is driven."""

import math
from typing import Annotated

from drivers.devices import Velocity
from drivers.formats.schema import Section, about

_MIN_LOOKAHEAD_M = 2.6  # far enough to swerve round a box gently


class DriveSettings(Section, frozen=True):
    """Following a route or waypoints."""

    speed_mps: Annotated[float, about("Top speed.", 0.05, 5)] = 0.5
    turn_dps: Annotated[
        float, about("Top turn rate. The head cannot hold a view against more than its own rate.", 1, 360)
    ] = 20.0
    acceleration_mps2: Annotated[float, about("For speeding up and for slowing down.", 0.05, 5)] = 0.4
    settle_m: Annotated[float, about("An offset from the route dies away over about this distance.", 0.5, 50)] = 1.8
    window_m: Annotated[
        float, about("The stretch around the last reference pose that is searched for the next.", 0.2, 20)
    ] = 1.0
    max_offset_m: Annotated[float, about("Further from the route than this, the robot does not move.", 0.05, 10)] = 1.0
    corridor_m: Annotated[
        float, about("How far the robot may leave the route to pass an obstacle. 0: it waits.", 0, 3)
    ] = 1.0
    goal_tolerance_m: Annotated[float, about("A robot has arrived only this near to the route's end.", 0.02, 2)] = 0.15
    goal_tolerance_deg: Annotated[float, about("And only if it is turned by no more than this.", 2, 90)] = 10.0
    latency_s: Annotated[float, about("From taking an image to the wheels' answer.", 0, 1)] = 0.15
    reverse: Annotated[bool, about("Back along the route, from its end to its start.")] = False
    laps: Annotated[int, about("How many times to drive a closed route.", 1, 1000)] = 1

    @property
    def top(self) -> Velocity:
        return Velocity(self.speed_mps, math.radians(self.turn_dps))

    @property
    def lookahead_m(self) -> float:
        """How far ahead an obstacle can matter."""
        return max(self.speed_mps**2 / self.acceleration_mps2 + 0.5, _MIN_LOOKAHEAD_M)
