"""While teaching: which frames become keyframes, and the flow on the edges between them."""

import math

from actors.flow_tracker.estimate import FlowEstimate
from actors.flow_tracker.static_mask import StaticMaskLearner
from actors.messages import NewFlowKeyframe, Tracking
from drivers.devices import Frame
from maps.flow_map import MIN_MATCHES, FlowKeyframe, stepped
from vision.arrays import Planar
from vision.flow import Flow, Points, measure_flow

_MIN_POINTS = 40
_MAX_TRAVEL = math.radians(4)  # signed flow stays near zero on a straight, so it alone would not do
_MIN_MATCHED_SHARE = 0.25
_MAX_DRIVEN_M = 0.4
_DOUBLED_BACK_M = 0.01


class FlowKeyframer:
    """The `FlowEstimator` of a teach."""

    def __init__(self, driven: bool) -> None:
        """A robot that is `driven` may not go on across a gap, where the frames of a recording may."""
        self._driven = driven
        self._last: FlowKeyframe | None = None
        self._static = StaticMaskLearner()
        # At the last keyframe.
        self._pose = (0.0, 0.0, 0.0)
        self._cmd_odom = (0.0, 0.0, 0.0)
        self._farthest_m = 0.0

    def step(self, frame: Frame, points: Points, cmd_odom: Planar | None) -> FlowEstimate:
        self._static.see(points)
        edge = measure_flow(self._last.points, points, self._static.mask) if self._last else Flow()
        # An edge runs from the old keyframe to the new, and so is this flow the other way round.
        edge = edge._replace(turn=-edge.turn * math.exp(-edge.zoom), zoom=-edge.zoom, shift=-edge.shift)
        edge = edge if edge.matches >= MIN_MATCHES else Flow()
        if len(points) < _MIN_POINTS or (self._driven and self._last and not edge.matches):
            return FlowEstimate(Tracking.SEARCHING, self._pose)
        driven_m = math.nan if cmd_odom is None else self._driven_to(cmd_odom)
        link = FlowKeyframe(frame.stamp, frame.number, points, edge._replace(rows=None), driven_m)
        pose = stepped(self._pose, link.length_m, edge.turn)
        self._farthest_m = max(self._farthest_m, abs(driven_m))
        is_keyframe = not edge.matches or self._has_moved_on(link)
        if is_keyframe:
            self._last = link
            self._pose = pose
            self._cmd_odom = cmd_odom or pose
            self._farthest_m = 0.0
        return FlowEstimate(
            Tracking.TRACKING,
            pose,
            edge.rows if edge.matches else slice(None),
            NewFlowKeyframe(frame.stamp, link, is_keyframe),
        )

    def _driven_to(self, cmd_odom: Planar) -> float:
        (x, y, heading) = cmd_odom
        (then_x, then_y, then_heading) = self._cmd_odom
        midway = (heading + then_heading) / 2
        return (x - then_x) * math.cos(midway) + (y - then_y) * math.sin(midway) if self._last else 0.0

    def _has_moved_on(self, link: FlowKeyframe) -> bool:
        faded = link.edge.matches < _MIN_MATCHED_SHARE * len(link.points) and abs(link.driven_m) != 0
        doubled_back = abs(link.driven_m) < self._farthest_m - _DOUBLED_BACK_M
        return link.edge.travel > _MAX_TRAVEL or faded or doubled_back or abs(link.driven_m) > _MAX_DRIVEN_M
