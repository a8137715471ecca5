"""The mission's step: a small state machine over orders, faults and patience."""

import math
from collections import defaultdict
from typing import Annotated

from actors.messages import Command, Ending, Fault, Order, Outcome, Phase, Pose, Status, Tracking, Verdict
from actors.mission.diagnosis import OFF_ROUTE, UNSEEN, Diagnosis, diagnose
from drivers.documents import Section, about
from vision.arrays import Floats

_RECOVERY_M = 0.3  # trouble is over only once the robot has driven on, so that flickering cannot go on for ever
_OFF_ROUTE_TIMEOUT_S, _STALL_TIMEOUT_S = 3.0, 5.0
_EMERGENCY = "emergency stop; resume to go on"
_WATCHED_STEP_M = 0.1  # shorter steps would add up the jitter of the pose


class MissionSettings(Section, frozen=True):
    """How long the robot keeps trying."""

    lost_timeout_s: Annotated[float, about("Searching for this long ends the run as lost.", 0.5, 86400)] = 30.0
    blocked_timeout_s: Annotated[float, about("This long before an obstacle ends it as blocked.", 0.5, 86400)] = 30.0
    fault_timeout_s: Annotated[
        float, about("This long held by a fault, with no resume, ends it as one.", 0.5, 86400)
    ] = 600.0


class Mission:
    def __init__(self, settings: MissionSettings, operator: str | None = None) -> None:
        """`operator` is who drives a teach, and None on a repeat."""
        self._settings, self._operator = settings, operator
        self._away: dict[tuple[str, str], Fault] = {}
        self._held_by: Fault | None = None
        self._is_frozen = False
        self._paused = ""  # why
        self._spent: defaultdict[Outcome, float] = defaultdict(float)  # of the patience for each trouble, 0 to 1
        self._ever_localised = False
        self._time: float | None = None
        self._place: Floats | None = None
        self._driven = self._driven_at_trouble = self._distance = 0.0

    def note(self, fault: Fault) -> str:
        """A fault holds the robot until it is over and a person says so. Gives the news in words."""
        if not fault.trouble:
            self._away.pop((fault.device, fault.witness), None)
            self._paused = f"the {fault.device} is back; resume to go on"
            return self._paused
        if not fault.passing:
            self._away[fault.device, fault.witness] = fault
        self._held_by, self._paused = self._held_by or fault, f"{_failed(fault)}; resume to go on"
        return _failed(fault)

    def step(
        self, now: float, orders: list[Order], pose: Pose | None, command: Command | None, verdict: Verdict | None
    ) -> Status | Ending:
        elapsed, self._time = now - (now if self._time is None else self._time), now
        self._measure(elapsed, pose, command, verdict)
        if Order.STOP in orders:
            return Ending(
                Outcome.STOPPED, "stopped on request" + (f", after {_failed(self._held_by)}" if self._held_by else "")
            )
        at_end = command is not None and command.phase is Phase.FINISHED
        if self._operator and self._ever_localised and (at_end or Order.FINISH in orders):
            return Ending(Outcome.SAVED)
        if not self._operator and at_end and pose and pose.tracking.is_trusted:
            return Ending(Outcome.ARRIVED)

        for order in orders:
            self._obey(order)
        if self._held_by and now - self._held_by.stamp > self._settings.fault_timeout_s:
            return Ending(Outcome.FAULT, self._failures() or f"{_failed(self._held_by)}; nobody resumed the run")
        if failures := self._failures():
            return Status(now, True, failures, self._distance, failures, self._is_frozen)
        paused = _EMERGENCY if self._is_frozen else self._paused
        diagnosis = Diagnosis(paused) if paused else diagnose(pose, command, verdict, self._operator)
        status = Status(now, bool(paused), diagnosis.activity, self._distance, "", self._is_frozen)
        return self._endure(diagnosis, elapsed) or status

    def _obey(self, order: Order) -> None:
        if order is Order.RESUME and not self._away:
            self._paused, self._held_by, self._is_frozen = "", None, False
        elif order is Order.PAUSE:
            self._paused = self._paused or "paused"
        self._is_frozen |= order is Order.ESTOP

    def _failures(self) -> str:
        """For each device, what was noticed first."""
        return "; ".join({fault.device: _failed(fault) for fault in reversed(self._away.values())}.values())

    def _measure(self, elapsed: float, pose: Pose | None, command: Command | None, verdict: Verdict | None) -> None:
        self._ever_localised |= pose is not None and pose.tracking is Tracking.TRACKING
        if self._operator != "remote":
            self._driven += abs(verdict.velocity.forward) * elapsed if verdict else 0.0
        elif pose and pose.tracking.is_trusted:  # the base is not ours, so only the camera knows
            place = pose.map_from_base[:3, 3]
            step = 0.0 if self._place is None else math.dist(place, self._place)
            if self._place is None or step > _WATCHED_STEP_M:
                self._driven, self._place = self._driven + step, place
        if self._operator:
            self._distance = self._driven
        elif command and command.distance_m is not None:
            self._distance = command.distance_m

    def _endure(self, diagnosis: Diagnosis, elapsed: float) -> Ending | None:
        trouble = diagnosis.trouble
        if trouble is not Outcome.FAULT:
            self._spent[Outcome.FAULT] = 0.0
        if trouble is None:
            if self._driven > self._driven_at_trouble + _RECOVERY_M:
                self._spent.clear()
            return None
        patience = {Outcome.LOST: self._settings.lost_timeout_s, Outcome.BLOCKED: self._settings.blocked_timeout_s}
        self._spent[trouble] += elapsed / (
            _OFF_ROUTE_TIMEOUT_S if diagnosis is OFF_ROUTE else patience.get(trouble, _STALL_TIMEOUT_S)
        )
        self._driven_at_trouble = self._driven
        return Ending(trouble, self._explain(diagnosis)) if self._spent[trouble] >= 1 else None

    def _explain(self, diagnosis: Diagnosis) -> str:
        where = f"{self._distance:.1f} m along the route"
        if diagnosis is OFF_ROUTE:
            return "the robot is too far from the route; put it back on the route, facing along it"
        if diagnosis is UNSEEN:
            return f"{where}, {diagnosis.activity}"
        if diagnosis.trouble is Outcome.BLOCKED:
            return f"an obstacle {where} did not clear, and there is no way round it"
        if diagnosis.trouble is Outcome.FAULT:
            return diagnosis.activity
        if self._ever_localised:
            return f"tracking was lost {where} and not regained"
        return "too few features were found to start a map" if self._operator else "no place in the map was recognised"


def _failed(fault: Fault) -> str:
    return f"the {fault.device} failed: {fault.trouble}"
