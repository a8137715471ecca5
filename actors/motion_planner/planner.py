"""The motion planner's step: steer along the path while that is clear, else pass what is in it, else get unstuck."""

import cmath
import math

import numpy as np

from actors.collision import CollisionModel
from actors.costmap import LocalCostmap
from actors.grids import Grid
from actors.messages import NO_POINTS, Command, Phase, Pose
from actors.motion_planner.detour import find_detour
from actors.motion_planner.outlook import Outlook
from actors.motion_planner.recovery import Advice, Recovery
from actors.motion_planner.reference_path import ReferencePath, ReferenceSource
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.trajectories import best_arc
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import TURN_LEVER_M
from vision.arrays import Bools, Planar, Points2D
from vision.points import as_points, as_rows
from vision.poses import to_planar

_STANDOFF_M = 0.2  # short of where the footprint would touch an obstacle
_LINING_UP_M = 0.45  # short of a narrow place that the base would not enter straight
_RESTART_M = 0.15  # more, so that noise does not inch a blocked robot on
_BERTH_M = 0.5  # more, for something that moves
_PURSUIT_M = 0.45
_PURSUIT_S = 1.0
_PASSING_MPS = 0.5
_REJOINED_M = 0.03
_REJOINED_RAD = math.radians(6)
_MAX_COMPROMISE = math.radians(25)  # between the goal and the best free arc; beyond it, turn in place
_TURN_ACCELERATION = 1.0
_TURN_BRAKING = 3.0
_MAX_STEP_S = 0.2
_NUDGE_M = 0.01  # in place of a goal that is underfoot
_FACING_GAIN = 2.0  # per second
_REFUSED_S = 0.5
_DITHERING = math.radians(120)  # turned on a detour, without getting anywhere
_GETTING_ON_M = 0.15
_NEW_PATH = 0.8  # a leap in the reference's progress
_IN_PLACE_SHARE = 0.5  # of the stations' spacing; nearer ones are those of a turn in place
_REJOINING_STATIONS = 5
_YIELDING_SPOTS = 8  # of a manoeuvre


