"""Waypoints as YAML or JSON: a list or a mapping of points, each a pair or a mapping with x and y."""

import re
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.documents import parse_yaml
from drivers.formats.files import read_text
from drivers.formats.names import plain, words_of
from drivers.formats.rows import is_number, to_number
from drivers.operators.waypoints.axes import (
    COMPASS,
    NOT_LOCAL,
    are_geographic,
    axis_of,
    scales_of,
    unit_in_prose,
    unit_of,
)

_LIST_KEYS = ("waypoints", "points", "poses", "goals", "path", "route")
_POSITION_KEYS = ("position", "pose", "pos", "point", "translation", "xy", "xyz")
_UNIT_KEYS = ("unit", "units")
_GLOBAL_FRAMES = {"utm", "wgs", "gps", "earth"}
_COMMENT = re.compile(r"(?:^|\s)#(.*)")
_MAX_NESTING = 4


def waypoints_in_document(path: Path) -> list[tuple[float, float]]:
    """Several documents, as `ros2 topic echo` writes them, follow each other."""
    text = read_text(path)
    # A comment's unit may be that of anything, so it is neither obeyed nor ignored.
    mentioned = next(filter(None, map(unit_in_prose, _COMMENT.findall(text))), "")
    points = []
    for document in parse_yaml(text, path, unique_keys=True):
        try:
            entries, unit = _entries(document)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from error
        for entry in entries:
            try:
                points.append(_point(entry, unit, mentioned))
            except ValueError as error:
                raise InputError(f"{path}: waypoint {len(points) + 1}: {error}") from error
    return points


def _entries(document: Any) -> tuple[list[Any], str]:
    """The waypoints, and the unit that is stated above them, if one is."""
    unit = ""
    for _ in range(_MAX_NESTING):
        if not isinstance(document, dict):
            break
        unit = _unit_in(document, unit)
        key = _key_of_list(document)
        if key is None:
            return _entries_of_mapping(document), unit
        if _GLOBAL_FRAMES & set(words_of(key)):
            raise ValueError(f"{key}: latitude and longitude are not supported; {NOT_LOCAL}")
        unit = unit_of(key) or unit
        document = document[key]
    if not isinstance(document, list):
        raise ValueError("expected a list of waypoints, each with x and y")
    return document, unit


def _key_of_list(table: dict[str, Any]) -> str | None:
    """The one with a usual name, or else a list of points with nothing beside it that could be a point too."""
    nested = [key for key, value in table.items() if not isinstance(value, str)]
    keys = [key for key in nested if plain(key) in _LIST_KEYS]
    if not keys and any(_is_list_of_points(table[key]) for key in nested):
        keys = nested
    if len(keys) > 1:
        raise ValueError(f"it has both {keys[0]} and {keys[1]}; keep one list of waypoints")
    return keys[0] if keys else None


def _is_list_of_points(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not any(isinstance(each, str) for each in value)


def _entries_of_mapping(table: dict[str, Any]) -> list[Any]:
    """It is one point, or a list for each axis, or points by name."""
    columns = {key: value for key, value in table.items() if axis_of(key) and isinstance(value, list)}
    if len(columns) > 1:
        if len(set(map(len, columns.values()))) > 1:
            raise ValueError(f"the lists {' and '.join(columns)} differ in length")
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if any(axis_of(key) or plain(key) in _POSITION_KEYS for key in table):
        return [table]
    lists = [key for key, value in table.items() if isinstance(value, list)]
    if are_geographic(key for key in table if not COMPASS & set(words_of(key))):  # a point may be called `north door`
        raise ValueError(f"latitude and longitude are not supported; {NOT_LOCAL}")
    if len(lists) == len(table) and all({"x", "y"} & set(words_of(key)) for key in lists):
        raise ValueError(f"{' and '.join(lists)} could be points or axes; name axes x and y")
    return [value for key, value in table.items() if plain(key) not in (*_UNIT_KEYS, "frameid")]


def _point(entry: Any, unit: str, mentioned: str) -> tuple[float, float]:
    is_position = False  # then a third number is a height or a heading, and not in doubt
    for _ in range(_MAX_NESTING):
        if not isinstance(entry, dict):
            break
        unit = _unit_in(entry, unit)
        names = {axis: [key for key in entry if axis_of(key) == axis] for axis in "xy"}
        if len(names["x"]) == len(names["y"]) == 1:
            (x_name,) = names["x"]
            (y_name,) = names["y"]
            return _scaled(entry[x_name], entry[y_name], _scales(x_name, y_name, unit, mentioned))
        if are_geographic(entry):
            raise ValueError(f"latitude and longitude are not supported; {NOT_LOCAL}")
        inner = [key for key in entry if plain(key) in _POSITION_KEYS]
        if len(inner or entry) != 1:
            break
        is_position = bool(inner)
        entry = entry[(inner or list(entry))[0]]
    if isinstance(entry, list) and (len(entry) == 2 or (is_position and len(entry) > 2)):
        return _scaled(entry[0], entry[1], _scales("x", "y", unit, mentioned))
    raise ValueError("expected [x, y], or the keys x and y")


def _scales(x_name: str, y_name: str, unit: str, mentioned: str) -> tuple[float, float]:
    if mentioned and not (unit or unit_of(x_name) or unit_of(y_name)):
        raise ValueError(f"a comment mentions {mentioned}; give the unit as a key, such as 'units: mm' or 'units: m'")
    return scales_of(x_name, y_name, unit or "m")


def _unit_in(table: dict[str, Any], inherited: str) -> str:
    frame = table.get("frame_id")
    if isinstance(frame, str) and _GLOBAL_FRAMES & set(words_of(frame)):
        raise ValueError(f"the frame {frame!r} is not supported; {NOT_LOCAL}")
    if isinstance(scale := table.get("scale"), str) and to_number(scale) != 1:
        raise ValueError("a scale is not supported; give the unit, as in 'units: mm'")
    units = (value for key, value in table.items() if plain(key) in _UNIT_KEYS)
    unit = next(units, inherited)
    if not isinstance(unit, str):
        raise ValueError("the unit must be m, cm or mm")
    return unit


def _scaled(x: Any, y: Any, scales: tuple[float, float]) -> tuple[float, float]:
    if not all(isinstance(value, str) and is_number(value) and "," not in value for value in (x, y)):
        raise ValueError("x and y must be numbers, with a decimal point")
    return to_number(x) * scales[0], to_number(y) * scales[1]
