"""What every map can say, whichever method made it."""

from typing import Protocol

from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrix
from vision.mount import Mount


class TaughtMap(Protocol):
    """A `MetricMap` or a `FlowMap`."""

    is_ring: bool  # the route is closed, so its first keyframe follows its last

    @property
    def is_empty(self) -> bool:
        """Nothing could be localised in it."""
        ...

    @property
    def level_axes(self) -> list[int]:
        """The two of x, y and z that lie level."""
        ...

    def first_gap(self) -> int | None:
        """The first frame that does not overlap the one before, which a robot could not drive across."""
        ...

    def trajectory(self, mount: Mount | None) -> TaughtTrajectory: ...

    def points(self, stride: int = 1) -> FloatMatrix:
        """The positions of its landmarks, or of one in every `stride`."""
        ...

    def scale_to_length(self, mount: Mount | None, length_m: float) -> None: ...
