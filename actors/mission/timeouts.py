"""How long each kind of trouble may last."""

import enum
from collections import defaultdict

from actors.mission.diagnosis import Activity
from actors.mission.settings import MissionSettings

_RECOVERY_M = 0.3  # trouble is over only once the robot has got this much further, so flickering cannot last for ever
_OFF_ROUTE_TIMEOUT_S = 3.0
_NO_DATA_TIMEOUT_S = 5.0
_CONFIRMATION_GRACE_S = 6.0  # a place that is found just in time may still be checked by a look around


class Trouble(enum.Enum):
    """Activities that share one timeout."""

    LOST = enum.auto()
    OFF_ROUTE = enum.auto()
    BLOCKED = enum.auto()
    NO_DATA = enum.auto()
    NO_PROGRESS = enum.auto()


_ACTIVITIES = {
    Trouble.LOST: (
        Activity.INITIALISING_MAP,
        Activity.RELOCALISING,
        Activity.AMBIGUOUS,
        Activity.UNCERTAIN,
        Activity.CONFIRMING,
        Activity.LOOKING_AROUND,
        Activity.HELD_BY_VIEW_PLANNER,
    ),
    Trouble.OFF_ROUTE: (Activity.OFF_ROUTE, Activity.OFF_GOAL),
    Trouble.BLOCKED: (Activity.OBSTRUCTED, Activity.YIELDING, Activity.WAY_UNSEEN),
    Trouble.NO_DATA: (
        Activity.STARTING,
        Activity.NO_POSE,
        Activity.NO_SCAN,
        Activity.NO_DEPTH,
        Activity.NO_COMMAND,
        Activity.BAD_COMMAND,
        Activity.NO_GRID,
    ),
}
_TROUBLES = {activity: trouble for trouble, activities in _ACTIVITIES.items() for activity in activities}


def trouble_in(activity: Activity) -> Trouble:
    """Even driving is trouble, if it goes on without progress."""
    return _TROUBLES.get(activity, Trouble.NO_PROGRESS)


class Timeouts:
    """Adds up the time spent in each activity since the robot last made progress."""

    def __init__(self, settings: MissionSettings, expects_progress: bool) -> None:
        """A person who drives may take as long as they like, so no progress is expected of them."""
        self._limits_s = {
            Trouble.LOST: settings.lost_timeout_s,
            Trouble.OFF_ROUTE: _OFF_ROUTE_TIMEOUT_S,
            Trouble.BLOCKED: settings.blocked_timeout_s,
            Trouble.NO_DATA: _NO_DATA_TIMEOUT_S,
            Trouble.NO_PROGRESS: settings.progress_timeout_s if expects_progress else float("inf"),
        }
        self._spent_s: defaultdict[Trouble, defaultdict[Activity, float]] = defaultdict(lambda: defaultdict(float))
        self._counted_from_m = 0.0

    def limit_s(self, activity: Activity) -> float:
        return self._limits_s[trouble_in(activity)]

    def forget(self, trouble: Trouble) -> None:
        self._spent_s.pop(trouble, None)

    def restart(self) -> None:
        self._spent_s.clear()

    def step(self, activity: Activity, elapsed_s: float, progress_m: float) -> Activity | None:
        """Once a timeout has run out, the activity that took most of it. `progress_m` never falls."""
        if activity is Activity.STANDING_BY:
            self.restart()
            return None
        trouble = trouble_in(activity)
        if trouble is not Trouble.NO_DATA:
            self.forget(Trouble.NO_DATA)
        if activity is Activity.CREEPING:  # someone is at work on it
            self.forget(Trouble.LOST)
        if trouble is not Trouble.NO_PROGRESS:
            self._counted_from_m = progress_m
        elif progress_m > self._counted_from_m + _RECOVERY_M:
            self._counted_from_m = progress_m
            self._spent_s.clear()

        spent_s = self._spent_s[trouble]
        spent_s[activity] += elapsed_s
        grace_s = min(spent_s.get(Activity.CONFIRMING, 0.0), _CONFIRMATION_GRACE_S)
        if sum(spent_s.values()) < self._limits_s[trouble] + grace_s:
            return None
        return max(spent_s, key=spent_s.__getitem__)
