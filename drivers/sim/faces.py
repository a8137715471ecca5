"""A world as textured rectangles."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.sim.world import Box, Lamp, Movable, Pit, Poster, World, on_repeat
from vision.arrays import FloatMatrix, Floats
from vision.paths import distances_from

_PROUD_M = 0.01  # how far posters, lamps and patches stand off their surface
_MAX_POSTER_GAP_M = 0.5


class Look(NamedTuple):
    """What decides a procedural texture, beside its name and the world's seed."""

    key: int
    size: tuple[float, float]


class Face(NamedTuple):
    """A rectangle: the top left corner of its texture, and its edges from there."""

    corner: Floats
    right: Floats
    down: Floats
    texture: str
    solid: bool = False
    from_s: float = 0.0
    until_s: float = math.inf
    edition: int = 0
    absorbs_lidar: bool = False
    period_m: tuple[float, float] | None = None  # of the texture, across and down
    borrowed_look: Look | None = None
    brightness: float = 0.0  # of a lamp
    one_sided: bool = False  # light from behind does not show on it

    @property
    def size(self) -> tuple[float, float]:
        return math.hypot(*self.right), math.hypot(*self.down)

    @property
    def look(self) -> Look:
        """By its place, so that adding or removing one thing leaves the look of the others alone."""
        place = np.rint(np.array(self[:3]) * 1000).astype(np.int64)
        return self.borrowed_look or Look(zlib.crc32(place.tobytes()), self.size)


def faces_of(world: World, phase: str) -> Iterator[Face]:
    corners = np.array([point for wall in world.walls for point in wall.points] + world.route.points)
    low = corners.min(axis=0) - 0.5
    high = corners.max(axis=0) + 0.5
    for floor in _floor_pieces(low, high, world):
        yield floor._replace(period_m=(world.floor_period_m, world.floor_period_m) if world.floor_period_m else None)
    yield _level((low + high) / 2, high - low, world.height_m, world.ceiling)
    for wall in world.walls:
        period_m = (wall.period_m, world.height_m) if wall.period_m else None
        for start, end in pairwise(np.array(wall.points)):
            face = _upright(start, end, 0.0, world.height_m, wall.texture)
            yield face._replace(solid=True, absorbs_lidar=wall.absorbs_lidar, period_m=period_m)
    for lamp in world.lamps:
        if lamp.during in ("always", phase):
            yield from _placed(lamp, phase, lambda lamp: [lamp_face(lamp, world)])
    for order, patch in enumerate(world.patches):  # a later one lies on top
        yield _level(np.array(patch.at), np.array(patch.size), _PROUD_M * (1 - 0.5 / (1 + order)), patch.texture)
    for poster in world.posters:
        yield from _placed(poster, phase, lambda poster: [hang(poster, world)])
    for box in world.boxes:
        if box.during in ("always", phase):
            for face in _placed(box, phase, box_faces):
                yield face._replace(from_s=box.from_s, until_s=box.until_s)
    for pit in world.pits:
        yield from _pit_faces(pit)


def _floor_pieces(low: Floats, high: Floats, world: World) -> Iterator[Face]:
    """One piece, or those that the pits' edges cut it into."""
    rims = [np.array(pit.at) + np.outer([-0.5, 0.5], pit.size) for pit in world.pits]
    xs, ys = (np.unique(axis) for axis in np.vstack([low, high, *rims]).T)
    for left, right in pairwise(xs):
        for near, far in pairwise(ys):
            centre = np.array([left + right, near + far]) / 2
            if not any(((rim[0] < centre) & (centre < rim[1])).all() for rim in rims):
                yield _level(centre, np.array([right - left, far - near]), 0.0, world.floor)


def _pit_faces(pit: Pit) -> Iterator[Face]:
    rim = np.array(pit.at) + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * pit.size / 2
    for start, end in pairwise(rim):
        yield _upright(start, end, -pit.depth_m, 0.0, pit.texture)._replace(solid=True)
    yield _level(np.array(pit.at), np.array(pit.size), -pit.depth_m, pit.texture)


