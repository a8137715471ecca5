"""The corridor that the base sweeps if it obeys a command and must then brake."""

import math

import numpy as np

from actors.safety_gate.lidar_view import Sector
from actors.safety_gate.settings import SafetySettings
from drivers.devices import Velocity
from vision.arrays import Points2D

_SHORTEST_M = 0.02
_STEPS = 11
_APPROACH_SHARE = 1e-3  # of the path's length; coming nearer by less is passing by
_STRAIGHT = 1e-9  # rad/s


class StoppingPath:
    """Where the base's centre goes along the commanded arc, from the time of a scan until it stands."""

    def __init__(self, velocity: Velocity, scan_age_s: float, settings: SafetySettings) -> None:
        speed = abs(velocity.forward)
        reaction_s = scan_age_s + settings.command_delay_s
        seconds = max(reaction_s + speed / (2 * settings.braking_mps2), _SHORTEST_M / speed)
        half_circle_s = math.pi / max(abs(velocity.turn), _STRAIGHT)
        times = np.linspace(0, min(seconds, half_circle_s), _STEPS + 1)[1:]
        half_turns = velocity.turn * times / 2
        self._centres = velocity.forward * times * np.sinc(half_turns / math.pi) * np.exp(1j * half_turns)
        self._length_m = speed * seconds
        self._keep_out_m = settings.keep_out_m

    @property
    def reach_m(self) -> float:
        """Nothing further from the base can matter."""
        return self._length_m + self._keep_out_m

    def touches(self, obstacles: Points2D) -> bool:
        """Whether it comes too close to an obstacle. Moving away from one is allowed."""
        nearby = obstacles[np.abs(obstacles) < self.reach_m]
        gaps = np.abs(nearby[:, None] - self._centres).min(axis=1)
        is_approached = gaps < np.abs(nearby) - _APPROACH_SHARE * self._length_m
        return bool((is_approached & (gaps < self._keep_out_m)).any())


def sector_ahead(velocity: Velocity, half_width: float) -> Sector:
    """The bearings around the direction of travel."""
    direction = math.pi if velocity.forward < 0 else 0.0
    return Sector(direction - half_width, direction + half_width)
