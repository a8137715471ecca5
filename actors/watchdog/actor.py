"""The watchdog's loop."""

from collections.abc import Mapping

from actors.messages import Aim, Beat, Fault, Pose, Verdict
from actors.ports import History, Latest, Outbox
from actors.watchdog.watchdog import Evidence, Stamped, Watchdog
from drivers.clock import Clock, Metronome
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
    verdicts: History[Verdict],
    faults: Outbox[Fault],
    beats: Outbox[Beat],
) -> None:
    """`readings` holds what each device that must not fall silent has given, by the device's name."""
    metronome = Metronome(clock, RATE_HZ)
    while True:
        await metronome.beat()
        evidence = Evidence(
            last_stamps={name: each.recent[-1].stamp if each.recent else None for name, each in readings.items()},
            frame=frames.value,
            head=encoders.value,
            odometry=odometry.value,
            scan=scans.value,
            aim=aims.value,
            pose=poses.value,
            sent=verdicts.recent,
        )
        for fault in watchdog.step(clock.now(), evidence):
            faults.publish(fault)
        beats.publish(Beat(clock.now()))
