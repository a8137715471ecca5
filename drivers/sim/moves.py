"""Where lamps, boxes and posters have been moved to by the repeat, in a world that does not say so itself."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import cv2
import numpy as np
from msgspec.structs import replace

from drivers.sim.faces import Face, cast_rays, hang, nearest_spots, wall_segments
from drivers.sim.operator import Script
from drivers.sim.world import Box, Lamp, Point, Poster, World, on_repeat
from vision.arrays import FloatMatrix, Floats

Random = np.random.Generator
Thing = TypeVar("Thing", Lamp, Box, Poster)

_TRIES = 40
_LAMP_MOVE_M = 1.0, 2.5
_THING_MOVE_M = 0.3, 1.0
_THING_TURN_DEG = 30.0
_LAMP_LIGHT = 0.6  # in a world that was lit evenly
_LAMP_SPACING_M = 4.0  # in a world that had none
_ROUTE_ROOM_M = 0.7  # a moved box changes the view, and is no obstacle
_ROUTE_STEP_M = 0.1
_SAME_WALL_M = 0.005


def with_lamps_moved(world: World, share: float, random: Random) -> World:
    """An evenly lit world becomes one that its lamps light, and gets some over the route if it has none."""
    lamps = world.lamps or tuple(Lamp(at=as_point(spot)) for spot in _route_spots(world, _LAMP_SPACING_M))
    walls = wall_segments(world)

    def attempt(lamp: Lamp, others: list[Lamp]) -> Lamp | None:
        goal = _spot_near(lamp.at, _LAMP_MOVE_M, random)
        panel = _outline(goal, lamp.size)
        is_free = not any(_overlap(panel, _outline(other.at, other.size)) for other in others)
        return replace(lamp, moved_to=goal) if is_free and _fits_the_room(lamp.at, panel, walls) else None

    return replace(world, lamps=_move_some(lamps, share, attempt, random), lamp_light=world.lamp_light or _LAMP_LIGHT)


def with_things_moved(world: World, share: float, random: Random) -> World:
    """Boxes are pushed and turned, and posters slide along their walls."""
    walls = wall_segments(world)
    route = _route_spots(world, _ROUTE_STEP_M)

    def push(box: Box, others: list[Box]) -> Box | None:
        goal = _spot_near(box.at, _THING_MOVE_M, random)
        moved = replace(box, moved_to=goal, turned_deg=random.uniform(-_THING_TURN_DEG, _THING_TURN_DEG))
        footprint = _footprint(on_repeat(moved))
        is_free = not any(_overlap(footprint, _footprint(other)) for other in others)
        leaves_room = _gap(footprint, route) > _ROUTE_ROOM_M
        return moved if is_free and leaves_room and _fits_the_room(box.at, footprint, walls) else None

    def slide(poster: Poster, others: list[Poster]) -> Poster | None:
        face = hang(poster, world)
        along = face.right[:2] / poster.size[0]
        shift = along * random.uniform(*_THING_MOVE_M) * random.choice([-1, 1])
        slid = face._replace(corner=face.corner + np.append(shift, 0))
        middle = (slid.corner + slid.right / 2)[:2]
        is_free = not any(_share_wall_space(slid, hang(other, world)) for other in others)
        return replace(poster, moved_to=as_point(middle)) if is_free and _stays_on_its_wall(face, slid, walls) else None

    boxes = _move_some(world.boxes, share, push, random)
    return replace(world, boxes=boxes, posters=_move_some(world.posters, share, slide, random))


def as_point(at: Floats) -> Point:
    return float(at[0]), float(at[1])


def _move_some(
    things: Sequence[Thing], share: float, attempt: Callable[[Thing, list[Thing]], Thing | None], random: Random
) -> tuple[Thing, ...]:
    """One that has no room to move stays, and the next is tried. So does one that the world file moves."""
    moved = list(things)
    wanted = math.ceil(share * len(things))
    for index in random.permutation(len(things)):
        if wanted == 0:
            break
        if on_repeat(things[index]) != things[index]:
            continue
        others = [on_repeat(other) for other in moved[:index] + moved[index + 1 :]]
        attempts = (attempt(things[index], others) for _ in range(_TRIES))
        if found := next(filter(None, attempts), None):
            moved[index] = found
            wanted -= 1
    return tuple(moved)


def _route_spots(world: World, step_m: float) -> FloatMatrix:
    script = Script(world.route, 1.0)
    return np.array([script.pose_at(along)[:2] for along in np.arange(0, script.length + step_m / 2, step_m)])


def _spot_near(start: Point, distances_m: tuple[float, float], random: Random) -> Point:
    direction = random.uniform(0, math.tau)
    return as_point(start + random.uniform(*distances_m) * np.array([math.cos(direction), math.sin(direction)]))


def _outline(centre: Point, size: tuple[float, float], heading_deg: float = 0.0) -> FloatMatrix:
    return np.asarray(cv2.boxPoints((centre, size, heading_deg)), float)


def _footprint(box: Box) -> FloatMatrix:
    return _outline(box.at, box.size[:2], box.heading_deg)


def _overlap(first: FloatMatrix, second: FloatMatrix) -> bool:
    area, _ = cv2.intersectConvexConvex(first.astype(np.float32), second.astype(np.float32))
    return area > 0


def _gap(outline: FloatMatrix, spots: FloatMatrix) -> float:
    contour = outline.astype(np.float32)
    return min(-cv2.pointPolygonTest(contour, spot, measureDist=True) for spot in spots.tolist())


def _fits_the_room(start: Point, outline: FloatMatrix, walls: tuple[FloatMatrix, FloatMatrix]) -> bool:
    """Whether no wall cuts the outline, or lies between it and where it came from."""
    corners = np.vstack([start, outline, outline[0]])
    starts, spans = walls
    for corner, (dx, dy) in zip(corners, np.diff(corners, axis=0), strict=False):
        if cast_rays(starts - corner, spans, np.array([math.atan2(dy, dx)]))[0] < math.hypot(dx, dy):
            return False
    return True


def _stays_on_its_wall(face: Face, slid: Face, walls: tuple[FloatMatrix, FloatMatrix]) -> bool:
    def gaps(spot: Floats) -> Floats:
        return np.asarray(np.linalg.norm(nearest_spots(walls[0] - spot[:2], walls[1]), axis=1))

    before = gaps(face.corner + face.right / 2)
    wall = before.argmin()
    return all(gaps(edge)[wall] < before[wall] + _SAME_WALL_M for edge in (slid.corner, slid.corner + slid.right))


def _share_wall_space(first: Face, second: Face) -> bool:
    offset = (second.corner + second.right / 2 - first.corner - first.right / 2)[:2]
    along = first.right[:2] / first.size[0]
    is_in_line = abs(offset[0] * along[1] - offset[1] * along[0]) < _SAME_WALL_M
    return bool(is_in_line and abs(offset @ along) < (first.size[0] + second.size[0]) / 2)
