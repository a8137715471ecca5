"""What the name of a column or a key says about a coordinate: its axis and its unit."""

import re
from collections.abc import Iterable

from drivers.formats.names import split_unit, words_of

NOT_LOCAL = "give x and y, in metres ahead and to the left of the start"
METRES = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["cm", "centimetre", "centimetres", "centimeter", "centimeters"], 0.01),
    **dict.fromkeys(["mm", "millimetre", "millimetres", "millimeter", "millimeters"], 0.001),
}
OTHER_UNITS = {"km", "ft", "feet", "inch", "inches", "px", "pixels", "deg", "degrees"}
_AXES = {"x": "x", "xs": "x", "ahead": "x", "forward": "x", "y": "y", "ys": "y", "left": "y"}
# Words that leave a name a position. Any other makes it something else, as in `vel_x` or `orientation.x`.
_QUALIFIERS = {
    *("p", "pos", "position", "pose", "point", "coord", "coordinate", "translation"),
    *("wp", "waypoint", "goal", "target", "map", "local", "field", "in"),
}
_GEOGRAPHIC = {"lat", "latitude", "lon", "lng", "long", "longitude", "easting", "northing", "utm", "gps", "wgs"}
COMPASS = {"east", "north"}
_UNIT_WORD = "|".join(METRES.keys() | OTHER_UNITS)
_BEFORE_UNIT = r"\b(?:units?|values|coordinates|positions|waypoints)\W+(?:are\W+)?|\bin\W+|[(\[]|^\W*(?=\w+\W*$)"
_STATED_UNIT = re.compile(rf"(?:{_BEFORE_UNIT})({_UNIT_WORD})\b", re.IGNORECASE)


def axis_of(name: str) -> str | None:
    """x for `X`, `pos_x`, `x_mm`, `x (m)` or `pose.position.x`."""
    words = set(words_of(split_unit(name)[0])) - _QUALIFIERS - METRES.keys() - OTHER_UNITS
    axes = {_AXES.get(word) for word in words}
    return axes.pop() if len(axes) == 1 else None


def unit_of(name: str) -> str:
    """Empty if the name has none."""
    bare, bracketed = split_unit(name)
    units = [word for word in words_of(bracketed or bare) if word in METRES or word in OTHER_UNITS]
    if units:
        return units[0]
    return "" if axis_of(bracketed) else bracketed


def unit_in_prose(text: str) -> str:
    """A unit other than metres that a title or a comment mentions, if any. Degrees are a heading's."""
    units = _STATED_UNIT.findall(text)
    return next((unit for unit in units if METRES.get(unit.lower()) != 1 and not unit.lower().startswith("deg")), "")


def metres_per(unit: str) -> float:
    """Raises ValueError with the reason."""
    if unit.lower() not in METRES:
        raise ValueError(f"the unit {unit!r} is not supported; use m, cm or mm")
    return METRES[unit.lower()]


def scales_of(x_name: str, y_name: str, default_unit: str) -> tuple[float, float]:
    """Metres per unit of each. Raises ValueError with the reason."""
    x_unit = unit_of(x_name)
    y_unit = unit_of(y_name)
    scales = metres_per(x_unit or default_unit), metres_per(y_unit or default_unit)
    if scales[0] != scales[1] and not (x_unit and y_unit):
        raise ValueError(f"only one of {x_name!r} and {y_name!r} has a unit; give both one")
    return scales


def are_geographic(names: Iterable[str]) -> bool:
    words = {word for name in names for word in words_of(name)}
    return len(words & (_GEOGRAPHIC | COMPASS)) > 1 or bool(words & {"utm", "wgs"})
