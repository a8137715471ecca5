"""The gate's loop."""

from collections import deque

import anyio

from actors.command_odometry import CommandOdometry, cmd_odom_at
from actors.grids import Grid
from actors.messages import Command, GatedCommand, Gaze, Pose, Status
from actors.ports import Inbox, Latest, Outbox, Paced
from actors.safety_gate.gate import GateInputs, SafetyGate
from actors.safety_gate.lidar_view import LidarView, ScanReader
from drivers.clock import Clock, Rate
from drivers.devices import Base, Scan, Velocity

RATE_HZ = 25
_LAST_STOP_TIMEOUT_S = 1.0
_KEPT_COMMANDS = 32  # reach back past the oldest valid scan


async def guard_base(
    gate: SafetyGate,
    scan_reader: ScanReader,
    command_odometry: CommandOdometry,
    base: Base,
    clock: Clock,
    *,
    commands: Inbox[Command],
    latest_command: Latest[Command],
    poses: Paced[Pose],
    scans: Latest[Scan],
    grids: Latest[Grid],
    statuses: Latest[Status],
    gazes: Latest[Gaze],
    gated_commands: Outbox[GatedCommand],
) -> None:
    """Decide on every new command, and again on a timer so that silence stops the robot."""
    sent: deque[GatedCommand] = deque(maxlen=_KEPT_COMMANDS)
    view: LidarView | None = None

    def read_lidar() -> LidarView | None:
        nonlocal view
        scan = scans.value
        if scan is None:
            return None
        if view is None or scan is not view.scan:
            view = scan_reader.read(scan, cmd_odom_at(sent, scan.stamp))
        return view

    async def send() -> None:
        gaze = gazes.value
        inputs = GateInputs(
            now=clock.now(),
            command=latest_command.value,
            pose=poses.value,
            lidar=read_lidar(),
            status=statuses.value,
            speed_scale=gaze.speed_scale if gaze else 1.0,
            grid=grids.value,
            cmd_odom=cmd_odom_at(sent, clock.now()),
            pose_age_s=poses.usual_age_s,
        )
        velocity, stop_reason, limit = gate.decide(inputs)
        command_odometry.note(clock.now(), velocity)
        await base.drive(velocity)
        sent.append(
            GatedCommand(
                clock.now(), velocity, stop_reason, command_odometry.pose, command_odometry.is_stationary, limit
            )
        )
        gated_commands.publish(sent[-1])

    async def on_timer() -> None:
        rate = Rate(clock, RATE_HZ)
        while True:
            await rate.beat()
            await send()

    try:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(on_timer)
            async for _ in commands:
                await send()
    finally:
        with anyio.move_on_after(_LAST_STOP_TIMEOUT_S, shield=True):
            await base.drive(Velocity())
