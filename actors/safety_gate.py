"""The one owner of the base. The robot is stopped unless fresh, valid data says that it may move."""

import math
from typing import Annotated, NamedTuple

import anyio
import numpy as np

from actors.messages import Command, Gaze, Hold, Pose, Status, Tracking, Verdict
from actors.ports import Inbox, Latest, Outbox
from actors.reckoning import Reckoner
from drivers.clock import Clock, Metronome
from drivers.devices import Base, Scan, Velocity
from drivers.documents import Section, about

RATE_HZ = 25
_REACTION_S = 0.4  # the age of the oldest part of a scan, then the delay of a command
_CREEPING_MPS = 1e-3
_MIN_HITS = 10  # fewer means a covered or broken lidar
_LAST_STOP_TIMEOUT_S = 1.0
_LOOKING = Velocity(), Hold.LOOKING
_WAY = np.radians([-25, 0, 25])  # the bearings that the lidar must cover, around the direction of travel


class SafetySettings(Section, frozen=True):
    """The gate that every command to the base must pass."""

    radius_m: Annotated[float, about("The circle that the robot fits in.", 0.05, 2)] = 0.3
    margin_m: Annotated[float, about("The gap to keep from obstacles.", 0, 1)] = 0.05
    braking_mps2: Annotated[float, about("How hard the base can be relied on to brake.", 0.1, 10)] = 1.0
    max_speed_mps: Annotated[float, about("A faster command stops the robot.", 0.05, 5)] = 1.0
    max_turn_dps: Annotated[float, about("A faster turn stops the robot.", 1, 360)] = 60.0
    blind_speed_mps: Annotated[
        float, about("Top speed over a blind stretch, while a monocular map starts, and with no lidar.", 0.01, 1)
    ] = 0.2
    reverse_blind: Annotated[bool, about("Allow reversing, at that speed, where no lidar covers the way behind.")] = (
        False
    )


class Senses(NamedTuple):
    """Each is None once it is older than its topic allows."""

    command: Latest[Command]
    pose: Latest[Pose]
    scan: Latest[Scan]
    status: Latest[Status]
    gaze: Latest[Gaze]
    top: Velocity  # the base's usual limits, of which the view planner may ask for a share
    has_lidar: bool = True


async def guard_base(
    base: Base,
    commands: Inbox[Command],
    senses: Senses,
    verdicts: Outbox[Verdict],
    settings: SafetySettings,
    clock: Clock,
) -> None:
    """Judge every new command, and judge again on a timer so that silence stops the robot."""
    reckoner = Reckoner(settings.braking_mps2)

    async def send() -> None:
        velocity, hold = judge(
            senses.command.value, senses.pose.value, senses.scan.value, senses.status.value, settings, senses.has_lidar
        )
        if (gaze := senses.gaze.value) and gaze.pace < 1 and any(velocity):
            velocity, hold = (velocity.within(senses.top.scaled(gaze.pace)), None) if gaze.pace else _LOOKING
        reckoner.note(clock.now(), velocity)
        await base.drive(velocity)
        verdicts.publish(Verdict(clock.now(), velocity, hold, reckoner.pose, reckoner.is_standing))

    async def on_timer() -> None:
        metronome = Metronome(clock, RATE_HZ)
        while True:
            await metronome.beat()
            await send()

    try:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(on_timer)
            async for _ in commands:
                await send()
    finally:
        with anyio.move_on_after(_LAST_STOP_TIMEOUT_S, shield=True):
            await base.drive(Velocity())


def judge(
    command: Command | None,
    pose: Pose | None,
    scan: Scan | None,
    status: Status | None,
    settings: SafetySettings,
    has_lidar: bool = True,
) -> tuple[Velocity, Hold | None]:
    """What the base may do, and the reason if that is nothing."""
    if status is None or status.paused:
        return Velocity(), Hold.PAUSED
    if pose is None or not np.isfinite(pose.map_from_base).all():
        return Velocity(), Hold.NO_POSE
    if not (pose.tracking.is_trusted or pose.tracking is Tracking.STARTING):
        return Velocity(), Hold.NOT_LOCALISED
    if scan is None or (has_lidar and len(scan.hits) < _MIN_HITS) or not np.isfinite(scan.hits).all():
        return Velocity(), Hold.NO_SCAN
    if command is None:
        return Velocity(), Hold.NO_COMMAND
    velocity = command.velocity
    if not (
        abs(velocity.forward) <= settings.max_speed_mps and abs(velocity.turn) <= math.radians(settings.max_turn_dps)
    ):
        return Velocity(), Hold.BAD_COMMAND  # NaN fails the comparisons too
    backward = velocity.forward < -_CREEPING_MPS
    is_covered = has_lidar and bool(scan.sees(_WAY + math.pi * backward).all())
    is_excused = settings.reverse_blind if backward else not has_lidar
    if abs(velocity.forward) > _CREEPING_MPS and not (is_covered or is_excused):
        return Velocity(), Hold.UNSEEN
    if (pose.tracking is not Tracking.TRACKING or not is_covered) and abs(velocity.forward) > settings.blind_speed_mps:
        velocity = velocity.scaled(settings.blind_speed_mps / abs(velocity.forward))
    if has_lidar and _cannot_stop_in_time(velocity, scan, settings):
        return Velocity(), Hold.OBSTACLE
    return velocity, None


def _cannot_stop_in_time(velocity: Velocity, scan: Scan, settings: SafetySettings) -> bool:
    """Whether braking along the commanded arc comes too close to a hit. Moving away from one is allowed."""
    speed = abs(velocity.forward)
    if speed < _CREEPING_MPS:  # a circle that turns in place sweeps nothing new
        return False
    seconds = max(_REACTION_S + speed / (2 * settings.braking_mps2), 0.02 / speed)
    keep_out = settings.radius_m + settings.margin_m
    if speed * seconds + keep_out > scan.range_m:
        return True
    times = np.linspace(0, min(seconds, math.pi / max(abs(velocity.turn), 1e-9)), 12)[1:]
    half_turns = velocity.turn * times / 2
    centres = velocity.forward * times * np.sinc(half_turns / math.pi) * np.exp(1j * half_turns)
    hits = scan.hits[:, 0] + 1j * scan.hits[:, 1]
    hits = hits[np.abs(hits) < speed * seconds + keep_out]
    gaps = np.abs(hits[:, None] - centres).min(axis=1)
    return bool(((gaps < keep_out) & (gaps < np.abs(hits) - 1e-3 * speed * seconds)).any())
