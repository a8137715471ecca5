"""What the settings do to a world between teach and repeat."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from drivers.sim.faces import cast_rays, faces_of, nearest_spots
from drivers.sim.moves import as_point, with_lamps_moved, with_things_moved
from drivers.sim.operator import Script
from drivers.sim.settings import SimSettings
from drivers.sim.world import Box, Person, World
from vision.arrays import Floats

Random = np.random.Generator

# Boxes keep this far from the route's ends, and from each other.
_END_M = 2.5
_APART_M = 4.0
_ROOM_M = 0.55  # from the middle of the way round a box
_TRIES = 200


def changed(world: World, settings: SimSettings, random: Random) -> World:
    order = random.permutation(len(world.posters)).tolist()
    removed, replaced = (round(share * len(order)) for share in (settings.posters_removed, settings.posters_replaced))
    posters = [
        replace(poster, edition=poster.edition + 1, texture="art") if rank < removed + replaced else poster
        for poster, rank in zip(world.posters, order, strict=True)
        if rank >= removed
    ]
    world = replace(world, posters=tuple(posters))
    for_lamps, for_things = random.spawn(2)  # so that each of these leaves the other's moves alone
    if settings.lamps_moved:
        world = with_lamps_moved(world, settings.lamps_moved, for_lamps)
    if settings.things_moved:
        world = with_things_moved(world, settings.things_moved, for_things)
    if settings.boxes:
        world = replace(world, boxes=(*world.boxes, *_Floor(world).boxes(settings.boxes, random)))
    if settings.people:
        world = replace(world, people=(*world.people, *_Floor(world).people(settings.people, random)))
    return world


class _Floor:
    """Where there is room to put a box or a person."""

    def __init__(self, world: World) -> None:
        standing = np.array([face[:2] for face in faces_of(world, "repeat") if face.solid])
        self._starts = standing[:, 0, :2]
        self._spans = standing[:, 1, :2]
        self._script = Script(world.route, 1.0)
        self._route = np.array([self._beside(along, 0.0) for along in np.arange(0, self._script.length, 0.1)])

    def boxes(self, count: int, random: Random) -> Iterator[Box]:
        taken: list[float] = []
        for along in random.uniform(_END_M, max(self._script.length - _END_M, _END_M), _TRIES):
            width, depth, height = random.uniform((0.25, 0.25, 0.3), (0.45, 0.45, 0.7)).tolist()
            left = random.uniform(-0.25, 0.25)
            side = random.choice([-1, 1])
            passing = left + side * (math.hypot(width, depth) / 2 + _ROOM_M)
            way = [self._beside(along + ahead, passing * (1 - abs(ahead) / 2)) for ahead in np.linspace(-1, 1, 9)]
            has_room = abs(passing) < 0.95 and min(map(self._room_at, way)) > _ROOM_M
            if len(taken) < count and has_room and all(abs(along - other) > _APART_M for other in taken):
                taken.append(along)
                at = as_point(self._beside(along, left))
                heading_deg = random.uniform(0, 90)
                yield Box(at=at, size=(width, depth, height), heading_deg=heading_deg)

    def people(self, count: int, random: Random) -> Iterator[Person]:
        """Each sets off as the robot comes near, and walks from one side of the route to the other."""
        for along in random.uniform(1.5, max(self._script.length - 1, 1.5), _TRIES):
            x, y, heading = self._script.pose_at(along)
            angles = heading + random.choice([-1, 1]) * random.uniform(0.3, 2.0) + np.array([0, math.pi])
            reaches = np.minimum(cast_rays(self._starts - (x, y), self._spans, angles) - 0.3, 3.0)
            ends = (x, y) + reaches[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            if count and reaches.min() > 0 and np.linalg.norm(self._route - ends[:, None], axis=2).min() > 0.6:
                count -= 1
                within_m = float(reaches[0] + random.uniform(0.3, 1.5))
                yield Person(points=list(map(as_point, ends)), speed_mps=random.uniform(0.5, 1.3), within_m=within_m)

    def _beside(self, along: float, left: float) -> Floats:
        x, y, heading = self._script.pose_at(along)
        return np.array([x - left * math.sin(heading), y + left * math.cos(heading)])

    def _room_at(self, spot: Floats) -> float:
        return float(np.linalg.norm(nearest_spots(self._starts - spot, self._spans), axis=1).min())
