"""A branch that crosses a known way, or ends on one from the side, has not had in view what was taught along it.

So the robot stands for a moment and turns its head that way, which lets the mapper tie the two together.
"""

import math
from collections.abc import Sequence

import numpy as np

from actors.messages import Pose
from maps.keyframes import Viewpoint
from vision.arrays import Floats
from vision.mount import Angles, Mount
from vision.poses import to_planar

_NEAR_M = 1.2
_CROSSING_M = 0.45  # from a keyframe of the other way
_APART_M = 1.5  # from where it last glanced, or ran along a way
_ALONG = math.cos(math.radians(40))
_SAME_VIEW = math.radians(15)
_WIDEST = math.radians(55)  # between two views that still overlap
_ON_TARGET = math.radians(2)
_DWELL_S = 1.0
_LONGEST_S = 8.0


class Crossings:
    """Only a robot that `may_halt` glances on its way."""

    def __init__(self, keyframes: Sequence[Viewpoint], mount: Mount, may_halt: bool) -> None:
        poses = np.array([keyframe.map_from_camera for keyframe in keyframes])
        self._positions = poses[:, :3, 3]
        self._axes = poses[:, :3, 2]
        self._headings = np.arctan2(poses[:, 1, 2], poses[:, 0, 2]) - [each.angles.pan for each in keyframes]
        self._mount = mount
        self._may_halt = may_halt
        self._settled_at: Floats | None = None
        self._aim: Angles | None = None
        self._until = -math.inf
        self._has_ended = False

    def step(self, pose: Pose, is_at_the_end: bool) -> Angles | None:
        """Where to look, while the base stands for it."""
        if pose.stamp >= self._until and pose.tracking.is_trusted and not self._has_ended:
            gaps = np.linalg.norm(self._positions - pose.map_from_camera[:3, 3], axis=1)
            self._has_ended = is_at_the_end
            if is_at_the_end or self._crosses(pose, gaps):
                self._aim = self._choose(pose, gaps)
                self._until = pose.stamp + _LONGEST_S if self._aim else -math.inf
        if self._aim and pose.angles.apart(self._aim) < _ON_TARGET:
            self._until = min(self._until, pose.stamp + _DWELL_S)
        return self._aim if pose.stamp < self._until else None

    def _crosses(self, pose: Pose, gaps: Floats) -> bool:
        position = pose.map_from_base[:3, 3]
        headings = self._headings[gaps < _CROSSING_M]
        if self._settled_at is None or (np.cos(headings - to_planar(pose.map_from_base)[2]) > _ALONG).any():
            self._settled_at = position
        if not (self._may_halt and len(headings)) or math.dist(position, self._settled_at) < _APART_M:
            return False
        self._settled_at = position
        return True

    def _choose(self, pose: Pose, gaps: Floats) -> Angles | None:
        views = []
        for axis, gap_m in zip(self._axes[gaps < _NEAR_M], gaps[gaps < _NEAR_M], strict=True):
            taught = Angles.of(pose.map_from_base[:3, :3].T @ axis)
            if taught.apart(pose.angles) < _SAME_VIEW:
                return None
            if (short := taught.apart(self._mount.clip(taught))) < _WIDEST:
                views.append((short + gap_m / 2, self._mount.clip(taught)))
        return min(views)[1] if views else None
