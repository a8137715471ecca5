"""The photographer's loop."""

from collections.abc import Callable
from functools import partial

from actors.errands import Goal, GoalState, Look, Photograph, PhotoRequest
from actors.frontend import FeatureFrontend
from actors.messages import Command, Event, Heartbeat, Pose, Status
from actors.photographer.holding import HeadHold
from actors.photographer.reaiming import Reaiming
from actors.ports import History, Inbox, Latest, Outbox
from drivers.clock import Clock
from drivers.devices import Frame
from maps.places import Photo
from vision.mount import Mount

_COST_S = 0.03

Album = Callable[[str], tuple[Photo, bytes] | None]  # by the place's name


async def photograph(
    album: Album,
    frontend: FeatureFrontend,
    mount: Mount,
    clock: Clock,
    *,
    poses: Inbox[Pose],
    requests: Inbox[PhotoRequest],
    asked_looks: Inbox[Look],
    goals: Inbox[Goal],
    frames: History[Frame],
    commands: Latest[Command],
    statuses: Latest[Status],
    looks: Outbox[Look],
    photographs: Outbox[Photograph],
    events: Outbox[Event],
    heartbeats: Outbox[Heartbeat],
) -> None:
    """Publish a look for each pose, for as long as the head is to be kept from the view planner."""

    def begin(request: PhotoRequest, pose: Pose) -> Reaiming | None:
        stored = album(request.place.name) if request.place else None
        return Reaiming(request, *stored, pose, frontend, mount) if stored else None

    hold = HeadHold()
    visit: Reaiming | None = None
    has_goal = False
    async for pose in poses:
        heartbeats.publish(Heartbeat(clock.now()))
        for look in asked_looks.drain():
            hold.ask(look)
        for goal in goals.drain():
            has_goal = goal.state is GoalState.UNDER_WAY or (has_goal and goal.state is GoalState.QUEUED)
        for request in requests.drain():
            visit = await clock.compute(partial(begin, request, pose), _COST_S)
            if visit is None and request.place:  # it has been removed meanwhile
                photographs.publish(Photograph(pose.stamp, request.goal, request.place.name))

        status = statuses.value
        held = hold.step(pose, commands.value, status, has_goal)
        if aim := visit.aim if visit else held:
            looks.publish(Look(clock.now(), aim))
        frame = next((each for each in frames.recent if each.number == pose.frame_number), None)
        if not (visit and frame and visit.is_ready(pose, bool(status and status.frozen))):
            continue
        if taken := await clock.compute(partial(visit.step, frame), _COST_S):
            visit = None
            photographs.publish(taken)
            if taken.aim_error is None:
                text = f"the view at {taken.place!r} does not match its photograph, so it was aimed by the pose alone"
                events.publish(Event(pose.stamp, text))
