"""The flow tracker's loop. It speaks as the metric tracker does, so the rest of the robot is the same."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.flow_tracker.spotter import Spotter
from actors.flow_tracker.verdict import Judge, Judgement
from actors.messages import MapRequest, Placement, Pose, Verdict
from actors.ports import History, Inbox, Outbox
from actors.reckoning import Planar, reckoned_at
from drivers.clock import Clock
from drivers.devices import Frame
from maps.chain import Chain
from maps.keyframes import LocalMap
from vision.arrays import Singles2, Transform
from vision.mount import Angles
from vision.poses import from_planar

_COST_S = 0.015


class FlowOutlets(NamedTuple):
    poses: Outbox[Pose]
    placements: Outbox[Placement]
    local_maps: Outbox[LocalMap]
    requests: Outbox[MapRequest]


class FlowTracker(NamedTuple):
    spotter: Spotter
    judge: Judge
    chain: Chain
    taught_focal_px: float
    base_from_camera: Transform

    def step(self, frame: Frame, reckoned: Planar | None) -> tuple[Judgement, Singles2]:
        points, pixels = self.spotter.spot(frame.image)
        judgement = self.judge.step(frame, points, reckoned)
        return judgement, pixels[slice(0) if judgement.inliers is None else judgement.inliers]


async def track_flow(
    tracker: FlowTracker, frames: Inbox[Frame], verdicts: History[Verdict] | None, outlets: FlowOutlets, clock: Clock
) -> None:
    async for frame in frames:
        started, reckoned = time.perf_counter(), reckoned_at(verdicts.recent, frame.stamp) if verdicts else None
        judgement, pixels = await clock.compute(partial(tracker.step, frame, reckoned), _COST_S)
        if judgement.link:
            outlets.requests.publish(judgement.link)
        if window := judgement.window:
            taught = tracker.chain.links[judgement.keyframe].frame
            flow = window[0].shift * tracker.taught_focal_px, window[0].matches, tuple(each.turn for each in window)
            outlets.local_maps.publish(replace(LocalMap.empty(), keyframe_ids=judgement.keyframe + np.arange(-2, 3)))
            outlets.placements.publish(Placement(frame.stamp, frame.number, taught, *flow))
        base = from_planar(*judgement.pose)
        place = base @ tracker.base_from_camera, base, Angles(), pixels, (time.perf_counter() - started) * 1e3
        outlets.poses.publish(Pose(frame.stamp, frame.number, judgement.tracking, *place))
