"""Random buildings: corridors and rooms with blank surfaces, and sparse, uneven texture on them."""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from msgspec.structs import replace

from drivers.sim.faces import Face, cast_rays, faces_of, hang, lamp_face, nearest_spots
from drivers.sim.sightlines import Sightlines
from drivers.sim.world import Box, Course, Lamp, Point, Poster, Wall, World
from vision.arrays import FloatMatrices, FloatMatrix, Floats
from vision.paths import distances_from

Random = np.random.Generator

_POSTERS_PER_M = (0.1, 0.4, 0.8)  # of a bare, an ordinary and a busy stretch of corridor
_LIT_SHARE = 0.5
_ROOM_SHARE = 0.35
_MAX_REPAIRS = 30
_TRIES = 12


def random_building(seed: int) -> World:
    """Furnished by chance; then a poster or a lamp is added wherever the head could reach no texture."""
    random = np.random.default_rng([seed, 1])
    while True:
        points = _course(random)
        spaces = np.array([_space(start, end, random) for start, end in pairwise(points)])
        radius = float(random.choice([0.0, 0.6, 0.8, 1.0, 1.0]))
        course = Course(points=[_point(point) for point in points], corner_radius_m=radius)
        world = World(
            route=course, walls=list(_outline(spaces)), seed=seed, height_m=round(random.uniform(2.4, 2.9), 2)
        )
        for (start, end), space in zip(pairwise(points), spaces, strict=True):
            world = _furnished(world, start, end, space, random)
        if repaired := _repaired(world, random):
            return repaired


def _course(random: Random) -> FloatMatrix:
    """Three straights, at right angles to each other."""
    points = [np.zeros(2)]
    heading = np.array([1.0, 0.0])
    for length in random.uniform(3.5, 5.5, 3).round(1):
        points.append(points[-1] + length * heading)
        heading = np.array([-heading[1], heading[0]]) * random.choice([-1, 1])
    return np.array(points)


def _space(start: Floats, end: Floats, random: Random) -> FloatMatrix:
    """The low and the high corner of the free floor around a straight: a corridor, or a room to one side."""
    margins = random.uniform(0.9, 1.5, (2, 2))
    if random.random() < _ROOM_SHARE:
        margins[random.integers(2), np.abs(end - start).argmin()] = random.uniform(2.0, 3.2)
    return np.array([np.minimum(start, end) - margins[0], np.maximum(start, end) + margins[1]]).round(1)


def _outline(spaces: FloatMatrices) -> Iterator[Wall]:
    """The walls around the union of rectangles."""
    for axis in 0, 1:
        lines = np.unique(spaces[:, :, axis])
        marks = np.unique(spaces[:, :, 1 - axis])

        def side(line: float, stretch: tuple[float, float], axis: int = axis) -> int:
            probes = (np.roll([line + nudge, sum(stretch) / 2], axis) for nudge in (0.01, -0.01))
            ahead, behind = (((spaces[:, 0] < at) & (at < spaces[:, 1])).all(axis=1).any() for at in probes)
            return int(ahead) - int(behind)

        for line in lines:
            for faces_floor, group in groupby([(side(line, each), each) for each in pairwise(marks)], lambda x: x[0]):
                stretches = [stretch for _, stretch in group]
                if faces_floor:
                    yield Wall(
                        points=[_point(np.roll([line, end], axis)) for end in (stretches[0][0], stretches[-1][1])]
                    )


