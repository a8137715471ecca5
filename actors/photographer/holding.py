"""Holds the head where a person has aimed it, for as long as the robot stands."""

from actors.errands import Look
from actors.messages import Command, Pose, Status
from vision.mount import Angles
from vision.poses import separation

_LONGEST_S = 120.0
_MOVED = 0.1  # metres and radians together


class HeadHold:
    """The view planner gets the head back as soon as the robot is to drive."""

    def __init__(self) -> None:
        self._look: Look | None = None
        self._since: Pose | None = None
        self._was_paused = False

    def ask(self, look: Look) -> None:
        self._look = look
        self._since = None

    def step(self, pose: Pose, command: Command | None, status: Status | None, has_errand: bool) -> Angles | None:
        self._since = self._since or pose
        is_paused = status is None or status.paused
        wants_to_drive = self._was_paused or has_errand or (command is not None and any(command.velocity))
        has_moved = sum(separation(self._since.map_from_base, pose.map_from_base)) > _MOVED  # by its own remote
        self._was_paused = is_paused
        if (wants_to_drive and not is_paused) or has_moved or pose.stamp - self._since.stamp > _LONGEST_S:
            self._look = None
        return self._look.angles if self._look else None
