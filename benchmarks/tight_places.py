"""Small worlds in which a robot gets stuck, or meets what its lidar cannot see. Each is a world file's contents."""

from typing import Any, NamedTuple

import numpy as np

Document = dict[str, Any]
JACKAL = "safety.footprint_m=[[0.254,0.215],[0.254,-0.215],[-0.254,-0.215],[-0.254,0.215]]"
_ON_THE_ROUTE = "sim.start_offset_m=0", "sim.start_offset_deg=0"
_SIDES = {"shelves": [[0, 5], [0, 0], [7, 0]], "art": [[7, 0], [7, 5]], "bricks": [[7, 5], [0, 5]]}


class Case(NamedTuple):
    """A world, what is added to it by the repeat, and the settings of both runs and of the repeat alone."""

    name: str
    world: Document
    boxes: tuple[Document, ...] = ()
    settings: tuple[str, ...] = ()
    repeat_settings: tuple[str, ...] = ()


def room(route: list[list[float]], *walls: list[list[float]], floor: str = "carpet") -> Document:
    """7 m by 5 m. The route turns in place."""
    outer = [{"points": points, "texture": texture} for texture, points in _SIDES.items()]
    inner = [{"points": points, "texture": texture} for points, texture in zip(walls, ("shelves", "art"), strict=False)]
    return {"seed": 3, "floor": floor, "route": {"points": route, "corner_radius_m": 0}, "walls": outer + inner}


def aisle(route: list[list[float]]) -> Document:
    return room(route, [[0.3, 2.1], [5, 2.1]], [[0.3, 2.9], [5, 2.9]])


def doorway(route: list[list[float]], width_m: float) -> Document:
    return room(route, [[3, 0], [3, 2.5 - width_m / 2]], [[3, 2.5 + width_m / 2], [3, 5]])


def near_wall(random: np.random.Generator) -> Case:
    """Put down up to 9.5 cm aside in a 0.8 m aisle, or 7.5 cm aside beside one wall. Either leaves 5 mm."""
    if random.random() < 0.5:
        return Case("aisle", aisle([[1, 2.5], [4, 2.5]]), repeat_settings=("sim.start_offset_m=0.095",))
    return Case("wall", room([[1, 0.38], [4.5, 0.38]]), repeat_settings=("sim.start_offset_m=0.075",))


def box_ahead(random: np.random.Generator) -> Case:
    """Its face is 0.45 to 0.8 m from the robot's centre at the start, or it is put down before the moving robot."""
    side_m = random.uniform(0.2, 0.45)
    box: Document = {"size": [side_m, side_m, 0.6], "heading_deg": random.uniform(-20, 20)}
    left_m = 2.5 + random.uniform(-0.15, 0.15)
    if random.random() < 0.5:
        box["at"] = [1 + random.uniform(0.45, 0.8) + side_m / 2, left_m]
    else:
        box |= {"at": [2.85 + side_m / 2, left_m], "from_s": random.uniform(3.0, 3.6)}
    return Case("open", room([[1, 2.5], [4.5, 2.5]]), (box,), repeat_settings=_ON_THE_ROUTE)


def before_doorway(random: np.random.Generator) -> Case:
    """0.6 m before a 0.8 m door, and up to 0.2 m and 10 to 25 degrees off."""
    turned = f"sim.start_offset_deg={random.uniform(10, 25):.1f}"
    return Case("door", doorway([[2.4, 2.5], [4.5, 2.5]], 0.8), repeat_settings=(turned,))


def narrow_gap(random: np.random.Generator) -> Case:
    return Case("gap", doorway([[2, 2.5], [4.5, 2.5]], 0.65), settings=(JACKAL,))


def turn_in_aisle(random: np.random.Generator) -> Case:
    """Half a metre up it, about turn, and back."""
    world = aisle([[2.5, 2.5], [3, 2.5], [1.5, 2.5]])
    return Case("turn", world, settings=(JACKAL,), repeat_settings=("sim.start_offset_m=0.12",))


def low_box(random: np.random.Generator) -> Case:
    return _off_the_lidars_plane({"size": [*random.uniform(0.25, 0.6, 2).tolist(), 0.12]}, random)


def table_top(random: np.random.Generator) -> Case:
    """With no legs, and centred on the default camera's height."""
    thickness_m = random.uniform(0.03, 0.06)
    top = {"size": [*random.uniform(0.5, 1.0, 2).tolist(), thickness_m], "bottom_m": 0.8 - thickness_m / 2}
    return _off_the_lidars_plane(top, random)


def _off_the_lidars_plane(box: Document, random: np.random.Generator) -> Case:
    floor = str(random.choice(["carpet", "blank"]))
    box |= {"at": [random.uniform(2.4, 3.6), 2.5 + random.uniform(-0.25, 0.25)], "heading_deg": random.uniform(-45, 45)}
    return Case(floor, room([[1, 2.5], [5.5, 2.5]], floor=floor), (box,), settings=("lidar.height_m=0.3",))
