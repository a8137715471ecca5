"""The mission's step: a state machine over orders and faults, and the ways in which a run can end."""

import math
from collections.abc import Sequence

from actors.errands import Way
from actors.messages import (
    Command,
    Fault,
    GatedCommand,
    MissionState,
    OperatorCommand,
    Outcome,
    Phase,
    Pose,
    RunResult,
    SpeedLimit,
    Status,
    Tracking,
)
from actors.mission.crossings import Crossings
from actors.mission.diagnosis import Activity, Driver, diagnose
from actors.mission.odometer import Odometer
from actors.mission.settings import MissionSettings
from actors.mission.timeouts import Timeouts, Trouble, trouble_in
from vision.mount import Angles

_REPEAT_WARNING_S = 30.0
_NO_RETURNS = (
    "the lidar gets no returns from the way ahead, so the robot keeps to safety.blind_speed_mps; "
    "look for glass, a black surface or a cover, or set safety.open_space = true if the site is that wide"
)


class Mission:
    """Decides whether the robot may drive, says what it is doing, and ends the run."""

    def __init__(
        self, settings: MissionSettings, driver: Driver = Driver.ROUTE, crossings: Crossings | None = None
    ) -> None:
        """Only a teach that extends a map has `crossings`."""
        self._settings = settings
        self._driver = driver
        self._odometer = Odometer(driver)
        self._timeouts = Timeouts(settings, expects_progress=driver not in (Driver.OPERATOR, Driver.REMOTE))
        self.state = MissionState.RUNNING
        self._lasting_faults: dict[tuple[str, str], Fault] = {}  # by device and reporter
        self._unacknowledged: list[Fault] = []  # since the last resume
        self._has_localised = False
        self._stepped_at: float | None = None
        self._warned_at = -math.inf
        self._crossings = crossings
        self._is_finishing = False
        self.look: Angles | None = None  # where it wants the head
        self.way = Way(0.0, 0)

    def follow(self, way: Way) -> None:
        """Each way gets all of the mission's patience."""
        if way.number != self.way.number:
            self.way = way
            self._timeouts.restart()
            if way.route:
                self._odometer.begin_way()

    def is_setback(self, result: RunResult) -> bool:
        """Whether it ends only the goal. Then the run goes on, and its timeouts begin again."""
        if self._driver is not Driver.GOALS or result.outcome not in (Outcome.LOST, Outcome.BLOCKED):
            return False
        self._timeouts.restart()
        return True

    def is_news(self, fault: Fault) -> bool:
        """A base that goes on rolling, for one, is reported over and over."""
        known = (describe(each) for each in self._unacknowledged)
        return not fault.transient or describe(fault) not in known

    def handle(self, event: OperatorCommand | Fault) -> None:
        """Every change of state."""
        match event:
            case Fault():
                self._note(event)
                if self.state is not MissionState.EMERGENCY_STOPPED:
                    self.state = MissionState.FAULTED
            case OperatorCommand.ESTOP:
                self.state = MissionState.EMERGENCY_STOPPED
            case OperatorCommand.PAUSE if self.state is MissionState.RUNNING:
                self.state = MissionState.PAUSED
            case OperatorCommand.RESUME if not self._lasting_faults:
                self.state = MissionState.RUNNING
                self._unacknowledged.clear()
                self._timeouts.forget(Trouble.NO_DATA)  # it was the fault's, and has been answered for

    def step(
        self,
        now: float,
        orders: Sequence[OperatorCommand],
        pose: Pose | None,
        command: Command | None,
        gated: GatedCommand | None,
    ) -> Status | RunResult:
        elapsed_s = 0.0 if self._stepped_at is None else now - self._stepped_at
        self._stepped_at = now
        self._odometer.step(elapsed_s, pose, command if command and command.way == self.way.number else None, gated)
        if pose and pose.tracking is Tracking.TRACKING:
            self._has_localised = True

        for order in orders:
            self.handle(order)
        if result := self._requested_ending(orders, pose, command) or self._fault_ending(now):
            return result
        if self.state is not MissionState.RUNNING:
            return self._status(now, self._why_held())
        if self.look:
            return self._status(now, "looking for the known way here, to join it")

        activity = diagnose(pose, command, gated, self._driver, self._seeks_branch_point)
        if cause := self._timeouts.step(activity, elapsed_s, self._odometer.progress_m):
            return self._timed_out(cause, command, gated)
        return self._status(now, (activity is Activity.STANDING_BY and self.way.errand) or activity.value)

    def warning(self, now: float, gated: GatedCommand | None) -> str:
        """What the operator should hear about, if it has not been said lately."""
        if gated is None or gated.limit is not SpeedLimit.NO_RETURNS or now - self._warned_at < _REPEAT_WARNING_S:
            return ""
        self._warned_at = now
        return _NO_RETURNS

    def _note(self, fault: Fault) -> None:
        self._unacknowledged.append(fault)
        if fault.transient:
            # An actor that is restarted knows nothing of what it had reported, and will report anew what still holds.
            self._lasting_faults = {
                key: each for key, each in self._lasting_faults.items() if each.reporter != fault.device
            }
        elif fault.trouble:
            self._lasting_faults[fault.device, fault.reporter] = fault
        else:
            self._lasting_faults.pop((fault.device, fault.reporter), None)

    def _requested_ending(
        self, orders: Sequence[OperatorCommand], pose: Pose | None, command: Command | None
    ) -> RunResult | None:
        if OperatorCommand.STOP in orders:
            after = f", after {describe(self._unacknowledged[0])}" if self._unacknowledged else ""
            return RunResult(Outcome.STOPPED, f"stopped on request{after}")
        phase = command.phase if command else None
        if self._driver.is_teaching:
            self._is_finishing |= phase is Phase.FINISHED or OperatorCommand.FINISH in orders
            self.look = self._glance(pose)
            return self._finish_teach(pose) if self._is_finishing and not self.look else None
        if pose is None or not pose.tracking.is_trusted or self._driver is Driver.GOALS:
            return None
        if phase is Phase.STARTED_AT_THE_END:
            return RunResult(Outcome.ARRIVED, "the robot was already at the end of the route, and drove nothing")
        return RunResult(Outcome.ARRIVED) if phase is Phase.FINISHED else None

    def _glance(self, pose: Pose | None) -> Angles | None:
        can_look = self._has_localised and self.state in (MissionState.RUNNING, MissionState.PAUSED)
        return self._crossings.step(pose, self._is_finishing) if self._crossings and pose and can_look else None

    def _finish_teach(self, pose: Pose | None) -> RunResult:
        """Only a route that is known up to where the robot stands counts as saved."""
        if not self._has_localised:
            return RunResult(Outcome.STOPPED, "the teach was finished before its map had started")
        if self._lasting_faults:
            return RunResult(Outcome.FAULT, f"the teach was finished after {self._failures()}")
        if pose and not (pose.tracking.is_placed or pose.is_stationary):
            return RunResult(Outcome.LOST, f"the teach was finished while tracking was lost, {self._where}")
        return RunResult(Outcome.SAVED)

    def _fault_ending(self, now: float) -> RunResult | None:
        if not self._unacknowledged or now - self._unacknowledged[0].stamp <= self._settings.fault_timeout_s:
            return None
        return RunResult(
            Outcome.FAULT, self._failures() or f"{describe(self._unacknowledged[0])}; nobody resumed the run"
        )

    def _timed_out(self, cause: Activity, command: Command | None, gated: GatedCommand | None) -> RunResult:
        lasted = f"for {self._timeouts.limit_s(cause):g} s"
        match trouble_in(cause):
            case Trouble.LOST if cause is Activity.HELD_BY_VIEW_PLANNER:
                advice = "planner.min_pace above 0 forbids that"
                return RunResult(
                    Outcome.FAULT, f"the view planner held the base still {lasted}, {self._where}; {advice}"
                )
            case Trouble.LOST if cause is Activity.AMBIGUOUS:
                advice = "say how far along the route it is, with --start-at METRES, or where, with --start PLACE"
                return RunResult(Outcome.LOST, f"several places in the map look alike from here; {advice}")
            case Trouble.LOST if cause is Activity.UNCERTAIN:
                return RunResult(Outcome.LOST, f"nothing matches the map {self._where}, and {cause.value}")
            case Trouble.LOST:
                return RunResult(Outcome.LOST, self._why_lost())
            case Trouble.OFF_ROUTE if cause is Activity.OFF_GOAL:
                return RunResult(Outcome.LOST, _why_off_goal(command))
            case Trouble.OFF_ROUTE:
                advice = "put it back on the route, facing along it"
                return RunResult(Outcome.LOST, f"the robot is too far from the route; {advice}")
            case Trouble.BLOCKED if cause is Activity.WAY_UNSEEN:
                advice = "check it and lidar.mask_m, or to reverse without it, set safety.reverse_blind"
                return RunResult(Outcome.BLOCKED, f"{self._where}, {cause.value}; {advice}")
            case Trouble.BLOCKED:
                return RunResult(
                    Outcome.BLOCKED, f"an obstacle {self._where} did not clear, and there is no way round it"
                )
            case Trouble.NO_DATA:
                return RunResult(Outcome.FAULT, cause.value)
            case Trouble.NO_PROGRESS:
                why = gated.limit.value if gated and gated.limit else "the base gets no further as it is driven"
                return RunResult(Outcome.FAULT, f"no progress {lasted}, {self._where}: {why}")

    def _why_lost(self) -> str:
        if self._has_localised:
            return f"tracking was lost {self._where} and not regained"
        if self._seeks_branch_point or not self._driver.is_teaching:
            return "no place in the map was recognised"
        return "too few features were found to start a map"

    def _why_held(self) -> str:
        if self._lasting_faults:
            return self._failures()
        if self.state is MissionState.EMERGENCY_STOPPED:
            return "emergency stop; resume to go on"
        if self.state is MissionState.FAULTED:
            return f"{describe(self._unacknowledged[-1])}; resume to go on"
        return "paused"

    def _failures(self) -> str:
        """For each device that is away, what was noticed first."""
        firsts = {fault.device: fault for fault in reversed(self._lasting_faults.values())}
        return "; ".join(map(describe, firsts.values()))

    @property
    def _where(self) -> str:
        return f"{self._odometer.distance_m:.1f} m along the {'way' if self._driver is Driver.GOALS else 'route'}"

    @property
    def _seeks_branch_point(self) -> bool:
        return self._crossings is not None and not self._has_localised

    def _status(self, now: float, activity: str) -> Status:
        return Status(
            stamp=now,
            paused=self.state is not MissionState.RUNNING or self.look is not None,
            activity=activity,
            distance_m=self._odometer.distance_m,
            fault=self._failures(),
            frozen=self.state is MissionState.EMERGENCY_STOPPED,
            state=self.state,
            driven_m=self._odometer.driven_m,
        )


def describe(fault: Fault) -> str:
    return f"the {fault.device} failed: {fault.trouble}" if fault.trouble else f"the {fault.device} is back"


def _why_off_goal(command: Command | None) -> str:
    if command and command.goal_error_m is not None and math.isfinite(command.goal_error_m):
        return f"the robot may be {command.goal_error_m:.2f} m from the route's end, beyond drive.goal_tolerance_m"
    return "the robot has driven the route's length, but cannot confirm that it is at the end"
