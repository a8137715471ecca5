"""What each of the flow tracker's steps makes of a frame."""

from typing import NamedTuple, Protocol

from actors.messages import NewFlowKeyframe, Tracking
from drivers.devices import Frame
from vision.arrays import Ints, Planar
from vision.flow import Flow, Points


class FlowEstimate(NamedTuple):
    """Where one frame lies along the flow map."""

    tracking: Tracking
    pose: Planar  # in the frame that the chain's edges add up to
    inliers: Ints | slice | None = None  # rows of the frame's points
    link: NewFlowKeyframe | None = None  # while teaching
    keyframe: int = 0  # otherwise, the one that it is placed at
    window: tuple[Flow, ...] = ()  # the flow to that keyframe, and to the next if it matches


class FlowEstimator(Protocol):
    """A teach, a repeat and a recording each estimate in their own way."""

    def step(self, frame: Frame, points: Points, cmd_odom: Planar | None) -> FlowEstimate:
        """`reckoned` is what the commands to the base add up to, if they are known."""
        ...
