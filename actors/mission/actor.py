"""The mission's loop."""

from actors.messages import Command, Ending, Event, Fault, Pose, Request, Status, Verdict
from actors.mission.mission import Mission
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock, Metronome

RATE_HZ = 20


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
