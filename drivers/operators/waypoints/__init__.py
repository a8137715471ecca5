"""A file of waypoints: x and y of each, ahead and to the left of where the robot starts."""

import logging
import re
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.formats.limits import MAX_FILE_BYTES
from drivers.operators.waypoints.axes import NOT_LOCAL
from drivers.operators.waypoints.document import waypoints_in_document
from drivers.operators.waypoints.table import waypoints_in_table
from vision.arrays import FloatMatrix

_log = logging.getLogger("gazeway.waypoints")

MAX_WAYPOINTS = 100_000
MAX_REACH_M = 100_000
_DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json")
_DOCUMENT_LINE = re.compile(r"^ *(- +[\[{\w]|\{|\[\s*[\[{]|(x|pose|position): )", re.MULTILINE)
_XML = re.compile(r"\s*<(\?xml|gpx|kml)")
# Points this close together and yet this far from the start are degrees: 0.02° is about 2 km.
_MAX_SPREAD_DEG = 0.02
_MIN_DISTANCE_DEG = 1.0


def read_waypoints(path: Path) -> FloatMatrix:
    """Rows of x and y in metres, from a table or from YAML. Logs how many there are, and how far they reach."""
    text = read_text(path, MAX_FILE_BYTES)
    if _XML.match(text):
        raise InputError(f"{path} is XML, as GPX and KML are, which is not supported; {NOT_LOCAL}, as CSV or YAML")
    is_document = path.suffix.lower() in _DOCUMENT_SUFFIXES or _DOCUMENT_LINE.search(text)
    points = np.reshape(waypoints_in_document(path) if is_document else waypoints_in_table(path), (-1, 2))
    _check(path, points)
    _log.info(_describe(path, points))
    return points


def _check(path: Path, points: FloatMatrix) -> None:
    if not points.any():
        raise InputError(f"{path} holds no waypoint away from the start; write a line 'x, y' for each")
    if len(points) > MAX_WAYPOINTS:
        raise InputError(f"{path} holds {len(points)} waypoints; there may be at most {MAX_WAYPOINTS}")
    reaches = np.abs(points).max(axis=1)
    if reaches.max() > MAX_REACH_M:
        raise InputError(
            f"{path}: waypoint {reaches.argmax() + 1} is {reaches.max():.0f} m from the start, "
            f"and may be at most {MAX_REACH_M} m"
        )
    if 0 < np.ptp(points, axis=0).max() < _MAX_SPREAD_DEG and reaches.min() > _MIN_DISTANCE_DEG:
        raise InputError(f"{path}: the waypoints hardly differ, so they look like latitude and longitude; {NOT_LOCAL}")


def _describe(path: Path, points: FloatMatrix) -> str:
    legs = np.diff(points, axis=0, prepend=[[0, 0]])
    length_m = np.linalg.norm(legs, axis=1).sum()
    reach_m = np.linalg.norm(points, axis=1).max()
    count = "1 waypoint" if len(points) == 1 else f"{len(points)} waypoints"
    return f"Read {count} from {path}: {length_m:.1f} m of route, reaching {reach_m:.1f} m from the start."
