"""Worlds by name: built in, generated, or a file of the user's."""

import re
from pathlib import Path

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.schema import read_toml, suggest, validate
from drivers.sim.building import random_building
from drivers.sim.world import World

_BUILT_IN = Path(__file__).parent / "worlds"
_RANDOM = re.compile(r"random:([0-9]{1,9})")


def built_in_worlds() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def settle_world(name: str) -> str:
    """The world's name as it holds from any directory."""
    if name in built_in_worlds() or _RANDOM.fullmatch(name):
        return name
    if (path := Path(name).expanduser()).is_file():
        return str(path.resolve())
    if (world := name.rpartition(":")[0]) and world != "random":
        return settle_world(world) + name.removeprefix(world)
    if name.startswith("random"):
        raise InputError(f"unknown world {name!r}: a random one needs a whole number of up to 9 digits, as in random:7")
    raise InputError(f"unknown world {name!r}: it is neither a file nor built in; {suggest(name, built_in_worlds())}")


def open_world(name: str) -> tuple[World, Path]:
    """The world, and the folder that its image files are in."""
    if random := _RANDOM.fullmatch(name := settle_world(name)):
        return random_building(int(random[1])), _BUILT_IN
    if name not in built_in_worlds() and not Path(name).is_file():
        return _open_branch(*name.rpartition(":")[::2])
    path = _BUILT_IN / f"{name}.toml" if name in built_in_worlds() else Path(name)
    return validate(_extended(path), World, str(path)), path.parent


def _open_branch(name: str, title: str) -> tuple[World, Path]:
    """The world, with one of its branches as its route."""
    world, folder = open_world(name)
    courses = {course.title: course for course in world.branches}
    if title not in courses:
        raise InputError(
            f"world {name} has no branch {title!r}; {suggest(title, courses) if courses else 'it has none'}"
        )
    return replace(world, route=courses[title], branches=()), folder


def _extended(path: Path) -> dict[str, object]:
    """Lists are added to those of the world that it extends; anything else takes the place of that world's."""
    document = read_toml(path)
    if not (name := document.get("extends")):
        return document
    if name not in built_in_worlds():
        raise InputError(f"{path}: extends must name a built-in world; {suggest(str(name), built_in_worlds())}")
    inherited = _extended(_BUILT_IN / f"{name}.toml")
    for key, value in document.items():
        before = inherited.get(key)
        inherited[key] = before + value if isinstance(before, list) and isinstance(value, list) else value
    return inherited
