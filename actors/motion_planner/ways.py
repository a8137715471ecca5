"""A guide along whichever way the navigator has planned last."""

import numpy as np

from actors.errands import Way
from actors.messages import Phase, Pose
from actors.motion_planner.follower import Follower
from actors.motion_planner.reference_path import ReferencePath
from actors.motion_planner.settings import DriveSettings
from actors.ports import Latest
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from vision.arrays import FloatMatrix
from vision.poses import to_planar


class WayFollower:
    """The `ReferenceSource` of a robot that has goals."""

    def __init__(self, ways: Latest[Way], settings: DriveSettings) -> None:
        self._ways = ways
        self._settings = settings
        self._follower: Follower | None = None
        self._here = np.zeros((1, 3))
        self.number = 0
        self.distance_m: float | None = None
        self.goal_error_m: float | None = None

    @property
    def progress(self) -> float:
        return self._follower.progress if self._follower else 0.0

    def resume(self, progress: float) -> None:
        """The way may have changed meanwhile, so it waits for one that is planned from where the robot now is."""
        self.number = way.number if (way := self._ways.value) else 0

    def path(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> ReferencePath | Phase:
        way = self._ways.value
        if way and way.number != self.number:
            self.number = way.number
            self._follower = Follower(way.route, self._settings, begins_here=True) if way.route else None
            if self._follower:
                self.distance_m = 0.0
                return Phase.WAITING  # which ends any manoeuvre that was for the last way
        if self._follower is None:
            self._here = np.array([to_planar(pose.map_from_base)])
            return Phase.IDLE
        path = self._follower.path(pose, local_map, moving)
        self.distance_m = self._follower.distance_m
        self.goal_error_m = self._follower.goal_error_m
        return path

    def predicted_path(self) -> FloatMatrix:
        return self._follower.predicted_path() if self._follower else self._here
