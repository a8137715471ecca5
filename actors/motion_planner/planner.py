"""The motion planner's step: do as the guide says while its way is clear, and otherwise find a way round."""

import cmath
import math

import numpy as np

from actors.command_odometry import Planar
from actors.messages import NO_POINTS, Command, Grid, Phase, Pose
from actors.motion_planner.costmap import LocalCostmap
from actors.motion_planner.detour import find_detour
from actors.motion_planner.reference_path import ReferencePath, ReferenceSource
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.trajectories import best_arc
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import TURN_LEVER_M
from vision.arrays import Bools, FloatMatrix, Points2D

_STANDOFF_M = 0.2  # short of where the footprint would touch an obstacle
_BERTH_M = 0.5  # more, for something that moves
_PURSUIT_M = 0.45
_PURSUIT_S = 1.0
_PASSING_MPS = 0.5
_REJOINED_M = 0.03
_REJOINED_RAD = math.radians(6)
_MAX_COMPROMISE = math.radians(25)  # between the goal and the best free arc; beyond it, turn in place
_TURN_ACCELERATION = 1.0
_TURN_BRAKING = 3.0
_MAX_STEP_S = 0.1
_CLEARANCE_SLACK_M = 0.1
_ARC_SLACK_M = 0.01  # so that the gate never refuses an arc for rounding
_NUDGE_M = 0.01  # in place of a goal that is underfoot
_FACING_GAIN = 2.0  # per second