def _furnished(world: World, start: Floats, end: Floats, space: FloatMatrix, random: Random) -> World:
    length = math.dist(start, end)
    for _ in range(random.poisson(random.choice(_POSTERS_PER_M) * (length + 2))):
        world = _with(world, _poster_near(world, start + random.uniform(-0.2, 1.2) * (end - start), random))
    if random.random() < _LIT_SHARE:
        for along in np.arange(random.uniform(0, 2), length, random.uniform(1.8, 3.0)):
            world = _with(world, _lamp_near(world, start + along / length * (end - start), random))
    across = int(np.abs(end - start).argmin())
    for wall in space[:, across]:
        if abs(wall - start[across]) >= 2.0:  # a room has a cabinet
            at = start + random.uniform(0.3, 0.7) * (end - start)
            at[across] = wall - math.copysign(0.3, wall - start[across])
            size = (round(random.uniform(0.8, 1.6), 1), 0.5, round(random.uniform(0.9, 1.8), 1))
            cabinet = Box(at=_point(at), size=size, heading_deg=90.0 * (1 - across), texture="shelves")
            if distances_from(np.array(world.route.points), at[None])[0] > 1.5:
                world = replace(world, boxes=(*world.boxes, cabinet))
    return world


def _repaired(world: World, random: Random) -> World | None:
    sightlines = Sightlines(world, faces_of(world, "teach"))
    for _ in range(_MAX_REPAIRS):
        if (found := sightlines.first_break()) is None:
            return world
        step, within_reach = found
        x, y, heading = sightlines.poses[step]
        spots = (x, y) + random.uniform(0, 3, (_TRIES, 1)) * np.array([math.cos(heading), math.sin(heading)])
        choices = [(_poster_near if random.random() < 0.7 else _lamp_near)(world, spot, random) for spot in spots]
        gains = {
            item: sightlines.view_of(_face(item, world), step)[within_reach].max() for item in filter(None, choices)
        }
        if any(gains.values()):
            best = max(gains, key=lambda item: gains[item])
            world = _with(world, best)
            sightlines.add(_face(best, world))
    return None


def _poster_near(world: World, spot: Floats, random: Random) -> Poster | None:
    """On the wall that lies in a random direction, if there is room."""
    walls = np.array([wall.points for wall in world.walls])
    angle = random.uniform(0, math.tau, 1)
    starts = walls[:, 0] - spot
    spans = walls[:, 1] - walls[:, 0]
    if not (reach := cast_rays(starts, spans, angle)[0]) < 4:
        return None
    hit = (reach - 0.02) * np.array([math.cos(angle[0]), math.sin(angle[0])])
    wall = np.linalg.norm(nearest_spots(starts - hit, spans), axis=1).argmin()
    width, height, centre = random.uniform((0.8, 0.6, 1.0), (1.4, 1.0, 1.8)).round(2).tolist()
    fits = np.linalg.norm(walls[wall] - spot - hit, axis=1).min() > width / 2 + 0.05
    apart = all(math.dist(other.at, spot + hit) > (width + other.size[0]) / 2 + 0.1 for other in world.posters)
    return Poster(at=_point(spot + hit), size=(width, height), height_m=centre) if fits and apart else None


def _lamp_near(world: World, spot: Floats, random: Random) -> Lamp | None:
    at = spot + random.uniform(-0.3, 0.3, 2)
    walls = np.array([wall.points for wall in world.walls])
    fits = np.linalg.norm(nearest_spots(walls[:, 0] - at, walls[:, 1] - walls[:, 0]), axis=1).min() > 0.65
    apart = all(math.dist(other.at, at) > 1.4 for other in world.lamps)
    inside = distances_from(np.array(world.route.points), at[None])[0] < 0.9
    size = ((1.2, 0.6), (0.6, 1.2), (0.8, 0.8))[random.integers(3)]
    return Lamp(at=_point(at), size=size) if fits and apart and inside else None


def _with(world: World, item: Poster | Lamp | None) -> World:
    if isinstance(item, Poster):
        return replace(world, posters=(*world.posters, item))
    return replace(world, lamps=(*world.lamps, item)) if item else world


def _face(item: Poster | Lamp, world: World) -> Face:
    return hang(item, world) if isinstance(item, Poster) else lamp_face(item, world)


def _point(at: Floats) -> Point:
    return round(float(at[0]), 3), round(float(at[1]), 3)
