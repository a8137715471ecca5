"""The mission's loop."""

from actors.messages import Command, Ending, Event, Fault, Pose, Request, Status, Verdict
from actors.mission.mission import Mission, describe
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock, Metronome

RATE_HZ = 20


async def run_mission(
    mission: Mission,
    clock: Clock,
    *,
    requests: Inbox[Request],
    faults: Inbox[Fault],
    poses: Latest[Pose],
    commands: Latest[Command],
    verdicts: Latest[Verdict],
    statuses: Outbox[Status],
    events: Outbox[Event],
) -> Ending:
    """Publish the status at a steady rate, until the run ends."""
    metronome = Metronome(clock, RATE_HZ)
    while True:
        await metronome.beat()
        now = clock.now()
        for fault in faults.drain():
            if mission.is_news(fault):
                mission.handle(fault)
                advice = "" if fault.trouble else "; resume to go on"
                events.publish(Event(fault.stamp, describe(fault) + advice))
        if warning := mission.warning(now, verdicts.value):
            events.publish(Event(now, warning))
        orders = [request.order for request in requests.drain()]
        result = mission.step(now, orders, poses.value, commands.value, verdicts.value)
        if isinstance(result, Ending):
            return result
        statuses.publish(result)
