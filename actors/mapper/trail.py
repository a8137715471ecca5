"""Lays a teach's route, sample by sample, in the frames of its keyframes."""

import math
from collections import deque

import numpy as np

from actors.mapper.editor import MapEditor
from actors.messages import Visit
from maps.keyframes import TrajectorySample
from maps.route import SPACING_M, TURN_LEVER_M
from vision.arrays import Transform
from vision.mount import Mount
from vision.poses import invert, separation

_RETRACEABLE = 500  # of the route's last samples
_ON_THE_ROUTE_M = 0.3


class Trail:
    """With no mount, the camera is its own base."""

    def __init__(self, editor: MapEditor, mount: Mount | None) -> None:
        self._editor = editor
        self._keyframes = editor.graph.keyframes
        self._mount = mount
        self._laid: deque[Visit] = deque(maxlen=_RETRACEABLE)
        self._since_loss: int | None = None  # samples laid, until the robot has driven on from the loss
        self.newest: Visit | None = None  # laid or not
        self.length_m = 0.0

    def follow(self, visit: Visit) -> None:
        self._retrace_to(visit)
        self.newest = visit
        if not self._laid or self._progress_between(self._laid[-1], visit) >= SPACING_M:
            self._lay(visit)

    def end(self) -> None:
        """Exactly where the robot stands."""
        if self.newest and self.newest is not self._laid[-1]:
            self._lay(self.newest)

    def camera_from_base(self, visit: Visit) -> Transform:
        return invert(self._mount.base_from_camera(visit.angles)) if self._mount else np.eye(4)

    def map_from_base(self, visit: Visit) -> Transform:
        return self._keyframes[visit.anchor].map_from_camera @ visit.anchor_from_camera @ self.camera_from_base(visit)

    def _retrace_to(self, visit: Visit) -> None:
        """What the operator backs over to find the map again is no part of the route."""
        laid = self._laid
        if visit.after_loss and self._since_loss is None:
            self._since_loss = 0
        if self._since_loss is None or self._since_loss >= len(laid):
            self._since_loss = None
            return
        last_good = nearest = len(laid) - 1 - self._since_loss
        gap_m = self._progress_between(laid[nearest], visit)
        while nearest and (earlier_m := self._progress_between(laid[nearest - 1], visit)) < gap_m:
            nearest -= 1
            gap_m = earlier_m
        if gap_m > _ON_THE_ROUTE_M:
            self._since_loss = self._since_loss if visit.after_loss else None
        elif nearest < last_good:
            self._cut_after(nearest)
            self._since_loss = 0

    def _cut_after(self, row: int) -> None:
        while len(self._laid) > row + 1:
            last = self._laid.pop()
            self._keyframes[last.anchor].trajectory.pop()
            self._editor.changed.add(last.anchor)
            self.length_m -= self._separation(self._laid[-1], last)[0]

    def _lay(self, visit: Visit) -> None:
        if self._laid:
            self.length_m += self._separation(self._laid[-1], visit)[0]
        anchor = self._keyframes[visit.anchor]
        # The frame that a map starts from has no inliers, but is no weak spot for that.
        inliers = len(anchor.features if visit.stamp == anchor.stamp else visit.inlier_ids)
        anchor.trajectory.append(TrajectorySample(visit.stamp, visit.anchor_from_camera, visit.angles, inliers))
        self._editor.changed.add(visit.anchor)
        self._laid.append(visit)
        if self._since_loss is not None:
            self._since_loss += 1

    def _progress_between(self, one: Visit, other: Visit) -> float:
        distance, angle = self._separation(one, other)
        return math.hypot(distance, TURN_LEVER_M * angle)

    def _separation(self, one: Visit, other: Visit) -> tuple[float, float]:
        return separation(self.map_from_base(one), self.map_from_base(other))
