"""Turns the head."""

from actors.messages import Aim, Gaze
from actors.ports import Inbox, Latest, Outbox
from drivers.devices import Frame, HeadSample, PanTilt


async def command_ptu(
    ptu: PanTilt,
    frames: Inbox[Frame],
    encoders: Inbox[HeadSample],
    gazes: Latest[Gaze],
    aims: Outbox[Aim],
    limit_rad: float,
) -> None:
    """Move toward the planner's gaze by one small step per frame, so that images stay sharp.

    Without a fresh gaze the head holds.
    """
    async with encoders:
        aim = (await encoders.receive()).angles
    async for frame in frames:
        if (gaze := gazes.value) and gaze.angles:
            aim = aim.toward(ptu.mount.clip(gaze.angles), limit_rad)
        await ptu.point(aim)
        aims.publish(Aim(frame.stamp, aim))
