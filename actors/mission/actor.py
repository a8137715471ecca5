"""The mission's loop."""

from actors.errands import Look, Setback, Way
from actors.messages import Command, Event, Fault, GatedCommand, Pose, Request, RunResult, Status
from actors.mission.mission import Mission, describe
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock, Rate

RATE_HZ = 20


async def run_mission(
    mission: Mission,
    clock: Clock,
    *,
    requests: Inbox[Request],
    faults: Inbox[Fault],
    poses: Latest[Pose],
    commands: Latest[Command],
    gated_commands: Latest[GatedCommand],
    ways: Latest[Way],
    statuses: Outbox[Status],
    setbacks: Outbox[Setback],
    looks: Outbox[Look],
    events: Outbox[Event],
) -> RunResult:
    """Publish the status at a steady rate, until the run ends."""
    rate = Rate(clock, RATE_HZ)
    while True:
        await rate.beat()
        now = clock.now()
        for fault in faults.drain():
            if mission.is_news(fault):
                mission.handle(fault)
                advice = "" if fault.trouble else "; resume to go on"
                events.publish(Event(fault.stamp, describe(fault) + advice))
        if warning := mission.warning(now, gated_commands.value):
            events.publish(Event(now, warning))
        orders = [request.order for request in requests.drain()]
        if way := ways.value:
            mission.follow(way)
        result = mission.step(now, orders, poses.value, commands.value, gated_commands.value)
        if mission.look:
            looks.publish(Look(now, mission.look))
        if not isinstance(result, RunResult):
            statuses.publish(result)
        elif mission.is_setback(result):
            setbacks.publish(Setback(now, mission.way.number, result))
        else:
            return result
