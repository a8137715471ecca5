"""Turns the head."""

import math

from actors.errands import Look
from actors.messages import Aim, Gaze, Status
from actors.ports import Inbox, Latest, Outbox
from drivers.devices import Frame, HeadSample, PanTilt
from vision.mount import Angles

# Of the aim over the encoders, so that a jammed head is not driven ever harder.
_MAX_LEAD = math.radians(15)
_MAX_LEAD_STEPS = 3


async def command_ptu(
    ptu: PanTilt,
    step_rad: float,
    max_gaze_age_s: float,
    *,
    frames: Inbox[Frame],
    encoders: Inbox[HeadSample],
    gazes: Latest[Gaze],
    looks: Latest[Look],
    statuses: Latest[Status],
    aims: Outbox[Aim],
) -> None:
    """Move toward the planner's gaze by one small step per frame, so that images stay sharp.

    A look goes before the gaze. Without a fresh one of either the head holds, and after an emergency stop.
    """
    samples = encoders.drain() or [await encoders.receive()]
    actual = samples[-1].angles
    aim = actual
    async for frame in frames:
        if samples := encoders.drain():
            actual = samples[-1].angles
        gaze = looks.value or gazes.value
        status = statuses.value
        is_frozen = status is not None and status.frozen
        if gaze and gaze.angles and frame.stamp - gaze.stamp <= max_gaze_age_s and not is_frozen:
            aim = _step_toward(ptu.mount.clip(gaze.angles), aim, actual, step_rad)
        await ptu.point(aim)
        aims.publish(Aim(frame.stamp, aim))


def _step_toward(goal: Angles, aim: Angles, actual: Angles, step_rad: float) -> Angles:
    onward = aim.toward(goal, step_rad)
    allowed_lead = max(_MAX_LEAD, _MAX_LEAD_STEPS * step_rad, aim.apart(actual))
    return onward if onward.apart(actual) <= allowed_lead else aim