class MotionPlanner:
    """Turns the reference path and the obstacle grid into a velocity that the gate will pass."""

    def __init__(self, reference: ReferenceSource, settings: DriveSettings, model: CollisionModel) -> None:
        self.reference = reference
        self._settings = settings
        self._model = model
        self._recovery = Recovery(model, settings)
        self._stamp = -math.inf
        self._progress = 0.0
        self._side = 0.0  # of the route that it is passing on; 0 while it is not
        self._refused_s = 0.0
        self._dithering = 0j, 0.0  # where, and how far it has turned there

    def step(
        self,
        pose: Pose,
        local_map: LocalMap | None,
        grid: Grid | None,
        moving: Velocity,
        cmd_odom: Planar = (0, 0, 0),
        is_refused: bool = False,
    ) -> Command:
        """`is_refused` says that the gate holds the base for an obstacle, which it may have seen sooner."""
        elapsed = min(pose.stamp - self._stamp, _MAX_STEP_S)
        self._stamp = pose.stamp
        self._refused_s = self._refused_s + elapsed if is_refused else 0.0
        self._recovery.note(pose.stamp, moving)
        is_sound = np.isfinite(pose.map_from_base).all()  # NaN would pass for the end of the route
        path = self.reference.path(pose, local_map, moving) if is_sound else Phase.WAITING
        if isinstance(path, Phase) or abs(self.reference.progress - self._progress) > _NEW_PATH:
            self._recovery.cancel()
        self._progress = self.reference.progress
        if isinstance(path, Phase) or grid is None:
            return self._command(Advice(path if isinstance(path, Phase) else Phase.WAITING))

        here = to_planar(pose.map_from_base)
        costmap = LocalCostmap(grid, cmd_odom)
        outlook = Outlook(path, costmap.obstacles, self._model, self._settings.settle_m)
        advice = self._recover(here, outlook, costmap, moving) or self._drive(outlook, costmap, moving)
        if advice.phase is Phase.OBSTRUCTED and self._recovery.is_under_way:
            return self._command(advice)
        velocity = self._model.safe_velocity(self._limit(advice.velocity, moving, elapsed), costmap.obstacles)
        is_stuck = self._refused_s > _REFUSED_S or self._is_dithering(here, moving.turn * elapsed)
        if velocity is None or is_stuck or advice.phase is Phase.OBSTRUCTED:
            self._recovery.cancel()
            return self._command(self._recovery.begin(pose.stamp, here, self._progress))
        return self._command(advice._replace(velocity=velocity if any(advice.velocity) else Velocity()))

    def _recover(self, here: Planar, outlook: Outlook, costmap: LocalCostmap, moving: Velocity) -> Advice | None:
        """None unless a recovery is under way."""
        if self._recovery.is_under_way and self._recovery.is_needless(here, outlook):
            self._recovery.cancel()
        if not self._recovery.is_under_way:
            return None
        self._side = 0.0
        advice = self._recovery.step(self._stamp, here, outlook, costmap, moving)
        if (
            advice
            and len(advice.trajectory)
            and self._near_movers(as_points(advice.trajectory[:_YIELDING_SPOTS]), costmap).any()
        ):
            return Advice(Phase.YIELDING)
        return advice

    def _drive(self, outlook: Outlook, costmap: LocalCostmap, moving: Velocity) -> Advice:
        path = outlook.path
        way = self._choose_way(outlook, costmap)
        room_m, cause = self._room_along(way, outlook, costmap)
        if room_m <= 0:
            return Advice(cause)
        top_speed = math.sqrt(self._settings.acceleration_mps2 * room_m)
        if self._side or not path.steering:
            velocity = self._steer_along(way, path, costmap, min(top_speed, path.speed_mps), moving)
            if velocity:
                return Advice(Phase.DRIVING, velocity, as_rows(way) if self._side else NO_POINTS)
            if not path.steering or outlook.is_impassable.any():
                return Advice(Phase.OBSTRUCTED)
            self._side = 0.0  # no arc keeps the whole margin, but the path itself will do
        progress_mps = math.hypot(path.steering.forward, TURN_LEVER_M * path.steering.turn)
        return Advice(Phase.DRIVING, path.steering.scaled(min(1, top_speed / max(progress_mps, 1e-9))))

    def _choose_way(self, outlook: Outlook, costmap: LocalCostmap) -> Points2D:
        """The path's own spots, or a detour from them. Something that moves is waited for, not passed."""
        path = outlook.path
        has_rejoined = (
            abs(path.points[0]) < _REJOINED_M + path.spacing_m / 5 and abs(outlook.stations[0, 2]) < _REJOINED_RAD
        )
        if not outlook.is_cramped.any() and (has_rejoined or not path.steering or len(path.points) < 4):
            self._side = 0.0
        is_cramped = outlook.is_cramped & ~self._near_movers(path.points, costmap)
        if not self._side and not is_cramped.any():
            return path.points
        offsets = None
        if not _is_at_a_turn_in_place(path, is_cramped):  # where an offset to the side has no meaning
            offsets = find_detour(outlook, costmap, self._model, self._settings.corridor_m, self._side)
        if offsets is None:
            self._side = 0.0
            return path.points
        self._side = float(offsets[np.abs(offsets).argmax()]) or self._side
        return path.points + path.normals * offsets

    def _room_along(self, way: Points2D, outlook: Outlook, costmap: LocalCostmap) -> tuple[float, Phase]:
        """How far the robot can go, and what ends that. A detour's own arcs keep to what is free and has been seen."""
        path = outlook.path
        limits = [(Phase.YIELDING, self._near_movers(way, costmap), _STANDOFF_M)]
        if not self._side:
            standoff_m = _STANDOFF_M if outlook.is_blocked.any() else _LINING_UP_M
            standoff_m += _RESTART_M * self._recovery.has_failed
            limits.append((Phase.OBSTRUCTED, outlook.is_impassable, standoff_m))
        if path.steering and not self._side:
            limits.append((Phase.UNSEEN, ~costmap.is_known(way) & (np.abs(way) > 2 * abs(way[0])), _STANDOFF_M))
        rooms = [(float(bad.argmax() * path.spacing_m - short_m), cause) for cause, bad, short_m in limits if bad.any()]
        return min(rooms, key=lambda pair: max(pair[0], 0), default=(math.inf, Phase.DRIVING))

    def _steer_along(
        self, way: Points2D, path: ReferencePath, costmap: LocalCostmap, speed: float, moving: Velocity
    ) -> Velocity | None:
        """On the free arc that ends nearest to a spot a little way on; or by turning to face that spot."""
        sign = -1 if path.backward else 1
        reach = max(_PURSUIT_M, _PURSUIT_S * abs(moving.forward))
        beyond = np.abs(way[1:]) >= reach
        goal = complex(way[1 + beyond.argmax()] if beyond.any() else way[-1])
        goal *= min(1, reach / max(abs(goal), 1e-9))
        bearing = cmath.phase(sign * goal)
        arc = best_arc(goal or sign * _NUDGE_M, costmap, self._model, path.backward)
        if arc is None or abs(arc.bearing - bearing) > _MAX_COMPROMISE:
            return Velocity(0.0, _FACING_GAIN * bearing) if abs(bearing) > _REJOINED_RAD else None
        if self._side:  # slow down by the time that the way leaves the path
            straight = np.append(np.abs(way - path.points) < _REJOINED_M, False).argmin() * path.spacing_m
            speed = min(speed, math.sqrt(_PASSING_MPS**2 + self._settings.acceleration_mps2 * straight))
        return Velocity(sign * speed, speed * arc.curvature)

    def _near_movers(self, way: Points2D, costmap: LocalCostmap) -> Bools:
        """What is behind the robot does not hold it up."""
        gaps = np.abs(way[:, None] - costmap.movers)
        berth_m = self._model.footprint.outer_radius_m + self._model.margin_m + _BERTH_M
        return np.asarray(((gaps < berth_m) & (gaps < gaps[0])).any(axis=1))

    def _is_dithering(self, here: Planar, turn: float) -> bool:
        position = complex(*here[:2])
        where, turned = self._dithering
        is_getting_on = not self._side or abs(position - where) > _GETTING_ON_M
        self._dithering = (position, 0.0) if is_getting_on else (where, turned + abs(turn))
        return self._dithering[1] > _DITHERING

    def _limit(self, wanted: Velocity, moving: Velocity, elapsed: float) -> Velocity:
        """Slow along the same arc until speed, turn rate and their growth are all within limits."""
        if not any(wanted):
            return wanted
        top = self._settings.top
        speed = min(top.forward, abs(moving.forward) + self._settings.acceleration_mps2 * elapsed)
        limited = wanted.within(Velocity(speed, min(top.turn, abs(moving.turn) + _TURN_ACCELERATION * elapsed)))
        change = _TURN_BRAKING * elapsed  # a correction of the pose must not jerk the base round
        return limited._replace(turn=min(max(limited.turn, moving.turn - change), moving.turn + change))

    def _command(self, advice: Advice) -> Command:
        reference = self.reference
        return Command(
            self._stamp,
            advice.velocity,
            advice.phase,
            reference.distance_m,
            reference.predicted_path(),
            advice.trajectory,
            reference.progress,
            reference.goal_error_m,
        )


def _is_at_a_turn_in_place(path: ReferencePath, is_cramped: Bools) -> bool:
    """Whether the first cramped stretch is."""
    first = int(is_cramped.argmax())
    end = first + int(np.append(is_cramped[first:], False).argmin())
    around = path.points[:-1][max(first - _REJOINING_STATIONS, 0) : end + _REJOINING_STATIONS]
    return end > first and bool((np.abs(np.diff(around)) < _IN_PLACE_SHARE * path.spacing_m).any())
