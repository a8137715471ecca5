"""Turns the head to the way ahead where only depth can vouch for it, and holds the base back until it has."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.collision import poses_along_arc
from actors.costmap import LocalCostmap
from actors.grids import Grid, Sight
from actors.messages import Command, Gaze, Phase, Pose
from actors.view_planner.interface import Situation
from vision.arrays import Bools, FloatMatrix, Points2D
from vision.footprint import Footprint
from vision.mount import Angles
from vision.paths import distances_along
from vision.points import as_points, as_rows, nearest_distances, seen_from
from vision.poses import to_planar

# How far beyond the outline the first unseen spot lies: when a glance begins, when it ends, and when the base stands.
_BEGIN_M = 1.1
_END_M = 1.6
_HOLD_M = 0.25
_FULL_PACE_M = 0.9
_SPOTS_AT_ONCE_M = 0.5
# Of the half field of view: how far off centre a spot is put, and how far it can be if the head is at its limit.
_PAN_SHARE = 0.5
_TILT_SHARE = 0.65
_REACHABLE_SHARE = 0.8
_PATIENCE_S = 10.0
_REST_S = 4.0
_WATCHED_M = (1.2, 2.2)  # along the way: at the top of the robot, and on the floor
_AMPLE_TRACKS = 60
_OPERATORS_WAY_M = 2.5
_OPERATORS_TURN = math.radians(45)  # how long a turn is taken to go on
_BLOCKING_M = 0.2  # beside the outline


class _Needs(NamedTuple):
    """The spots of the way that the head can reach, and that depth has yet to see."""

    first_m: float  # how far beyond the outline the nearest lies
    unseen_m: float  # the same, without those that are hidden, which only driving on will show
    aims: FloatMatrix  # the most urgent first


class Glances:
    """Bends any planner's gaze as little as it takes."""

    def __init__(self, rig: Situation, footprint: Footprint, must_survey: bool, has_lidar: bool) -> None:
        """Without `must_survey`, it only looks again at what holds the robot up, in case that has gone."""
        self._rig = rig
        self._footprint = footprint
        self._must_survey = must_survey
        self._keeps_watch = not has_lidar
        self._watches_from = -math.inf
        lens = rig.lens
        self._half_view = np.arctan([lens.width / 2 / lens.fx, lens.height / 2 / lens.fy])
        self._is_glancing = False
        self._holding_since = math.inf
        self._rests_until = -math.inf

    def amend(self, gaze: Gaze, pose: Pose, command: Command | None, grid: Grid | None, is_refused: bool) -> Gaze:
        """`is_refused` says that the gate holds the base for an obstacle."""
        if command is None or grid is None or grid.survey is None:
            return gaze
        costmap = LocalCostmap(grid, grid.cmd_odom)
        way = _way_of(command, pose)
        wish = gaze.angles or pose.angles
        if is_refused or command.phase is Phase.OBSTRUCTED:
            blocking = self._aims_at(self._blocking(way, costmap), pose)
            blocking = blocking[self._is_reachable(blocking)][:1]
            return replace(gaze, angles=self._bent(wish, blocking)) if len(blocking) else gaze
        if not self._must_survey or pose.stamp < self._rests_until:
            return gaze

        needs = self._needs(way, costmap, pose)
        self._is_glancing = needs.first_m < (_END_M if self._is_glancing else _BEGIN_M)
        pace = float(np.interp(needs.unseen_m, (_HOLD_M, _FULL_PACE_M), (0, 1)))
        if not self._rig.can_bridge and needs.unseen_m < _END_M:  # the floor may have no texture to drive by
            pace = 0.0
        self._holding_since = min(self._holding_since, pose.stamp) if self._is_glancing and not pace else math.inf
        if pose.stamp - self._holding_since > _PATIENCE_S:  # the gate keeps the base slow meanwhile
            self._rests_until = pose.stamp + _REST_S
            self._holding_since = math.inf
        if not self._is_glancing:
            return self._watching(gaze, pose, way)
        speed_scale = min(gaze.speed_scale, max(pace, self._rig.settings.min_pace))
        return replace(gaze, angles=self._bent(wish, needs.aims), speed_scale=speed_scale)

    def _watching(self, gaze: Gaze, pose: Pose, way: Points2D) -> Gaze:
        """With no lidar, keep the way in view while odometry can spare the head. Otherwise the gate slows the base."""
        if pose.tracks < _AMPLE_TRACKS or gaze.speed_scale == 0:
            self._watches_from = pose.stamp + _REST_S
        if not self._keeps_watch or pose.stamp < self._watches_from or len(way) < 2:
            return gaze
        spots = np.interp(_WATCHED_M, distances_along(as_rows(way)), way)
        aims = self._aims_at(np.column_stack([spots.real, spots.imag, (self._footprint.height_m, 0.0)]), pose)
        is_useful = self._is_reachable(aims) & (np.abs(spots) > _WATCHED_M[0] / 2)
        return replace(gaze, angles=self._bent(gaze.angles or pose.angles, aims[is_useful]))

    def _needs(self, way: Points2D, costmap: LocalCostmap, pose: Pose) -> _Needs:
        assert costmap.grid.survey is not None
        surveyed = costmap.survey_along(way, self._footprint)
        sights = np.array([surveyed.low, surveyed.high])
        # The floor comes first, or a level that is soon out of date would keep the head from ever getting there.
        levels, rows, columns = np.nonzero(sights <= Sight.HIDDEN)
        spots = surveyed.spots[rows, columns]
        heights_m = np.array(costmap.grid.survey.heights_m)[levels]
        aims = self._aims_at(np.column_stack([spots.real, spots.imag, heights_m]), pose)
        ahead_m = np.where(self._is_reachable(aims), surveyed.ahead_m[rows], math.inf)
        is_unseen = sights[levels, rows, columns] == Sight.UNSEEN
        first_m = float(ahead_m.min(initial=math.inf))
        unseen_m = float(ahead_m[is_unseen].min(initial=math.inf))
        is_urgent = is_unseen & (ahead_m < min(unseen_m + _SPOTS_AT_ONCE_M, _END_M))
        is_watched = ~is_unseen & (ahead_m < first_m + _SPOTS_AT_ONCE_M)
        return _Needs(first_m, unseen_m, np.concatenate([aims[is_urgent], aims[is_watched]]))

    def _blocking(self, way: Points2D, costmap: LocalCostmap) -> FloatMatrix:
        """What depth alone has put in the way, the nearest first."""
        spots = costmap.depth_obstacles
        rows = np.flatnonzero(nearest_distances(spots, way) < self._footprint.outer_radius_m + _BLOCKING_M)
        aside = np.abs(spots[rows].imag) > self._footprint.half_width_m
        return np.asarray(costmap.grid.depth_obstacles[rows[np.lexsort([np.abs(spots[rows]), aside])]])

    def _aims_at(self, points: FloatMatrix, pose: Pose) -> FloatMatrix:
        """Rows of pan and tilt."""
        x, y, z = (points - self._rig.mount.base_from_camera(pose.angles)[:3, 3]).T
        return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    def _is_reachable(self, aims: FloatMatrix) -> Bools:
        mount = self._rig.mount
        beyond_limits = np.abs(aims - aims.clip(mount.lowest, mount.highest))
        return np.asarray((beyond_limits < _REACHABLE_SHARE * self._half_view).all(axis=1))

    def _bent(self, wish: Angles, aims: FloatMatrix) -> Angles:
        """The nearest view that holds all the aims, or else the first of them."""
        slack = self._half_view * (_PAN_SHARE, _TILT_SHARE)
        angles = np.array(wish)
        for aim in aims[::-1]:
            angles = np.minimum(np.maximum(angles, aim - slack), aim + slack)
        return self._rig.mount.clip(Angles(*angles.tolist()))


def _way_of(command: Command, pose: Pose) -> Points2D:
    """Where the base's centre will go, in its own frame."""
    if len(command.trajectory):
        return np.concatenate([[0j], as_points(command.trajectory[1:])])
    if command.predicted_path is not None:
        route = seen_from(to_planar(pose.map_from_base), as_points(command.predicted_path))
        fading = np.exp(-np.abs(route - route[0]))  # the base's offset from the route dies away
        return np.asarray(route - route[0] * fading)
    velocity = command.velocity
    if velocity.forward <= 0:
        return np.zeros(1, complex)
    turning_s = min(_OPERATORS_TURN / max(abs(velocity.turn), 1e-9), _OPERATORS_WAY_M / velocity.forward)
    poses = poses_along_arc(velocity, np.linspace(0, turning_s, 20))
    arc = as_points(poses)
    return np.append(arc, arc[-1] + _OPERATORS_WAY_M * np.exp(1j * poses[-1, 2]))
