"""The world file, described in docs/simulator.md."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from drivers.documents import Section, about, read_toml, suggest, validate
from drivers.errors import InputError

_BUILT_IN = Path(__file__).parent / "worlds"

Coordinate = Annotated[float, about("metres", -2000, 2000)]
Length = Annotated[float, about("metres", 0.01, 100)]
Seconds = Annotated[float, about("seconds since the run began", 0, 1e9)]
Point = tuple[Coordinate, Coordinate]
Polyline = Annotated[list[Point], msgspec.Meta(min_length=2)]


class Course(Section, frozen=True):
    """What the scripted operator drives."""

    points: Polyline
    corner_radius_m: Annotated[float, about("0 turns in place", 0, 100)] = 1.0

    def __post_init__(self) -> None:
        _check_distinct(self.points)


class Wall(Section, frozen=True):
    points: Polyline
    texture: str = "blank"

    def __post_init__(self) -> None:
        _check_distinct(self.points)


class Poster(Section, frozen=True):
    """Hangs on the wall nearest to `at`."""

    at: Point
    size: tuple[Length, Length] = (1.0, 0.8)
    height_m: Length = 1.2
    texture: str = "art"


class Lamp(Section, frozen=True):
    at: Point
    size: tuple[Length, Length] = (1.2, 0.6)
    texture: str = "lamp"


class Box(Section, frozen=True):
    at: Point
    size: tuple[Length, Length, Length] = (0.6, 0.6, 0.6)
    heading_deg: float = 0.0
    texture: str = "art"
    during: Literal["always", "teach", "repeat"] = "always"
    from_s: Seconds = 0.0
    until_s: Seconds = math.inf


class World(Section, frozen=True):
    route: Course
    walls: Annotated[list[Wall], msgspec.Meta(min_length=1)]
    posters: tuple[Poster, ...] = ()
    lamps: tuple[Lamp, ...] = ()
    boxes: tuple[Box, ...] = ()
    floor: str = "blank"
    ceiling: str = "blank"
    height_m: Annotated[float, about("of the ceiling", 1.5, 30)] = 2.6
    seed: Annotated[int, about("of the procedural textures", 0, 2**32 - 1)] = 0


def _check_distinct(points: list[Point]) -> None:
    for first, second in pairwise(points):
        if math.dist(first, second) < 0.01:
            raise ValueError(f"the point {list(second)} is given twice in a row")


def built_in_worlds() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def find_world(name: str) -> Path:
    """The file of a built-in world, or the user's own."""
    if name in built_in_worlds():
        return _BUILT_IN / f"{name}.toml"
    path = Path(name).expanduser()
    if path.is_file():
        return path.resolve()
    raise InputError(f"unknown world {name!r}: it is neither a file nor built in; {suggest(name, built_in_worlds())}")


def load_world(path: Path) -> World:
    return validate(read_toml(path), World, str(path))
