"""The watchdog's loop."""

from collections.abc import Mapping

from actors.messages import Aim, Fault, GatedCommand, Heartbeat, Pose
from actors.ports import History, Latest, Outbox
from actors.watchdog.watchdog import Evidence, Stamped, Watchdog
from drivers.clock import Clock, Rate
from drivers.devices import Frame, HeadSample, Odometry, Scan

RATE_HZ = 20


async def watch_devices(
    watchdog: Watchdog,
    readings: Mapping[str, History[Stamped]],
    clock: Clock,
    *,
    frames: Latest[Frame],
    encoders: Latest[HeadSample],
    odometry: Latest[Odometry],
    scans: Latest[Scan],
    aims: Latest[Aim],
    poses: Latest[Pose],
    gated_commands: History[GatedCommand],
    faults: Outbox[Fault],
    heartbeats: Outbox[Heartbeat],
) -> None:
    """`readings` holds what each device that must not fall silent has given, by the device's name."""
    rate = Rate(clock, RATE_HZ)
    while True:
        await rate.beat()
        evidence = Evidence(
            last_stamps={name: each.recent[-1].stamp if each.recent else None for name, each in readings.items()},
            frame=frames.value,
            head=encoders.value,
            odometry=odometry.value,
            scan=scans.value,
            aim=aims.value,
            pose=poses.value,
            sent=gated_commands.recent,
        )
        for fault in watchdog.step(clock.now(), evidence):
            faults.publish(fault)
        heartbeats.publish(Heartbeat(clock.now()))
