"""The law that steers along a route, and the poses that it will lead the base through."""

import cmath
import math
from itertools import pairwise

import numpy as np

from actors.command_odometry import relative_pose
from actors.motion_planner.reference_path import ReferencePath
from drivers.devices import Velocity
from vision.arrays import FloatMatrix, Planar
from vision.poses import wrap

_SETTLING = 4.5  # time constants in which a critically damped offset dies away
_MAX_APPROACH = math.radians(35)
SUBSTEPS = 3  # from station to station, so that a corner of the outline skips nothing


def steer(forward: float, turn: float, offset: Planar, settle_m: float) -> Velocity:
    """For each metre of progress: the route's own advance and turn, corrected for the base's offset from it."""
    ahead, left, heading = offset
    frequency = _SETTLING / settle_m
    # The heading is the offset's derivative. Far from the route, aim no more steeply than this.
    approach = min(max(frequency / 2 * left * forward, -_MAX_APPROACH), _MAX_APPROACH)
    turn -= 2 * frequency * (heading + approach)
    # On a turn in place, progress does not take up an error along the heading.
    forward -= frequency * ahead * max(0.0, 1 - 2 * abs(forward))
    return Velocity(forward, turn)


def station_poses(path: ReferencePath) -> FloatMatrix:
    """Where the base would be at each station, if it were on the path."""
    headings = np.unwrap(np.angle(path.normals / (-1j if path.backward else 1j)))
    return np.column_stack([path.points.real, path.points.imag, headings])


def subdivided(poses: FloatMatrix) -> FloatMatrix:
    """`SUBSTEPS` poses for each step, ending on the step's own."""
    shares = np.arange(1, SUBSTEPS + 1)[:, None] / SUBSTEPS
    return np.asarray(poses[:-1, None] + shares * np.diff(poses, axis=0)[:, None]).reshape(-1, 3)


def steered_poses(stations: FloatMatrix, spacing_m: float, settle_m: float) -> FloatMatrix:
    """Where the base will really be at each station, setting off from the origin."""
    route = [(x, y, heading) for x, y, heading in stations.tolist()]
    poses = [(0.0, 0.0, 0.0)]
    for station, onward in pairwise(route):
        x, y, heading = poses[-1]
        ahead, left, turned = relative_pose(station, poses[-1])
        advance, _, turn = relative_pose(station, onward)
        distance, angle = steer(advance / spacing_m, turn / spacing_m, (ahead, left, wrap(turned)), settle_m).scaled(
            spacing_m
        )
        step = cmath.rect(distance, heading + angle / 2)
        poses.append((x + step.real, y + step.imag, heading + angle))
    return np.array(poses)
