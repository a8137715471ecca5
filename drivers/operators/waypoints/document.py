"""Waypoints as YAML or JSON: a list or a mapping of points, each a pair or a mapping with x and y."""

from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.documents import parse_yaml
from drivers.formats.files import read_text
from drivers.formats.names import plain, words_of
from drivers.formats.rows import is_number, to_number
from drivers.operators.waypoints.axes import NOT_LOCAL, are_geographic, axis_of, scales_of

_LIST_KEYS = ("waypoints", "points", "poses", "goals", "path", "route")
_POSITION_KEYS = ("position", "pose", "pos", "point", "translation", "xy", "xyz")
_UNIT_KEYS = ("unit", "units")
_MAX_NESTING = 4


def waypoints_in_document(path: Path) -> list[tuple[float, float]]:
    """Several documents, as `ros2 topic echo` writes them, follow each other."""
    points = []
    for document in parse_yaml(read_text(path), path, unique_keys=True):
        try:
            entries, unit = _entries(document)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from error
        for entry in entries:
            try:
                points.append(_point(entry, unit))
            except ValueError as error:
                raise InputError(f"{path}: waypoint {len(points) + 1}: {error}") from error
    return points


def _entries(document: Any) -> tuple[list[Any], str]:
    """The waypoints, and the unit that is stated above them."""
    unit = "m"
    for _ in range(_MAX_NESTING):
        if not isinstance(document, dict):
            break
        unit = _unit_in(document, unit)
        lists = [key for key, value in document.items() if plain(key) in _LIST_KEYS and not isinstance(value, str)]
        if len(lists) > 1:
            raise ValueError(f"it has both {lists[0]} and {lists[1]}; keep one list of waypoints")
        if not lists:
            if any(axis_of(key) or plain(key) in _POSITION_KEYS for key in document):
                return [document], unit
            return [value for key, value in document.items() if plain(key) not in (*_UNIT_KEYS, "frameid")], unit
        document = document[lists[0]]
    if not isinstance(document, list):
        raise ValueError("expected a list of waypoints, each with x and y")
    return document, unit


def _point(entry: Any, unit: str) -> tuple[float, float]:
    is_position = False  # then a third number is a height or a heading, and not in doubt
    for _ in range(_MAX_NESTING):
        if not isinstance(entry, dict):
            break
        unit = _unit_in(entry, unit)
        names = {axis: [key for key in entry if axis_of(key) == axis] for axis in "xy"}
        if len(names["x"]) == len(names["y"]) == 1:
            (x_name,) = names["x"]
            (y_name,) = names["y"]
            return _scaled(entry[x_name], entry[y_name], scales_of(x_name, y_name, unit))
        if are_geographic(entry):
            raise ValueError(f"latitude and longitude are not supported; {NOT_LOCAL}")
        inner = [key for key in entry if plain(key) in _POSITION_KEYS]
        if len(inner or entry) != 1:
            break
        is_position = bool(inner)
        entry = entry[(inner or list(entry))[0]]
    if isinstance(entry, list) and (len(entry) == 2 or (is_position and len(entry) > 2)):
        return _scaled(entry[0], entry[1], scales_of("x", "y", unit))
    raise ValueError("expected [x, y], or the keys x and y")


def _unit_in(table: dict[str, Any], inherited: str) -> str:
    frame = table.get("frame_id")
    if isinstance(frame, str) and {"utm", "wgs", "gps", "earth"} & set(words_of(frame)):
        raise ValueError(f"the frame {frame!r} is not supported; {NOT_LOCAL}")
    units = (value for key, value in table.items() if plain(key) in _UNIT_KEYS)
    unit = next(units, inherited)
    if not isinstance(unit, str):
        raise ValueError("the unit must be m, cm or mm")
    return unit


def _scaled(x: Any, y: Any, scales: tuple[float, float]) -> tuple[float, float]:
    if not all(isinstance(value, str) and is_number(value) and "," not in value for value in (x, y)):
        raise ValueError("x and y must be numbers, with a decimal point")
    return to_number(x) * scales[0], to_number(y) * scales[1]
