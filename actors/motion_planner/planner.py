"""The motion planner's step: do as the guide says while its way is clear, and otherwise find a way round."""

import cmath
import math

import numpy as np

from actors.messages import NO_POINTS, Command, Grid, Phase, Pose
from actors.motion_planner.detour import find_detour
from actors.motion_planner.floor import Floor
from actors.motion_planner.guide import Guide, Lead
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.trajectories import best_arc
from actors.reckoning import Planar
from drivers.devices import Velocity
from maps.keyframes import LocalMap
from maps.route import TURN_LEVER_M
from vision.arrays import Bools, Floats2, Spots

_STANDOFF_M = 0.2  # short of where the footprint would touch an obstacle
_BERTH_M = 0.5  # more, for something that moves
_PURSUIT_M, _PURSUIT_S = 0.45, 1.0
_PASSING_MPS = 0.5
_REJOINED_M, _REJOINED_RAD = 0.03, math.radians(6)
_MAX_COMPROMISE = math.radians(25)  # between the goal and the best free arc; beyond it, turn in place
_TURN_ACCELERATION = 1.0
_MAX_STEP_S = 0.1


class MotionPlanner:
    def __init__(self, guide: Guide, settings: DriveSettings, radius_m: float, margin_m: float) -> None:
        self.guide, self._settings = guide, settings
        self._radius_m, self._keep_out_m = radius_m, radius_m + margin_m
        self._stamp, self._side = -math.inf, 0.0  # of the route that it is passing on; 0 while it is not

    def step(
        self, pose: Pose, local_map: LocalMap | None, grid: Grid | None, moving: Velocity, reckoned: Planar = (0, 0, 0)
    ) -> Command:
        elapsed, self._stamp = min(pose.stamp - self._stamp, _MAX_STEP_S), pose.stamp
        is_sound = np.isfinite(pose.map_from_base).all()  # NaN would pass for the end of the route
        lead = self.guide.lead(pose, local_map, moving) if is_sound else Phase.WAITING
        if isinstance(lead, Phase) or grid is None:
            return self._command(lead if isinstance(lead, Phase) else Phase.WAITING)
        floor = Floor(grid, reckoned)
        way = self._choose_way(lead, floor)
        room_m, cause = self._room_along(way, lead, floor)
        if room_m <= 0:
            return self._command(cause)
        top_speed = math.sqrt(self._settings.acceleration_mps2 * room_m)
        if lead.steering and not self._side:
            pace = math.hypot(lead.steering.forward, TURN_LEVER_M * lead.steering.turn)
            wanted, trajectory = lead.steering.scaled(min(1, top_speed / max(pace, 1e-9))), NO_POINTS
        elif steered := self._steer_along(way, lead, floor, min(top_speed, lead.speed_mps), moving):
            wanted, trajectory = steered
        else:
            return self._command(Phase.OBSTRUCTED)
        return self._command(Phase.DRIVING, self._limit(wanted, moving, elapsed), trajectory)

    def _choose_way(self, lead: Lead, floor: Floor) -> Spots:
        """The lead's own spots, or a detour from them. Something that moves is waited for, not passed."""
        touching = self._touching(lead.spots, floor)
        has_rejoined = (
            abs(lead.spots[0]) < _REJOINED_M + lead.spacing_m / 5
            and abs(cmath.phase(lead.lefts[0] / (-1j if lead.backward else 1j))) < _REJOINED_RAD
        )
        if not touching.any() and (has_rejoined or not lead.steering or len(lead.spots) < 4):
            self._side = 0.0
        if not self._side and not (touching & ~self._near_movers(lead.spots, floor)).any():
            return lead.spots
        offsets = find_detour(lead, floor, self._settings.corridor_m, self._keep_out_m, self._side)
        if offsets is None:
            return lead.spots if not self._side else lead.spots - lead.spots[0]
        self._side = float(offsets[np.abs(offsets).argmax()]) or self._side
        return lead.spots + lead.lefts * offsets

    def _room_along(self, way: Spots, lead: Lead, floor: Floor) -> tuple[float, Phase]:
        """How far the robot can go, and what ends that."""
        limits = {
            Phase.YIELDING: self._near_movers(way, floor),
            Phase.OBSTRUCTED: self._touching(way, floor),
            # A detour's own arcs keep to what has been seen.
            Phase.UNSEEN: ~floor.is_known(way)
            & (np.abs(way) > 2 * abs(way[0]))
            & bool(lead.steering and not self._side),
        }
        rooms = {cause: bad.argmax() * lead.spacing_m - _STANDOFF_M for cause, bad in limits.items() if bad.any()}
        return min(
            ((float(room), cause) for cause, room in rooms.items()), key=lambda pair: pair[0], default=_ALL_CLEAR
        )

    def _steer_along(
        self, way: Spots, lead: Lead, floor: Floor, speed: float, moving: Velocity
    ) -> tuple[Velocity, Floats2] | None:
        """On the free arc that ends nearest to a spot a little way on; or by turning to face that spot."""
        sign, reach = -1 if lead.backward else 1, max(_PURSUIT_M, _PURSUIT_S * abs(moving.forward))
        beyond = np.abs(way[1:]) >= reach
        goal = complex(way[1 + beyond.argmax()] if beyond.any() else way[-1])
        goal *= min(1, reach / max(abs(goal), 1e-9))
        bearing, shown = cmath.phase(sign * goal), np.column_stack([way.real, way.imag])
        arc = best_arc(goal or sign * 0.01, floor, self._radius_m, self._keep_out_m + 0.01, lead.backward)
        if arc is None or abs(arc.bearing - bearing) > _MAX_COMPROMISE:
            return (Velocity(0.0, 2 * bearing), shown) if abs(bearing) > _REJOINED_RAD else None
        if self._side:  # slow down by the time that the way leaves the lead
            straight = np.append(np.abs(way - lead.spots) < _REJOINED_M, False).argmin() * lead.spacing_m
            speed = min(speed, math.sqrt(_PASSING_MPS**2 + self._settings.acceleration_mps2 * straight))
        return Velocity(sign * speed, speed * arc.curvature), shown

    def _touching(self, way: Spots, floor: Floor) -> Bools:
        clearances = floor.clearances(way)
        return np.asarray(clearances < min(self._keep_out_m, clearances[0], floor.own_clearance + 0.1))

    def _near_movers(self, way: Spots, floor: Floor) -> Bools:
        """What is behind the robot does not hold it up."""
        gaps = np.abs(way[:, None] - floor.movers)
        return np.asarray(((gaps < self._keep_out_m + _BERTH_M) & (gaps < gaps[0])).any(axis=1))

    def _limit(self, wanted: Velocity, moving: Velocity, elapsed: float) -> Velocity:
        """Slow along the same arc until speed, turn rate and their growth are all within limits."""
        top = self._settings.top
        speed = min(top.forward, abs(moving.forward) + self._settings.acceleration_mps2 * elapsed)
        return wanted.within(Velocity(speed, min(top.turn, abs(moving.turn) + _TURN_ACCELERATION * elapsed)))

    def _command(self, phase: Phase, velocity: Velocity = Velocity(), trajectory: Floats2 = NO_POINTS) -> Command:
        shown = trajectory if self._side else NO_POINTS
        guide = self.guide
        return Command(
            self._stamp, velocity, phase, guide.distance_m, guide.outlook(), shown, guide.progress, guide.goal_error_m
        )


_ALL_CLEAR = math.inf, Phase.DRIVING
