"""The gate's loop."""

from collections import deque

import anyio

from actors.messages import Command, Gaze, Pose, Status, Verdict
from actors.ports import Inbox, Latest, Outbox
from actors.reckoning import Reckoner, reckoned_at
from actors.safety_gate.gate import GateInputs, SafetyGate
from actors.safety_gate.lidar_view import LidarView, ScanReader
from drivers.clock import Clock, Metronome
from drivers.devices import Base, Scan, Velocity

RATE_HZ = 25
_LAST_STOP_TIMEOUT_S = 1.0
_KEPT_COMMANDS = 32  # reach back past the oldest valid scan


async def guard_base(
    gate: SafetyGate,
    scan_reader: ScanReader,
    reckoner: Reckoner,
    base: Base,
    clock: Clock,
    *,
    commands: Inbox[Command],
    latest_command: Latest[Command],
    poses: Latest[Pose],
    scans: Latest[Scan],
    statuses: Latest[Status],
    gazes: Latest[Gaze],
    verdicts: Outbox[Verdict],
) -> None:
    """Decide on every new command, and again on a timer so that silence stops the robot."""
    sent: deque[Verdict] = deque(maxlen=_KEPT_COMMANDS)
    view: LidarView | None = None

    def read_lidar() -> LidarView | None:
        nonlocal view
        scan = scans.value
        if scan is None:
            return None
        if view is None or scan is not view.scan:
            view = scan_reader.read(scan, reckoned_at(sent, scan.stamp))
        return view

    async def send() -> None:
        gaze = gazes.value
        pace = gaze.pace if gaze else 1.0
        inputs = GateInputs(clock.now(), latest_command.value, poses.value, read_lidar(), statuses.value, pace)
        velocity, hold, limit = gate.decide(inputs)
        reckoner.note(clock.now(), velocity)
        await base.drive(velocity)
        sent.append(Verdict(clock.now(), velocity, hold, reckoner.pose, reckoner.is_standing, limit))
        verdicts.publish(sent[-1])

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
