"""Turns the head."""

import math

from actors.messages import Aim, Gaze, Status
from actors.ports import Inbox, Latest, Outbox
from drivers.devices import Frame, HeadSample, PanTilt

_MAX_LEAD = math.radians(15)  # of the aim over the encoders, so that a jammed head is not driven ever harder


async def command_ptu(
    ptu: PanTilt,
    frames: Inbox[Frame],
    encoders: Inbox[HeadSample],
    gazes: Latest[Gaze],
    statuses: Latest[Status],
    aims: Outbox[Aim],
    limit_rad: float,
) -> None:
    """Move toward the planner's gaze by one small step per frame, so that images stay sharp.

    Without a fresh gaze the head holds, and after an emergency stop.
    """
    aim = actual = (encoders.drain() or [await encoders.receive()])[-1].angles
    async for frame in frames:
        actual = next((sample.angles for sample in reversed(encoders.drain())), actual)
        if (gaze := gazes.value) and gaze.angles and not ((status := statuses.value) and status.frozen):
            onward = aim.toward(ptu.mount.clip(gaze.angles), limit_rad)
            aim = onward if onward.apart(actual) <= max(_MAX_LEAD, 3 * limit_rad, aim.apart(actual)) else aim
        await ptu.point(aim)
        aims.publish(Aim(frame.stamp, aim))
