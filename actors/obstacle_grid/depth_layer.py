"""What the camera's depth adds to the lidar: things above and below its plane, and drops in the floor."""

import math
from typing import NamedTuple

import numpy as np

from actors.command_odometry import composed, relative_pose
from actors.frontend import FeatureFrontend
from actors.grids import Survey
from actors.messages import NO_POINTS_3D, Pose
from actors.obstacle_grid.depth_memory import CELL_M, DepthMemory
from actors.obstacle_grid.depth_view import DepthSampler, DepthView
from actors.obstacle_grid.survey import Surveyor
from drivers.devices import Frame, sectors_of
from vision.arrays import Bools, FloatMatrix, Floats, Planar, Points2D
from vision.footprint import Footprint
from vision.mount import Mount
from vision.points import as_points, nearest_distances, placed_at, thinned
from vision.poses import from_planar

_SHORTEST_PERIOD_S = 0.07
_SHEDDING_PERIOD_S = 0.17
# Depth puts a surface this far from where the lidar has it: at the robot, and more for each metre away.
_DISAGREEMENT_M = 0.05
_DISAGREEMENT_PER_M = 0.04
_PADDING_M = 0.03  # toward the base, as a thing reaches beyond its outermost sample
_OWN_BODY_M = 0.01  # beyond the outline
_UNDER_THE_BODY_M = 0.03


class Shot(NamedTuple):
    """A frame, with where the base and the head were."""

    frame: Frame
    pose: Pose
    cmd_odom: Planar


class DepthLayer:
    """Its memory is in the frame of visual odometry, which drifts far less than the commands' sum."""

    def __init__(
        self, frontend: FeatureFrontend, mount: Mount, footprint: Footprint, step_m: float, has_lidar: bool
    ) -> None:
        self._mount = mount
        self._footprint = footprint
        self._sampler = DepthSampler(frontend, footprint.height_m, step_m)
        self._memory = DepthMemory()
        self._surveyor = Surveyor(footprint.height_m, step_m, has_lidar)
        self._last: Shot | None = None

    def step(
        self, shot: Shot | None, cmd_odom: Planar, hits: Points2D, shadows: Floats
    ) -> tuple[FloatMatrix, Survey | None]:
        """The obstacles that the lidar does not account for, in the base's frame at `cmd_odom`, and the survey.

        `hits` and `shadows` are the lidar's at that pose. Behind a shadow's range, its plane is taken up by something.
        """
        if shot and self._is_due(shot):
            self._take_in(shot, cmd_odom, hits, shadows)
            self._last = shot
        if self._last is None:
            return NO_POINTS_3D, None
        base = composed(self._last.pose.visual_odom, relative_pose(self._last.cmd_odom, cmd_odom))
        obstacles = self._memory.confirmed(from_planar(*base))
        obstacles = obstacles[thinned(as_points(obstacles), CELL_M)]
        spots = as_points(obstacles)
        is_real = ~_is_at_a_hit(spots, hits) & ~self._is_within_body(spots, -_UNDER_THE_BODY_M)
        obstacles[:, :2] *= 1 - _PADDING_M / np.abs(spots).clip(min=_PADDING_M)[:, None]
        return obstacles[is_real], self._surveyor.survey(self._last.frame.stamp, base)

    def _is_due(self, shot: Shot) -> bool:
        has_depth = shot.frame.depth is not None or shot.frame.right is not None
        if not has_depth or not math.isfinite(sum(shot.pose.visual_odom)):
            return False
        period_s = _SHEDDING_PERIOD_S if shot.pose.is_shedding_load else _SHORTEST_PERIOD_S
        return self._last is None or shot.frame.stamp - self._last.frame.stamp > period_s

    def _take_in(self, shot: Shot, cmd_odom: Planar, hits: Points2D, shadows: Floats) -> None:
        view = self._sampler.view(shot.frame, self._mount.base_from_camera(shot.pose.angles))
        self._drop_explained(view, relative_pose(cmd_odom, shot.cmd_odom), hits, shadows)
        base = shot.pose.visual_odom
        self._memory.update(view, from_planar(*base))
        self._surveyor.update(shot.frame.stamp, view, base, shadows, self._memory.confirmed(from_planar(*base)))

    def _drop_explained(self, view: DepthView, base: Planar, hits: Points2D, shadows: Floats) -> None:
        """What the lidar sees is left to it: it measures better, and notices at once when that has gone."""
        own = as_points(view.obstacle_points())
        spots = placed_at(base, own)
        is_explained = np.abs(spots) > shadows[sectors_of(np.angle(spots), len(shadows))]
        is_explained[~is_explained] = _is_at_a_hit(spots[~is_explained], hits)
        is_explained |= self._is_within_body(own, _OWN_BODY_M)
        view.obstacles[view.obstacles > 0] *= ~is_explained

    def _is_within_body(self, spots: Points2D, slack_m: float) -> Bools:
        return np.asarray(self._footprint.distances(spots) < slack_m)


def _is_at_a_hit(spots: Points2D, hits: Points2D) -> Bools:
    return np.asarray(nearest_distances(spots, hits) < _DISAGREEMENT_M + _DISAGREEMENT_PER_M * np.abs(spots))
