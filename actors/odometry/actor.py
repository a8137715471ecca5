"""Visual odometry's loop."""

import time
from functools import partial

from msgspec.structs import replace

from actors.load import LoadMeter
from actors.messages import Correction, MapRequest, OdometryKeyframe, Pose
from actors.odometry.odometry import Step, VisualOdometry
from actors.odometry.synced_sensors import SensorsAt, SyncedSensors
from actors.ports import Inbox, Outbox
from drivers.clock import Clock
from drivers.devices import Frame

_COST_S = 0.005


async def run_odometry(
    odometry: VisualOdometry,
    sensors_at: SensorsAt,
    clock: Clock,
    waits_when_lost: bool,
    *,
    frames: Inbox[Frame],
    corrections: Inbox[Correction],
    keyframes: Outbox[OdometryKeyframe],
    requests: Outbox[MapRequest],
    poses: Outbox[Pose],
) -> None:
    """Publish a pose for each frame, and a keyframe whenever the localiser should have one.

    Only a recording, whose time stands still, `waits_when_lost` for the localiser's answer to the same frame.
    The first frame of any run waits too, as the stream of poses has yet to begin.
    """

    def track(
        frame: Frame, sensors: SyncedSensors, answers: list[Correction]
    ) -> tuple[OdometryKeyframe | None, Step | None]:
        for correction in answers:
            odometry.correct(correction)
        odometry.track(frame, sensors)
        keyframe = odometry.keyframe()
        waits = not odometry.was_answered or (waits_when_lost and odometry.is_lost)
        return keyframe, None if keyframe and waits else odometry.report()

    load = LoadMeter()
    async for frame in frames:
        started = time.perf_counter()
        sensors = sensors_at(frame.stamp)
        if sensors is None:
            continue  # without the head's angles a camera pose says nothing about the base
        began_at = clock.now()
        keyframe, step = await clock.compute(partial(track, frame, sensors, corrections.drain()), _COST_S)
        load.note(frame.stamp, frame.number, clock.now() - began_at)
        odometry.is_shedding_load = load.is_overloaded
        if keyframe:
            keyframes.publish(keyframe)
        if step is None:
            odometry.correct(await corrections.receive())
            step = odometry.report()
        for visit in step.visits:
            requests.publish(visit)
        poses.publish(replace(step.pose, frame_ms=(time.perf_counter() - started) * 1e3))
