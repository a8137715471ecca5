"""The navigator's loop."""

from collections.abc import Sequence
from functools import partial

from actors.errands import Goal, GoalRequest, Photograph, PhotoRequest, Setback, Way
from actors.messages import Command, Event, GatedCommand, Heartbeat, Pose, RunResult, Status
from actors.navigator.navigator import Inputs, Navigator
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock, Rate
from maps.keyframes import LocalMap

RATE_HZ = 10
_COST_S = 0.002


async def navigate(
    navigator: Navigator,
    first_goals: Sequence[Goal],
    clock: Clock,
    *,
    requests: Inbox[GoalRequest],
    setbacks: Inbox[Setback],
    photographs: Inbox[Photograph],
    poses: Latest[Pose],
    local_maps: Latest[LocalMap],
    commands: Latest[Command],
    gated_commands: Latest[GatedCommand],
    statuses: Latest[Status],
    goals: Outbox[Goal],
    ways: Outbox[Way],
    photo_requests: Outbox[PhotoRequest],
    events: Outbox[Event],
    heartbeats: Outbox[Heartbeat],
) -> RunResult:
    """Returns when a tour is over."""
    rate = Rate(clock, RATE_HZ)
    asked = [GoalRequest(clock.now(), first_goals)]
    while True:
        await rate.beat()
        heartbeats.publish(Heartbeat(clock.now()))
        latest = poses.value, local_maps.value, commands.value, gated_commands.value, statuses.value
        inputs = Inputs(clock.now(), asked + requests.drain(), setbacks.drain(), photographs.drain(), *latest)
        asked = []
        for news in await clock.compute(partial(navigator.step, inputs), _COST_S):
            match news:
                case Goal():
                    goals.publish(news)
                case Way():
                    ways.publish(news)
                case PhotoRequest():
                    photo_requests.publish(news)
                case Event():
                    events.publish(news)
                case RunResult():
                    return news
