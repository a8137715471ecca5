"""Notices a pan-tilt unit that is jammed."""

import math
from typing import NamedTuple

import numpy as np

from actors.messages import Aim
from drivers.devices import HeadSample

# The further an axis is from its aim, the sooner it must move.
_GAPS = np.radians([2.5, 8])
_PATIENCES_S = (3.0, 0.6)
_PLAY = math.radians(1)


class _Stuck(NamedTuple):
    """Since when an axis has stood short of its aim, and where."""

    since: float
    angle: float


class HeadCheck:
    """An axis is jammed if it is told to turn and does not."""

    def __init__(self) -> None:
        self._stuck: dict[str, _Stuck] = {}
        self._trouble = ""

    def step(self, sample: HeadSample | None, aim: Aim | None) -> str:
        """The trouble, if there is any."""
        if sample is None or aim is None:
            return self._trouble
        self._trouble = ""
        for axis, actual, wanted in zip(("pan", "tilt"), sample.angles, aim.angles, strict=True):
            stuck = self._stuck.pop(axis, _Stuck(sample.stamp, actual))
            gap = abs(actual - wanted)
            if gap > _GAPS[0] and abs(actual - stuck.angle) < _PLAY:
                self._stuck[axis] = stuck
                if sample.stamp - stuck.since > np.interp(gap, _GAPS, _PATIENCES_S):
                    self._trouble = f"its {axis} axis does not follow, and may be jammed"
        return self._trouble
