"""How far a run has come."""

import math

from actors.messages import Command, GatedCommand, Pose
from actors.mission.diagnosis import Driver
from maps.route import TURN_LEVER_M
from vision.arrays import Floats

_WATCHED_STEP_M = 0.1  # shorter steps would add up the jitter of the pose
_CARRIED_BACK_M = 1.0


class Odometer:
    """Counts by the commands, by the route, or by the camera where someone else commands the base."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._position: Floats | None = None
        self._furthest_m: float | None = None  # of the route's progress
        self.driven_m = 0.0
        self.distance_m = 0.0  # along the route, which a teach is making
        self.progress_m = 0.0  # a turn in place counts too, and going over the same ground does not

    def step(self, elapsed_s: float, pose: Pose | None, command: Command | None, gated: GatedCommand | None) -> None:
        if self._driver is Driver.REMOTE:
            moved_m = self._watch(pose)
            self.driven_m += moved_m
        elif gated:
            ahead_m, turn = gated.velocity.scaled(elapsed_s)
            moved_m = math.hypot(ahead_m, TURN_LEVER_M * turn)
            self.driven_m += abs(ahead_m)
        else:
            moved_m = 0.0

        if self._driver.is_teaching:
            self.distance_m = self.driven_m
            self.progress_m += moved_m
        elif command and command.distance_m is not None:
            self.distance_m = command.distance_m
            self._follow_route(command.progress)

    def begin_way(self) -> None:
        self._furthest_m = None
        self.distance_m = 0.0

    def _follow_route(self, progress_m: float) -> None:
        if self._furthest_m is None or progress_m < self._furthest_m - _CARRIED_BACK_M:
            self._furthest_m = progress_m
        self.progress_m += max(progress_m - self._furthest_m, 0.0)
        self._furthest_m = max(self._furthest_m, progress_m)

    def _watch(self, pose: Pose | None) -> float:
        if pose is None or not pose.tracking.is_trusted:
            return 0.0
        position = pose.map_from_base[:3, 3]
        if self._position is None:
            self._position = position
        step_m = math.dist(position, self._position)
        if step_m <= _WATCHED_STEP_M:
            return 0.0
        self._position = position
        return step_m
