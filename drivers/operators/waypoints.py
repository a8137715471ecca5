"""A file of waypoints: a row of x and y for each, in metres ahead and to the left of where the robot starts."""

import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.recordings.tables import read_rows
from vision.arrays import FloatMatrix

_MAX_M = 100_000


def read_waypoints(path: Path) -> FloatMatrix:
    points: list[list[float]] = []
    columns = None
    for row in read_rows(path, with_titles=True):
        if not points and not row.has_numbers:
            columns = _columns_named_in(row.cells) or columns
            continue
        if not columns and len(row.cells) > 2 and not row.cells[2].startswith("#"):
            raise row.error(f"expected only x and y, or a header that names them, not {' '.join(row.cells)[:60]!r}")
        cells = [row.cells[column] for column in columns or (0, 1) if column < len(row.cells)]
        points.append(row._replace(cells=cells).numbers(2))
        if max(map(abs, points[-1])) > _MAX_M:
            raise row.error(f"a waypoint may be at most {_MAX_M} m from the start")
    if not np.any(points):
        raise InputError(f"{path} holds no waypoint away from the start; write a line 'x, y' for each")
    return np.array(points)


def _columns_named_in(header: list[str]) -> tuple[int, int] | None:
    """As x, X, x_m or x (m)."""
    names = [re.sub(r"[\W_]+m\W*$", "", cell.lower()) for cell in (header if header[1:] else header[0].split())]
    return (names.index("x"), names.index("y")) if {"x", "y"} <= set(names) else None
