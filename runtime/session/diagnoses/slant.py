"""A map that slants because the camera does not sit on the base as the mount says."""

import math
from collections.abc import Sequence

import numpy as np

from vision.arrays import Transform
from vision.poses import invert

_STEP_M = 0.25
_MIN_STEPS = 4
_MAX_CLIMB = math.radians(2)


def slant_fault(bases: Sequence[Transform]) -> str | None:
    """A wheeled base moves in its own plane, even on a ramp. If it seems not to, the camera's pose on it is wrong."""
    climbs = []
    start = 0
    for index, base in enumerate(bases):
        ahead, left, up = (invert(bases[start]) @ base)[:3, 3]
        along_m = math.hypot(ahead, left)
        if along_m >= _STEP_M:
            climbs.append(math.atan(up / math.copysign(along_m, ahead)))
            start = index
    if len(climbs) < _MIN_STEPS:
        return None
    climb = float(np.median(climbs))
    if abs(climb) <= _MAX_CLIMB:
        return None
    return (
        f"the map slants {'up' if climb > 0 else 'down'} by {math.degrees(abs(climb)):.1f} degrees, "
        "as it does when the camera's mount is not calibrated; run `gazeway calibrate --mount`"
    )