class MotionPlanner:
    """Turns the reference path and the obstacle grid into a velocity."""

    def __init__(self, reference: ReferenceSource, settings: DriveSettings, radius_m: float, margin_m: float) -> None:
        self.reference = reference
        self._settings = settings
        self._radius_m = radius_m
        self._keep_out_m = radius_m + margin_m
        # Of the route that it is passing on; 0 while it is not.
        self._stamp = -math.inf
        self._side = 0.0

    def step(
        self, pose: Pose, local_map: LocalMap | None, grid: Grid | None, moving: Velocity, cmd_odom: Planar = (0, 0, 0)
    ) -> Command:
        elapsed = min(pose.stamp - self._stamp, _MAX_STEP_S)
        self._stamp = pose.stamp
        is_sound = np.isfinite(pose.map_from_base).all()  # NaN would pass for the end of the route
        path = self.reference.path(pose, local_map, moving) if is_sound else Phase.WAITING
        if isinstance(path, Phase) or grid is None:
            return self._command(path if isinstance(path, Phase) else Phase.WAITING)
        costmap = LocalCostmap(grid, cmd_odom)
        way = self._choose_way(path, costmap)
        room_m, cause = self._room_along(way, path, costmap)
        if room_m <= 0:
            return self._command(cause)
        top_speed = math.sqrt(self._settings.acceleration_mps2 * room_m)
        if path.steering and not self._side:
            progress_mps = math.hypot(path.steering.forward, TURN_LEVER_M * path.steering.turn)
            wanted = path.steering.scaled(min(1, top_speed / max(progress_mps, 1e-9)))
            trajectory = NO_POINTS
        elif steered := self._steer_along(way, path, costmap, min(top_speed, path.speed_mps), moving):
            wanted, trajectory = steered
        else:
            return self._command(Phase.OBSTRUCTED)
        return self._command(Phase.DRIVING, self._limit(wanted, moving, elapsed), trajectory)

    def _choose_way(self, path: ReferencePath, costmap: LocalCostmap) -> Points2D:
        """The lead's own spots, or a detour from them. Something that moves is waited for, not passed."""
        touching = self._touching(path.points, costmap)
        has_rejoined = (
            abs(path.points[0]) < _REJOINED_M + path.spacing_m / 5
            and abs(cmath.phase(path.normals[0] / (-1j if path.backward else 1j))) < _REJOINED_RAD
        )
        if not touching.any() and (has_rejoined or not path.steering or len(path.points) < 4):
            self._side = 0.0
        if not self._side and not (touching & ~self._near_movers(path.points, costmap)).any():
            return path.points
        offsets = find_detour(path, costmap, self._settings.corridor_m, self._keep_out_m, self._side)
        if offsets is None:
            return path.points if not self._side else path.points - path.points[0]
        self._side = float(offsets[np.abs(offsets).argmax()]) or self._side
        return path.points + path.normals * offsets

    def _room_along(self, way: Points2D, path: ReferencePath, costmap: LocalCostmap) -> tuple[float, Phase]:
        """How far the robot can go, and what ends that."""
        limits = {
            Phase.YIELDING: self._near_movers(way, costmap),
            Phase.OBSTRUCTED: self._touching(way, costmap),
            # A detour's own arcs keep to what has been seen.
            Phase.UNSEEN: ~costmap.is_known(way)
            & (np.abs(way) > 2 * abs(way[0]))
            & bool(path.steering and not self._side),
        }
        rooms = {cause: bad.argmax() * path.spacing_m - _STANDOFF_M for cause, bad in limits.items() if bad.any()}
        return min(
            ((float(room), cause) for cause, room in rooms.items()), key=lambda pair: pair[0], default=_ALL_CLEAR
        )

    def _steer_along(
        self, way: Points2D, path: ReferencePath, costmap: LocalCostmap, speed: float, moving: Velocity
    ) -> tuple[Velocity, FloatMatrix] | None:
        """On the free arc that ends nearest to a spot a little way on; or by turning to face that spot."""
        sign = -1 if path.backward else 1
        reach = max(_PURSUIT_M, _PURSUIT_S * abs(moving.forward))
        beyond = np.abs(way[1:]) >= reach
        goal = complex(way[1 + beyond.argmax()] if beyond.any() else way[-1])
        goal *= min(1, reach / max(abs(goal), 1e-9))
        bearing = cmath.phase(sign * goal)
        shown = np.column_stack([way.real, way.imag])
        arc = best_arc(goal or sign * _NUDGE_M, costmap, self._radius_m, self._keep_out_m + _ARC_SLACK_M, path.backward)
        if arc is None or abs(arc.bearing - bearing) > _MAX_COMPROMISE:
            return (Velocity(0.0, _FACING_GAIN * bearing), shown) if abs(bearing) > _REJOINED_RAD else None
        if self._side:  # slow down by the time that the way leaves the lead
            straight = np.append(np.abs(way - path.points) < _REJOINED_M, False).argmin() * path.spacing_m
            speed = min(speed, math.sqrt(_PASSING_MPS**2 + self._settings.acceleration_mps2 * straight))
        return Velocity(sign * speed, speed * arc.curvature), shown

    def _touching(self, way: Points2D, costmap: LocalCostmap) -> Bools:
        clearances = costmap.clearances(way)
        return np.asarray(clearances < min(self._keep_out_m, clearances[0], costmap.own_clearance + _CLEARANCE_SLACK_M))

    def _near_movers(self, way: Points2D, costmap: LocalCostmap) -> Bools:
        """What is behind the robot does not hold it up."""
        gaps = np.abs(way[:, None] - costmap.movers)
        return np.asarray(((gaps < self._keep_out_m + _BERTH_M) & (gaps < gaps[0])).any(axis=1))

    def _limit(self, wanted: Velocity, moving: Velocity, elapsed: float) -> Velocity:
        """Slow along the same arc until speed, turn rate and their growth are all within limits."""
        top = self._settings.top
        speed = min(top.forward, abs(moving.forward) + self._settings.acceleration_mps2 * elapsed)
        limited = wanted.within(Velocity(speed, min(top.turn, abs(moving.turn) + _TURN_ACCELERATION * elapsed)))
        change = _TURN_BRAKING * elapsed  # a correction of the pose must not jerk the base round
        return limited._replace(turn=min(max(limited.turn, moving.turn - change), moving.turn + change))

    def _command(self, phase: Phase, velocity: Velocity = Velocity(), trajectory: FloatMatrix = NO_POINTS) -> Command:
        shown = trajectory if self._side else NO_POINTS
        reference = self.reference
        return Command(
            self._stamp,
            velocity,
            phase,
            reference.distance_m,
            reference.predicted_path(),
            shown,
            reference.progress,
            reference.goal_error_m,
        )


_ALL_CLEAR = math.inf, Phase.DRIVING
