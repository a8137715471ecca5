"""A guide from waypoint to waypoint that keeps over texture (Rodrigues, Basiri, Aguiar and Miraldo).

The paper's camera looks straight down, so its image is the floor. Here the tracked patches are seen from above instead.
"""

import cmath
import math
from typing import Annotated

import numpy as np

from actors.messages import Phase, Pose, Tracking
from actors.motion_planner.reference_path import ReferencePath, straight_path
from actors.motion_planner.settings import DriveSettings
from drivers.devices import Velocity
from drivers.formats.schema import Section, about
from maps.keyframes import LocalMap
from vision.arrays import FloatMatrix, Points2D
from vision.poses import to_planar, wrap

_NEUTRAL_BEYOND = math.radians(150)  # from the goal's direction; the paper's segment of 60 degrees
# Its 50 and 150 pixels, for a view 1.5 m wide.
_DEAD_ZONE_M = 0.12
_SPREAD_M = 0.36
# A slanted view shows more floor beyond its optical axis than before it.
_MAX_CENTRE_M = 1.5
_BEYOND_AXIS = 1.4
_PASSED_M = 0.4
_ARRIVED_M = 0.08
_HOMING_M = 1.5
# In motion without coming any nearer.
_STALL_S = 25.0
_GIVE_UP_S = 75.0
_SKIRTING = math.radians(20), math.radians(45), math.radians(100)  # off the goal: where it ends, begins, and the most
_WARY_PACE = 0.5
_SMOOTHING = 0.25  # from frame to frame
_Weight = Annotated[float, about("", 0, 1)]
_Count = Annotated[int, about("", 0, 10000)]


class FieldSettings(Section, frozen=True):
    """The feature potential field, which steers a teach between waypoints."""

    goal_weights: Annotated[
        tuple[_Weight, _Weight], about("Lambda, the goal's share of the direction, with few inliers and with many.")
    ] = (0.1, 0.45)
    inliers: Annotated[tuple[_Count, _Count], about("What counts as few and as many.")] = (250, 650)

    def __post_init__(self) -> None:
        if self.inliers[0] >= self.inliers[1]:
            raise ValueError("inliers must run from a low count to a higher one")


def feature_force(features: Points2D, goal: complex) -> complex:
    """Equations 1 to 7. Both are relative to the middle of the view."""
    charges = np.maximum(1 - np.abs(np.angle(features / goal)) / _NEUTRAL_BEYOND, 0)
    strengths = np.clip((np.abs(features) - _DEAD_ZONE_M) / _SPREAD_M, 0, 1)
    force = complex((charges * strengths * np.exp(1j * np.angle(features))).sum())
    return force / abs(force) if force else 0j


class FieldReference:
    """The `ReferenceSource` of a teach by waypoints: a potential field toward the goal and toward texture."""

    distance_m: float | None = None
    goal_error_m: float | None = None

    def __init__(self, waypoints: FloatMatrix, settings: FieldSettings, drive: DriveSettings) -> None:
        """`waypoints` are in the map, whose origin is where the base starts."""
        self._waypoints = [complex(*point) for point in waypoints]
        self._settings = settings
        self._drive = drive
        self._count = len(waypoints)
        self._place = 0j
        self._direction = 0j
        self._nearest_m = math.inf
        self._stalled_s = 0.0
        self._stamp = math.inf
        self._side = 0.0

    @property
    def progress(self) -> float:
        return float(self._count - len(self._waypoints))

    def resume(self, progress: float) -> None:
        self._waypoints = self._waypoints[round(progress) :]

    def path(self, pose: Pose, local_map: LocalMap | None, moving: Velocity) -> ReferencePath | Phase:
        if pose.tracking is Tracking.STARTING:
            return straight_path(0.0, self._drive.lookahead_m, self._drive.speed_mps)
        if not pose.tracking.is_trusted or local_map is None:
            return Phase.WAITING
        x, y, heading = to_planar(pose.map_from_base)
        self._stalled_s += any(moving) * min(max(pose.stamp - self._stamp, 0), 0.5)
        self._stamp = pose.stamp
        self._note_progress(complex(x, y))
        if not self._waypoints:
            return Phase.DRIVING if any(moving) else Phase.FINISHED
        if self._stalled_s > _GIVE_UP_S:
            return Phase.OBSTRUCTED
        goal = self._waypoints[0] - self._place
        weight = self._goal_weight(pose.inliers, abs(goal))
        wanted = weight * goal / abs(goal) + (1 - weight) * feature_force(_seen_from_above(pose), goal)
        self._direction += _SMOOTHING * (wanted - self._direction)
        to_go = abs(goal) if len(self._waypoints) == 1 else math.inf
        speed = min(self._drive.speed_mps, math.sqrt(self._drive.acceleration_mps2 * to_go))
        speed *= float(np.interp(pose.inliers, self._settings.inliers, (_WARY_PACE, 1)))
        bearing = wrap(cmath.phase(goal) + self._keep_to_a_side(cmath.phase(self._direction / goal)) - heading)
        return straight_path(bearing, min(self._drive.lookahead_m, abs(goal)), speed)

    def predicted_path(self) -> None:
        return None

    def _keep_to_a_side(self, off_goal: float) -> float:
        """Before a bare patch the force points back, and a base that cannot move sideways would turn to and fro."""
        ends, begins, most = _SKIRTING
        if abs(off_goal) < ends:
            self._side = 0.0
        elif abs(off_goal) > begins and not self._side:
            self._side = math.copysign(1, off_goal)
        return self._side * min(abs(off_goal), most) if self._side else off_goal

    def _note_progress(self, place: complex) -> None:
        self._place = place
        while self._waypoints and abs(self._waypoints[0] - place) < (_PASSED_M if self._waypoints[1:] else _ARRIVED_M):
            self._waypoints = self._waypoints[1:]
            self._nearest_m = math.inf
        if self._waypoints and (distance := abs(self._waypoints[0] - place)) < self._nearest_m - 0.1:
            self._nearest_m = distance
            self._stalled_s = 0.0

    def _goal_weight(self, inliers: int, distance_m: float) -> float:
        """Equation 9. The goal wins when it is near, and in a local minimum, where the features only lead round."""
        weight = float(np.interp(inliers, self._settings.inliers, self._settings.goal_weights))
        return min(max(weight, self._stalled_s / _STALL_S - 1, 2 - 2 * distance_m / _HOMING_M), 1.0)


def _seen_from_above(pose: Pose) -> Points2D:
    """Odometry's patches, from the middle of the floor that is in view.

    The map's inliers will not do: in a teach they lag behind, and so show nothing of the floor ahead.
    """
    (x, y, height) = pose.map_from_camera[:3, 3]
    (ahead_x, ahead_y, up) = pose.map_from_camera[:3, 2]
    centre = complex(x, y) + complex(ahead_x, ahead_y) * min(_BEYOND_AXIS * height / max(-up, 1e-6), _MAX_CENTRE_M)
    found = pose.tracked_points
    return np.asarray(found[:, 0] + 1j * found[:, 1] - centre)
