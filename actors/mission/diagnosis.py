"""What is going on, in words, and how the run ends if it lasts."""

from typing import NamedTuple

from actors.messages import Command, Hold, Outcome, Phase, Pose, Tracking, Verdict


class Diagnosis(NamedTuple):
    activity: str
    trouble: Outcome | None = None


OFF_ROUTE = Diagnosis("too far from the route", Outcome.LOST)
UNSEEN = Diagnosis("the lidar does not cover the way; to reverse without it, set safety.reverse_blind", Outcome.BLOCKED)


def diagnose(pose: Pose | None, command: Command | None, verdict: Verdict | None, operator: str | None) -> Diagnosis:
    """`operator` is who drives a teach, and None on a repeat. The first cause wins."""
    tracking, phase, hold = pose and pose.tracking, command and command.phase, verdict and verdict.hold
    moving = verdict is not None and any(verdict.velocity)
    if hold is Hold.LOOKING or (pose and pose.standing and tracking is Tracking.SEARCHING):
        return Diagnosis("standing to look around", Outcome.LOST)
    if tracking is Tracking.SEARCHING:
        return Diagnosis("looking for a known place", Outcome.LOST)
    if tracking is Tracking.CONFIRMING:
        return Diagnosis("confirming the place", Outcome.LOST)
    if tracking is Tracking.STARTING and moving:
        return Diagnosis("moving to start the map", Outcome.LOST)
    if tracking is Tracking.STARTING and not hold:
        return Diagnosis("waiting to be driven, to start the map")
    if tracking and operator == "remote":
        return Diagnosis("watching")
    if phase is Phase.OFF_ROUTE:
        return OFF_ROUTE
    if phase is Phase.OBSTRUCTED or hold is Hold.OBSTACLE:
        return Diagnosis("waiting for an obstacle to clear", Outcome.BLOCKED)
    if phase is Phase.YIELDING:
        return Diagnosis("waiting for someone to pass", Outcome.BLOCKED)
    if phase is Phase.UNSEEN or hold is Hold.UNSEEN:
        return UNSEEN
    if verdict is None or hold in (Hold.PAUSED, Hold.NOT_LOCALISED):  # the gate has yet to hear the news
        return Diagnosis("starting", Outcome.FAULT)
    if hold or phase is Phase.WAITING:
        return Diagnosis(hold.value if hold else "waiting for the obstacle grid", Outcome.FAULT)
    if command and len(command.trajectory) and not operator:
        return Diagnosis("passing an obstacle")
    if operator and operator != "waypoints" and not moving:
        return Diagnosis("waiting for the operator")
    return Diagnosis("driving blind" if tracking is Tracking.BRIDGING else "driving")
