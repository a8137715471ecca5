"""A view planner in a dozen lines. While a robot drives: gazeway swap examples/centroid_planner.py"""

import math

from actors.view_planner import Angles, Situation


def plan(situation: Situation) -> Angles | None:
    """Look at the middle of the landmarks ahead that can be recognised from here."""
    bearings, _, identifiable = situation.landmarks.seen_from(situation.map_from_camera[:3, 3])
    in_base = bearings @ situation.map_from_base[:3, :3]
    weights = identifiable * (in_base[:, 0] > 0)
    if not weights.any():
        return None  # hold still
    forward, left, up = weights @ in_base
    return Angles(pan=math.atan2(left, forward), tilt=math.atan2(up, math.hypot(forward, left)))
