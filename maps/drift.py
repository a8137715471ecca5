"""How far each keyframe of a teach may have drifted from the one before."""

import math

import numpy as np

from vision.arrays import FloatMatrix, Floats, Transform
from vision.poses import separation

# Over one root metre of good tracking.
_DRIFT_M = 0.005
_DRIFT_RAD = 0.001
_WITHOUT_DEPTH = 4.0  # times that
_AMPLE_LANDMARKS = 300
_FEWEST_LANDMARKS = 10
_BLIND_WEAKNESS = 15.0


def doubt_of_step(before: Transform, after: Transform, landmarks: int, is_blind: bool) -> float:
    """In root metres of good tracking: more over a longer, weaker or blind step."""
    weakness = max(1.0, math.sqrt(_AMPLE_LANDMARKS / (landmarks + _FEWEST_LANDMARKS)))
    return (_BLIND_WEAKNESS if is_blind else weakness) * math.sqrt(sum(separation(before, after)))


def sigmas_of_steps(doubts: Floats | list[float], has_depth: bool, scale_drift: float = 0.0) -> FloatMatrix:
    """Of a pose vector and the logarithm of the scale, which may wander by `scale_drift` a root metre."""
    rates = np.repeat([_DRIFT_M, _DRIFT_RAD], 3) * (1 if has_depth else _WITHOUT_DEPTH)
    return np.outer(doubts, [*rates, scale_drift]) + 1e-7
