"""Drives a searched way, one gear after the other. It is fixed in the map, so errors of the wheels do not add up."""

import math

import numpy as np

from actors.collision import poses_along_arc
from actors.command_odometry import composed, relative_pose
from actors.motion_planner.lattice import ANGLE, DISTANCE, GEAR
from actors.motion_planner.settings import DriveSettings
from actors.motion_planner.steering import steer
from actors.motion_planner.way_out import manoeuvre_speed
from drivers.devices import Velocity
from vision.arrays import FloatMatrix, Planar
from vision.points import as_points, placed_at, seen_from
from vision.poses import wrap

_SETTLE_M = 0.9
_DONE_M = 0.008
_DONE_TURN = math.radians(1)
_CREEP_MPS = 0.04
_TURN_GAIN = 2.5  # per second
_SLOWEST_TURN = math.radians(4)
_ASTRAY_M = 0.12


class Manoeuvre:
    """`poses` are in the frame of a base at `origin` in the map, and `moves` lead from each to the next."""

    def __init__(self, origin: Planar, poses: FloatMatrix, moves: FloatMatrix, settings: DriveSettings) -> None:
        self._points = placed_at(origin, as_points(poses))
        self._headings = poses[:, 2] + origin[2]
        self._moves = moves
        self._settings = settings
        self._move = 0

    def poses_ahead(self, here: Planar) -> FloatMatrix:
        """What is left of it, in the base's frame."""
        points = seen_from(here, self._points[self._move :])
        headings = (
            self._headings[self._move :] - self._headings[self._move] + wrap(self._headings[self._move] - here[2])
        )
        return np.column_stack([points.real, points.imag, headings])

    def is_astray(self, here: Planar) -> bool:
        return bool(np.abs(self._points[self._move : self._move + 2] - complex(*here[:2])).min() > _ASTRAY_M)

    def velocity(self, here: Planar, moving: Velocity) -> Velocity | None:
        """None once it is done."""
        x, y, heading = poses_along_arc(moving, np.array([self._settings.latency_s]))[0].tolist()
        soon = composed(here, (x, y, heading))
        while self._move < len(self._moves):
            distance_m, angle = self._moves[self._move, [DISTANCE, ANGLE]].tolist()
            start = self._points[self._move]
            ahead, left, turned = relative_pose((start.real, start.imag, self._headings[self._move]), soon)
            done = ahead / distance_m if distance_m else wrap(turned) / angle
            moves_left = self._moves_in_this_gear() - done
            is_over = moves_left * abs(distance_m) < _DONE_M if distance_m else moves_left * abs(angle) < _DONE_TURN
            if done >= 1 or is_over:
                self._move += 1
            elif distance_m:
                offset = 0.0, left - ahead * angle * done / 2, wrap(turned - angle * done)
                return self._drive(distance_m, angle, offset, moves_left)
            else:
                rate = max(_TURN_GAIN * moves_left * abs(angle), _SLOWEST_TURN)
                return Velocity(0.0, math.copysign(rate, angle))
        return None

    def _moves_in_this_gear(self) -> int:
        gears = self._moves[self._move :, GEAR]
        return int(np.append(gears == gears[0], False).argmin())

    def _drive(self, distance_m: float, angle: float, offset: Planar, moves_left: float) -> Velocity:
        stopping = math.sqrt(self._settings.acceleration_mps2 * moves_left * abs(distance_m))
        is_last_gear = self._move + self._moves_in_this_gear() == len(self._moves)
        speed = min(manoeuvre_speed(self._settings), math.inf if is_last_gear else max(stopping, _CREEP_MPS))
        return steer(math.copysign(1, distance_m), angle / abs(distance_m), offset, _SETTLE_M).scaled(speed)
