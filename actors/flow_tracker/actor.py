"""The flow tracker's loop. It speaks as visual odometry does, so the rest of the robot is the same."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.command_odometry import cmd_odom_at
from actors.flow_tracker.estimate import FlowEstimate, FlowEstimator
from actors.flow_tracker.extractor import FeatureExtractor
from actors.messages import FlowMatch, GatedCommand, MapRequest, Pose
from actors.ports import History, Inbox, Outbox
from drivers.clock import Clock
from drivers.devices import Frame
from maps.flow_map import FlowMap
from maps.keyframes import LocalMap
from vision.arrays import Float32Matrix, Planar, Transform
from vision.mount import Angles
from vision.poses import from_planar

_COST_S = 0.015
_NEARBY_KEYFRAMES = np.arange(-2, 3)  # where the motion planner looks for the robot on the route


class FlowTracker(NamedTuple):
    """The flow method's step: from an image to an estimate."""

    extractor: FeatureExtractor
    estimator: FlowEstimator
    flow_map: FlowMap
    taught_focal_px: float
    base_from_camera: Transform

    def step(self, frame: Frame, cmd_odom: Planar | None) -> tuple[FlowEstimate, Float32Matrix]:
        points, pixels = self.extractor.spot(frame.image, self.flow_map.enlarges)
        estimate = self.estimator.step(frame, points, cmd_odom)
        return estimate, pixels[slice(0) if estimate.inliers is None else estimate.inliers]

    def match_of(self, frame: Frame, estimate: FlowEstimate) -> FlowMatch:
        nearest = estimate.window[0]
        return FlowMatch(
            stamp=frame.stamp,
            frame_number=frame.number,
            taught_frame=self.flow_map.links[estimate.keyframe].frame,
            flow_px=nearest.shift * self.taught_focal_px,
            matches=nearest.matches,
            turns=tuple(flow.turn for flow in estimate.window),
        )


async def track_flow(
    tracker: FlowTracker,
    clock: Clock,
    *,
    frames: Inbox[Frame],
    gated_commands: History[GatedCommand] | None,
    poses: Outbox[Pose],
    matches: Outbox[FlowMatch],
    local_maps: Outbox[LocalMap],
    requests: Outbox[MapRequest],
) -> None:
    """Publish a pose for each frame. There are no `gated_commands` where someone else drives."""
    async for frame in frames:
        started = time.perf_counter()
        cmd_odom = cmd_odom_at(gated_commands.recent, frame.stamp) if gated_commands else None
        estimate, pixels = await clock.compute(partial(tracker.step, frame, cmd_odom), _COST_S)
        if estimate.link:
            requests.publish(estimate.link)
        if estimate.window:
            local_maps.publish(replace(LocalMap.empty(), keyframe_ids=estimate.keyframe + _NEARBY_KEYFRAMES))
            matches.publish(tracker.match_of(frame, estimate))
        map_from_base = from_planar(*estimate.pose)
        map_from_camera = map_from_base @ tracker.base_from_camera
        frame_ms = (time.perf_counter() - started) * 1e3
        poses.publish(
            Pose(
                frame.stamp, frame.number, estimate.tracking, map_from_camera, map_from_base, Angles(), pixels, frame_ms
            )
        )