def _placed(thing: Movable, phase: str, build: Callable[[Movable], Iterable[Face]]) -> Iterator[Face]:
    """A thing's faces where it is in this phase. It takes its look along when it is moved."""
    now = on_repeat(thing) if phase == "repeat" else thing
    for side, (taught, face) in enumerate(zip(build(thing), build(now), strict=True)):
        look = taught.look
        if thing.pattern:
            width, height = (round(length, 3) for length in taught.size)
            look = Look(zlib.crc32(f"{thing.pattern} {side}".encode()), (width, height))
        yield face._replace(borrowed_look=look)


def wall_segments(world: World) -> tuple[FloatMatrix, FloatMatrix]:
    """Where each straight piece of wall starts, and its span."""
    segments = np.array([pair for wall in world.walls for pair in pairwise(wall.points)])
    return segments[:, 0], segments[:, 1] - segments[:, 0]


def _level(centre: Floats, size: Floats, height: float, texture: str) -> Face:
    return Face(np.array([*(centre - size / 2), height]), np.array([size[0], 0, 0]), np.array([0, size[1], 0]), texture)


def _upright(start: Floats, end: Floats, bottom: float, top: float, texture: str) -> Face:
    return Face(np.array([*start, top]), np.array([*(end - start), 0]), np.array([0, 0, bottom - top]), texture)


def hang(poster: Poster, world: World) -> Face:
    starts, spans = wall_segments(world)
    offsets = nearest_spots(starts - poster.at, spans)
    gaps = np.linalg.norm(offsets, axis=1)
    wall = gaps.argmin()
    if gaps[wall] > _MAX_POSTER_GAP_M:
        raise InputError(
            f"the poster at {list(poster.at)} is {gaps[wall]:.1f} m from the nearest wall; move it onto one"
        )
    centre = poster.at + offsets[wall]
    right = spans[wall] / np.linalg.norm(spans[wall])
    outward = np.array([right[1], -right[0]])
    side = -offsets[wall] @ outward
    if abs(side) < 1e-3:  # exactly on the wall, so it faces the route
        front, back = distances_from(np.array(world.route.points), centre + np.outer([1, -1], 0.1 * outward))
        side = back - front
    if side < 0:
        right = -right
        outward = -outward
    centre = centre + _PROUD_M * outward
    half_width = right * poster.size[0] / 2
    half_height = poster.size[1] / 2
    return _upright(
        centre - half_width,
        centre + half_width,
        poster.height_m - half_height,
        poster.height_m + half_height,
        poster.texture,
    )._replace(edition=poster.edition)


def box_faces(box: Box) -> Iterator[Face]:
    cos, sin = math.cos(math.radians(box.heading_deg)), math.sin(math.radians(box.heading_deg))
    along = np.array([cos, sin]) * box.size[0]
    across = np.array([-sin, cos]) * box.size[1]
    first = box.at - (along + across) / 2
    top_m = box.bottom_m + box.size[2]
    for start, end in pairwise([first, first + along, first + along + across, first + across, first]):
        side = _upright(start, end, box.bottom_m, top_m, box.texture)
        yield side._replace(solid=True, absorbs_lidar=box.absorbs_lidar, one_sided=True)
    for height_m in (top_m, box.bottom_m) if box.bottom_m else (top_m,):
        yield Face(np.array([*first, height_m]), np.array([*along, 0]), np.array([*across, 0]), box.texture)


def lamp_face(lamp: Lamp, world: World) -> Face:
    panel = _level(np.array(lamp.at), np.array(lamp.size), world.height_m - _PROUD_M, lamp.texture)
    return panel._replace(brightness=lamp.brightness)


def nearest_spots(starts: FloatMatrix, spans: FloatMatrix) -> FloatMatrix:
    """On each segment, the spot nearest to the origin."""
    along = np.clip(-(starts * spans).sum(axis=1) / np.square(spans).sum(axis=1), 0, 1)
    return np.asarray(starts + along[:, None] * spans)


def cast_rays(starts: FloatMatrix, spans: FloatMatrix, angles: Floats) -> Floats:
    """The distance from the origin to the first segment in each direction; infinite if there is none."""
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = cos * spans[:, 1] - sin * spans[:, 0]
        ranges = (starts[:, 0] * spans[:, 1] - starts[:, 1] * spans[:, 0]) / crossing
        along = (starts[:, 0] * sin - starts[:, 1] * cos) / crossing
    return np.asarray(np.where((ranges > 0) & (along >= 0) & (along <= 1), ranges, np.inf).min(axis=1))
