"""The one rule for what would touch an obstacle. The gate enforces it, and the motion planner keeps to it."""

import math

import numpy as np

from drivers.devices import Velocity
from vision.arrays import FloatMatrix, Floats, Points2D
from vision.footprint import Footprint

USUAL_SCAN_AGE_S = 0.25  # the most, at 10 scans a second or more

# Of the margin, what is left to a robot that creeps. A teach keeps more, so that what it drove can be repeated.
_LEAST_SHARE = 0.3
_LEAST_SHARE_IN_A_TEACH = 0.7
_PACES_MPS = (0.1, 0.3)  # up to the first the least gap will do, and from the second it takes the whole margin
_NOISE_M = 0.005  # of a gap, from one hit to the next
_CONTACT_M = 0.005
_SLOWEST_MPS = 0.02
_SHORTEST_SWEEP_M = 0.02
_SIDLING_SWEEP_M = 0.15
_BESIDE_M = 0.05
_SWEEP_STEP_M = 0.02
_BISECTIONS = 5


class CollisionModel:
    """Obstacles are points in the base's frame. Moving away from one is always allowed."""

    def __init__(
        self, footprint: Footprint, margin_m: float, braking_mps2: float, command_delay_s: float, teaching: bool = False
    ) -> None:
        self.footprint = footprint
        self.margin_m = max(margin_m, _CONTACT_M)
        self.least_gap_m = max(margin_m * (_LEAST_SHARE_IN_A_TEACH if teaching else _LEAST_SHARE), _CONTACT_M)
        self._braking_mps2 = braking_mps2
        self._command_delay_s = command_delay_s

    def nearby(self, obstacles: Points2D, travel_m: float) -> Points2D:
        """Those that can matter while the base goes no further than this."""
        return np.asarray(obstacles[np.abs(obstacles) < travel_m + self.footprint.outer_radius_m + 2 * self.margin_m])

    def own_gap_m(self, obstacles: Points2D) -> float:
        """From the outline to the nearest obstacle."""
        return float(self.footprint.distances(obstacles).min(initial=math.inf))

    def attainable_gap_m(self, wanted_m: float, obstacles: Points2D) -> float:
        """A robot that is too near to something already may go anywhere that is no nearer."""
        own_m = self.own_gap_m(obstacles[np.abs(obstacles) < self.footprint.outer_radius_m + wanted_m + _NOISE_M])
        return max(min(wanted_m, own_m - _NOISE_M), _CONTACT_M)

    def pace(self, velocity: Velocity) -> float:
        """The most that any part of the outline moves in a second."""
        return abs(velocity.forward) + self.footprint.swing_m * abs(velocity.turn)

    def stopping_m(self, pace: float, age_s: float = USUAL_SCAN_AGE_S) -> float:
        """How far the outline moves from the time of a scan until the base stands."""
        return pace * (age_s + self._command_delay_s + pace / (2 * self._braking_mps2))

    def speed_to_stop_within(self, distance_m: float, age_s: float = USUAL_SCAN_AGE_S) -> float:
        """The inverse of `stopping_m`."""
        lost_mps = self._braking_mps2 * (age_s + self._command_delay_s)
        return math.sqrt(lost_mps**2 + 2 * self._braking_mps2 * max(distance_m, 0.0)) - lost_mps

    def safe_velocity(self, wanted: Velocity, obstacles: Points2D, age_s: float = USUAL_SCAN_AGE_S) -> Velocity | None:
        """The same arc, as fast as the base could still stop short of everything. None if not even at a creep."""
        pace = self.pace(wanted)
        if pace == 0:  # a circle that turns in place sweeps nothing new
            return wanted
        obstacles = self.nearby(obstacles, self.stopping_m(pace, age_s) + _BESIDE_M)
        if not len(obstacles):
            return wanted
        least_m = self._least_gap_on(wanted, obstacles)
        if self._can_stop(wanted, obstacles, age_s, least_m):
            return wanted
        safe = min(_SLOWEST_MPS / pace, 1.0)
        if not self._can_stop(wanted.scaled(safe), obstacles, age_s, least_m):
            return None
        unsafe = 1.0
        for _ in range(_BISECTIONS):
            share = (safe + unsafe) / 2
            if self._can_stop(wanted.scaled(share), obstacles, age_s, least_m):
                safe = share
            else:
                unsafe = share
        return wanted.scaled(safe)

    def _least_gap_on(self, arc: Velocity, obstacles: Points2D) -> float:
        """Less than usual only on an arc that keeps its distance, or the base could sidle up to a wall."""
        attainable_m = self.attainable_gap_m(self.least_gap_m, obstacles)
        if attainable_m == self.least_gap_m:
            return attainable_m
        beside = obstacles[self.footprint.distances(obstacles) < self.least_gap_m + _BESIDE_M]
        keeps_it = self._keeps_gap(arc, _SIDLING_SWEEP_M, beside, attainable_m)
        return attainable_m if keeps_it else self.least_gap_m

    def _can_stop(self, velocity: Velocity, obstacles: Points2D, age_s: float, least_m: float) -> bool:
        pace = self.pace(velocity)
        sweep_m = max(self.stopping_m(pace, age_s), _SHORTEST_SWEEP_M)
        gap_m = float(np.interp(pace, _PACES_MPS, (least_m, self.margin_m)))
        return self._keeps_gap(velocity, sweep_m, obstacles, gap_m)

    def _keeps_gap(self, velocity: Velocity, sweep_m: float, obstacles: Points2D, gap_m: float) -> bool:
        seconds = min(sweep_m / self.pace(velocity), math.tau / max(abs(velocity.turn), 1e-9))
        steps = math.ceil(sweep_m / _SWEEP_STEP_M) + 1
        poses = poses_along_arc(velocity, np.linspace(seconds / steps, seconds, steps))
        return bool(self.footprint.gaps(poses, obstacles, 2 * gap_m).min() >= gap_m)


def poses_along_arc(velocity: Velocity, times: Floats) -> FloatMatrix:
    """x, y and heading of a base that sets off from the origin."""
    half_turns = velocity.turn * times / 2
    chords = velocity.forward * times * np.sinc(half_turns / math.pi)
    return np.column_stack([chords * np.cos(half_turns), chords * np.sin(half_turns), 2 * half_turns])
