"""A file of waypoints: a row of x and y for each, in metres ahead and to the left of where the robot starts."""

from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.recordings.tables import read_rows
from vision.arrays import Floats2

_MAX_M = 100_000


def read_waypoints(path: Path) -> Floats2:
    points = []
    for row in read_rows(path):
        if len(row.cells) > 2 and not row.cells[2].startswith("#"):
            raise row.error(f"expected only x and y, not {' '.join(row.cells)[:60]!r}")
        points.append(row.numbers(2))
        if max(map(abs, points[-1])) > _MAX_M:
            raise row.error(f"a waypoint may be at most {_MAX_M} m from the start")
    if not np.any(points):
        raise InputError(f"{path} holds no waypoint away from the start; write a line 'x, y' for each")
    return np.array(points)
