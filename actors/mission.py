"""The small state machine that decides how a run ends, and says what the robot is doing meanwhile."""

import math
from typing import Annotated

from actors.messages import (
    Command,
    Ending,
    Event,
    Fault,
    Hold,
    Order,
    Outcome,
    Phase,
    Pose,
    Request,
    Status,
    Tracking,
    Verdict,
)
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock, Metronome
from drivers.documents import Section, about
from vision.arrays import Floats

RATE_HZ = 20
_RECOVERY_M = 0.3  # trouble is over only once the robot has driven on, so that flickering cannot go on for ever
_OFF_ROUTE_TIMEOUT_S = 3.0
_STALL_TIMEOUT_S = 5.0


class MissionSettings(Section, frozen=True):
    """How long the robot keeps trying."""

    lost_timeout_s: Annotated[float, about("Searching for this long ends the run as lost.", 0.5, 86400)] = 30.0
    blocked_timeout_s: Annotated[float, about("Waiting this long for an obstacle ends it as blocked.", 0.5, 86400)] = (
        30.0
    )
    fault_timeout_s: Annotated[
        float, about("Waiting this long for a failed device ends it as a fault.", 0.5, 86400)
    ] = 600.0


class Mission:
    def __init__(self, settings: MissionSettings, success: Outcome, watching: bool = False) -> None:
        """`watching` means that someone else drives the base."""
        self._success, self._watching, self._fault_timeout_s = success, watching, settings.fault_timeout_s
        self._away: dict[str, Fault] = {}
        self._returned = ""  # a device that is back, while the robot waits to be told to go on
        self._place: Floats | None = None
        self._patience = {
            Outcome.LOST: settings.lost_timeout_s,
            Outcome.BLOCKED: settings.blocked_timeout_s,
            Outcome.FAULT: _STALL_TIMEOUT_S,
        }
        self._waited = dict.fromkeys(self._patience, 0.0)
        self._paused = self._ever_localised = False
        self._time: float | None = None
        self._driven = self._driven_at_trouble = self._distance = 0.0

    def note(self, fault: Fault) -> str:
        """A failed device holds the robot until it is back and a person says so. Gives the news in words."""
        if fault.trouble:
            self._away[fault.device], self._paused = fault, True
            return _failed(fault)
        self._away.pop(fault.device, None)
        self._returned = f"the {fault.device} is back; resume to go on"
        return self._returned

    def step(
        self, now: float, orders: list[Order], pose: Pose | None, command: Command | None, verdict: Verdict | None
    ) -> Status | Ending:
        elapsed, self._time = now - (now if self._time is None else self._time), now
        for order in orders:
            if order is Order.STOP:
                return Ending(Outcome.STOPPED, "stopped on request")
            if order is Order.FINISH and self._success is Outcome.SAVED and self._ever_localised:
                return Ending(self._success)
            if order is not Order.FINISH:
                self._paused, self._returned = order is Order.PAUSE or bool(self._away), ""
        if failed := next(iter(self._away.values()), None):
            if now - failed.stamp > self._fault_timeout_s:
                return Ending(Outcome.FAULT, _failed(failed))
            return Status(now, True, _failed(failed), self._distance, _failed(failed))
        self._measure(elapsed, pose, command, verdict)
        can_finish = self._ever_localised if self._success is Outcome.SAVED else pose and pose.tracking.is_trusted
        if command and command.phase is Phase.FINISHED and can_finish:
            return Ending(self._success)

        activity, trouble = self._diagnose(pose, command, verdict)
        if trouble:
            off_route = command is not None and command.phase is Phase.OFF_ROUTE
            self._waited[trouble] += elapsed * (self._patience[trouble] / _OFF_ROUTE_TIMEOUT_S if off_route else 1)
            self._driven_at_trouble = self._driven
            if self._waited[trouble] >= self._patience[trouble]:
                return Ending(trouble, self._explain(trouble, activity, off_route))
        elif self._driven > self._driven_at_trouble + _RECOVERY_M:
            self._waited = dict.fromkeys(self._patience, 0.0)
        if trouble is not Outcome.FAULT:
            self._waited[Outcome.FAULT] = 0.0
        return Status(now, self._paused, activity, self._distance)

    def _measure(self, elapsed: float, pose: Pose | None, command: Command | None, verdict: Verdict | None) -> None:
        if pose and pose.tracking is Tracking.TRACKING:
            self._ever_localised = True
        if self._watching and pose and pose.tracking.is_trusted:
            place = pose.map_from_base[:3, 3]
            if self._place is None or (step := math.dist(place, self._place)) > _RECOVERY_M / 3:
                self._driven, self._place = self._driven + (0 if self._place is None else step), place
        elif verdict:
            self._driven += abs(verdict.velocity.forward) * elapsed
        if self._success is Outcome.SAVED:
            self._distance = self._driven
        elif command and command.distance_m is not None:
            self._distance = command.distance_m

    def _diagnose(
        self, pose: Pose | None, command: Command | None, verdict: Verdict | None
    ) -> tuple[str, Outcome | None]:
        """What is going on, and how the run ends if that lasts."""
        phase, hold = command.phase if command else None, verdict.hold if verdict else None
        moving = verdict is not None and any(verdict.velocity)
        if self._paused:
            return self._returned or "paused", None
        if pose and pose.tracking is Tracking.SEARCHING:
            return "looking for a known place", Outcome.LOST
        if pose and pose.tracking is Tracking.CONFIRMING:
            return "confirming the place", Outcome.LOST
        if pose and pose.tracking is Tracking.STARTING and not hold:
            return (
                ("moving to start the map", Outcome.LOST)
                if moving
                else ("waiting to be driven, to start the map", None)
            )
        if self._watching and pose:
            return "watching", None
        if phase is Phase.OFF_ROUTE:
            return "too far from the route", Outcome.LOST
        if phase is Phase.OBSTRUCTED or hold is Hold.OBSTACLE:
            return "waiting for an obstacle to clear", Outcome.BLOCKED
        if verdict is None or hold in (Hold.PAUSED, Hold.NOT_LOCALISED):  # the gate has yet to hear the news
            return "starting", Outcome.FAULT
        if hold or phase is Phase.WAITING:
            return hold.value if hold else "waiting for the obstacle grid", Outcome.FAULT
        if not moving and self._success is Outcome.SAVED:
            return "waiting for the operator", None
        return "driving blind" if pose and pose.tracking is Tracking.BRIDGING else "driving", None

    def _explain(self, trouble: Outcome, activity: str, off_route: bool) -> str:
        where = f"{self._distance:.1f} m along the route"
        if off_route:
            return "the robot is too far from the route; put it back on the route, facing along it"
        if trouble is Outcome.BLOCKED:
            return f"an obstacle {where} did not clear"
        if trouble is Outcome.FAULT:
            return activity
        if self._ever_localised:
            return f"tracking was lost {where} and not regained"
        return (
            "the camera found too few features to start a map"
            if self._success is Outcome.SAVED
            else "no place in the map was recognised"
        )


def _failed(fault: Fault) -> str:
    return f"the {fault.device} failed: {fault.trouble}"


async def run_mission(
    mission: Mission,
    requests: Inbox[Request],
    faults: Inbox[Fault],
    poses: Latest[Pose],
    commands: Latest[Command],
    verdicts: Latest[Verdict],
    statuses: Outbox[Status],
    events: Outbox[Event],
    clock: Clock,
) -> Ending:
    metronome = Metronome(clock, RATE_HZ)
    while True:
        await metronome.beat()
        for fault in faults.drain():
            events.publish(Event(fault.stamp, mission.note(fault)))
        orders = [request.order for request in requests.drain()]
        state = mission.step(clock.now(), orders, poses.value, commands.value, verdicts.value)
        if isinstance(state, Ending):
            return state
        statuses.publish(state)
