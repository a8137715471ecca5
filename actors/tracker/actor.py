"""The tracker's loop."""

import time
from functools import partial

import msgspec

from actors.messages import MapRequest, Pose, Relocalisation, RelocalisationQuery
from actors.ports import Inbox, Latest, Outbox
from actors.tracker.synced_sensors import SensorsAt
from actors.tracker.tracker import Tracker
from drivers.clock import Clock
from drivers.devices import Frame
from maps.keyframes import LocalMap

_TRACK_COST_S = 0.015
_RESUME_COST_S = 0.003


async def track(
    tracker: Tracker,
    sensors_at: SensorsAt,
    clock: Clock,
    *,
    frames: Inbox[Frame],
    local_maps: Latest[LocalMap],
    relocalisations: Inbox[Relocalisation],
    requests: Outbox[MapRequest],
    poses: Outbox[Pose],
) -> None:
    """Publish a pose for each frame. When lost, ask the map where this is before giving up on the frame."""
    async for frame in frames:
        started = time.perf_counter()
        if (readings := sensors_at(frame.stamp)) is None:
            continue  # without the head's angles a camera pose says nothing about the base
        pose, news = await clock.compute(partial(tracker.step, frame, readings, local_maps.value), _TRACK_COST_S)
        if news and isinstance(news[0], RelocalisationQuery):
            requests.publish(news.pop())
            place = (await relocalisations.receive()).map_from_camera
            pose, news = await clock.compute(partial(tracker.resume, place, local_maps.value), _RESUME_COST_S)
        for request in news:
            requests.publish(request)
        poses.publish(msgspec.structs.replace(pose, frame_ms=(time.perf_counter() - started) * 1e3))
