"""The world file, described in docs/simulator.md."""

import math
from itertools import pairwise
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec.structs import replace

from drivers.formats.schema import Section, about

MAX_ITEMS = 5000  # in any one list
MAX_PITS = 20  # each cuts the whole floor into more pieces

Coordinate = Annotated[float, about("metres", -2000, 2000)]
Length = Annotated[float, about("metres", 0.01, 100)]
Seconds = Annotated[float, about("seconds since the run began", 0, 1e9)]
Point = tuple[Coordinate, Coordinate]
During = Literal["always", "teach", "repeat"]
Pattern = Annotated[str, about("things of one pattern, texture and size look the same")]
Period = Annotated[float, about("the texture repeats after this many metres", 0.1, 100)]
_FEW = msgspec.Meta(max_length=MAX_ITEMS)
Polyline = Annotated[list[Point], msgspec.Meta(min_length=2, max_length=MAX_ITEMS)]


class Stop(Section, frozen=True):
    """The operator halts at a point of the course, in place of rounding it."""

    point: Annotated[int, about("counted from 0", 0, MAX_ITEMS)]
    wait_s: Annotated[float, about("", 0, 3600)] = 0.0
    turn_deg: Annotated[float, about("in place, before facing the next point", -720, 720)] = 0.0
    reverse: Annotated[bool, about("drive backward from here to the next stop")] = False


class Course(Section, frozen=True):
    """What the scripted operator drives."""

    points: Polyline
    corner_radius_m: Annotated[float, about("0 turns in place", 0, 100)] = 1.0
    stops: Annotated[tuple[Stop, ...], _FEW] = ()
    name: Annotated[str, about("of a branch; by default that of its end")] = ""
    start: Annotated[str, about("what `demo` calls the place")] = ""
    end: Annotated[str, about("what `demo` calls the place")] = ""

    @property
    def title(self) -> str:
        return self.name or self.end

    def __post_init__(self) -> None:
        _check_distinct(self.points)
        for stop in self.stops:
            if stop.point >= len(self.points):
                raise ValueError(f"a stop is at point {stop.point}, but the last is {len(self.points) - 1}")


class Wall(Section, frozen=True):
    """An upright surface along a line of points."""

    points: Polyline
    texture: str = "blank"
    absorbs_lidar: bool = False
    period_m: Period | None = None

    def __post_init__(self) -> None:
        _check_distinct(self.points)


class Poster(Section, frozen=True):
    """Hangs on the wall nearest to `at`."""

    at: Point
    size: tuple[Length, Length] = (1.0, 0.8)
    height_m: Length = 1.2
    texture: str = "art"
    edition: Annotated[int, about("another number gives another picture", 0, 2**32 - 1)] = 0
    pattern: Pattern = ""
    moved_to: Point | None = None


class Lamp(Section, frozen=True):
    """A textured panel on the ceiling, which gives light if the world has `lamp_light`."""

    at: Point
    size: tuple[Length, Length] = (1.2, 0.6)
    texture: str = "lamp"
    pattern: Pattern = ""
    brightness: Annotated[float, about("1 is a usual one", 0.01, 100)] = 1.0
    during: During = "always"
    moved_to: Point | None = None


class BarePatch(Section, frozen=True):
    """Lies on the floor."""

    at: Point
    size: tuple[Length, Length] = (1.0, 1.0)
    texture: str = "blank"


class Pit(Section, frozen=True):
    """A drop in the floor, as at the top of a stair."""

    at: Point
    size: tuple[Length, Length] = (1.0, 1.0)
    depth_m: Length = 0.2
    texture: str = "carpet"


class Box(Section, frozen=True):
    """An obstacle that stands on the floor, or hangs above it."""

    at: Point
    size: tuple[Length, Length, Length] = (0.6, 0.6, 0.6)
    heading_deg: Annotated[float, about("", -360, 360)] = 0.0
    texture: str = "art"
    absorbs_lidar: bool = False
    during: During = "always"
    from_s: Seconds = 0.0
    until_s: Seconds = math.inf
    pattern: Pattern = ""
    moved_to: Point | None = None
    turned_deg: Annotated[float, about("by the repeat", -360, 360)] = 0.0
    bottom_m: Annotated[float, about("the height of its underside", 0, 100)] = 0.0


class Person(Section, frozen=True):
    """Walks from the first point to the last, and stays there."""

    points: Polyline
    speed_mps: Annotated[float, about("", 0.05, 5)] = 0.8
    within_m: Annotated[float, about("sets off once the robot is this near to the first point", 0, 10000)] = 10000.0
    during: During = "always"

    def __post_init__(self) -> None:
        _check_distinct(self.points)


class World(Section, frozen=True):
    """The contents of a world file."""

    route: Course
    walls: Annotated[list[Wall], msgspec.Meta(min_length=1, max_length=MAX_ITEMS)]
    posters: Annotated[tuple[Poster, ...], _FEW] = ()
    lamps: Annotated[tuple[Lamp, ...], _FEW] = ()
    patches: Annotated[tuple[BarePatch, ...], _FEW] = ()
    boxes: Annotated[tuple[Box, ...], _FEW] = ()
    people: Annotated[tuple[Person, ...], _FEW] = ()
    floor: str = "blank"
    ceiling: str = "blank"
    height_m: Annotated[float, about("of the ceiling", 1.5, 30)] = 2.6
    seed: Annotated[int, about("of the procedural textures", 0, 2**32 - 1)] = 0
    extends: Annotated[str, about("a built-in world that this one adds to")] = ""
    floor_period_m: Period | None = None
    lamp_light: Annotated[float, about("the share of the light that comes from the lamps; the rest is even", 0, 1)] = (
        0.0
    )
    pits: Annotated[tuple[Pit, ...], msgspec.Meta(max_length=MAX_PITS)] = ()
    branches: Annotated[tuple[Course, ...], _FEW] = ()

    def __post_init__(self) -> None:
        titles = [branch.title for branch in self.branches]
        if not all(titles) or len(set(titles)) < len(titles) or any(":" in title for title in titles):
            raise ValueError("each branch needs a name or an end of its own, with no colon in it")


Movable = TypeVar("Movable", Poster, Lamp, Box)


def on_repeat(thing: Movable) -> Movable:
    """The thing where it is by the repeat."""
    moved = replace(thing, at=thing.moved_to or thing.at, moved_to=None)
    if isinstance(moved, Box):
        return replace(moved, heading_deg=moved.heading_deg + moved.turned_deg, turned_deg=0.0)
    return moved


def _check_distinct(points: list[Point]) -> None:
    for first, second in pairwise(points):
        if math.dist(first, second) < 0.01:
            raise ValueError(f"the point {list(second)} is given twice in a row")
