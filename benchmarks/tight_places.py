"""Small worlds in which a robot gets stuck, or meets what its lidar cannot see. Each is a world file's contents."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

Document = dict[str, Any]
Start = tuple[float, float, float]  # x, y, and the heading in degrees
JACKAL = "safety.footprint_m=[[0.254,0.215],[0.254,-0.215],[-0.254,-0.215],[-0.254,0.215]]"
_SIDES = {"shelves": [[0, 5], [0, 0], [7, 0]], "art": [[7, 0], [7, 5]], "bricks": [[7, 5], [0, 5]]}


class Case(NamedTuple):
    """A world, where the repeat starts if not where the simulator puts it, what is added by then, and the settings."""

    name: str
    world: Document
    start: Start | None = None
    boxes: tuple[Document, ...] = ()
    settings: tuple[str, ...] = ()

    def repeat_world(self) -> Document:
        """A repeat is put down at the start of its world's route, which it is not otherwise told of."""
        world = self.world | {"boxes": [box | {"during": "repeat"} for box in self.boxes]}
        if self.start:
            x, y, heading_deg = self.start
            facing = cmath.rect(0.1, math.radians(heading_deg))
            world["route"] = {"points": [[x, y], [x + facing.real, y + facing.imag]]}
        return world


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
    """1 to 4 cm from a wall and turned by up to 12 degrees, in a 0.8 m aisle or in the open room."""
    gap_m = random.uniform(0.01, 0.04)
    heading_deg = random.uniform(-12, 12)
    if random.random() < 0.5:
        return Case("aisle", aisle([[1, 2.5], [4, 2.5]]), (1, 2.5 + _aside(random, 0.1 - gap_m), heading_deg))
    return Case("wall", room([[1, 0.38], [4.5, 0.38]]), (1, 0.3 + gap_m, heading_deg))


def box_ahead(random: np.random.Generator) -> Case:
    """Its face is 0.45 to 0.8 m from the robot's centre at the start, or it is put down before the moving robot."""
    side_m = random.uniform(0.2, 0.45)
    box: Document = {"size": [side_m, side_m, 0.6], "heading_deg": random.uniform(-20, 20)}
    left_m = 2.5 + random.uniform(-0.15, 0.15)
    if random.random() < 0.5:
        box["at"] = [1 + random.uniform(0.45, 0.8) + side_m / 2, left_m]
    else:
        box |= {"at": [2.85 + side_m / 2, left_m], "from_s": random.uniform(3.0, 3.6)}
    return Case("open", room([[1, 2.5], [4.5, 2.5]]), (1, 2.5, 0), (box,))


def before_doorway(random: np.random.Generator) -> Case:
    return Case("door", doorway([[2.4, 2.5], [4.5, 2.5]], 0.8), _before_door(random))


def narrow_gap(random: np.random.Generator) -> Case:
    return Case("gap", doorway([[2.4, 2.5], [4.5, 2.5]], 0.65), _before_door(random), settings=(JACKAL,))


def _before_door(random: np.random.Generator) -> Start:
    """0.45 to 0.7 m before it, 12 to 22 cm off centre, and turned by up to 15 degrees."""
    return 3 - random.uniform(0.45, 0.7), 2.5 + _aside(random, random.uniform(0.12, 0.22)), random.uniform(-15, 15)


def turn_in_aisle(random: np.random.Generator) -> Case:
    """0.3 m up it, about turn, and back. The repeat starts 6 to 12 cm off centre, where it could not turn."""
    start = 2.7, 2.5 + _aside(random, random.uniform(0.06, 0.12)), random.uniform(-5, 5)
    return Case("turn", aisle([[2.7, 2.5], [3, 2.5], [1.5, 2.5]]), start, settings=(JACKAL,))


def _aside(random: np.random.Generator, distance_m: float) -> float:
    return float(random.choice([-distance_m, distance_m]))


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
    return Case(floor, room([[1, 2.5], [5.5, 2.5]], floor=floor), None, (box,), settings=("lidar.height_m=0.3",))
