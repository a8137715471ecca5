"""A world as it stands at each moment: painted rectangles for the camera, and their outline for lidar and bumper."""

import cmath
import math
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.sim.faces import Face, cast_rays, faces_of, nearest_spots
from drivers.sim.lighting import Lighting, light_map_size
from drivers.sim.people import Walker
from drivers.sim.raster import TextureAtlas
from drivers.sim.textures import make_texture, texels_of, tiled
from drivers.sim.world import World
from vision.arrays import Bools, FloatMatrix, Floats, Image
from vision.footprint import Footprint
from vision.points import as_points

MAX_FACES = 20_000
MAX_TEXELS = 500_000_000


class Scene:
    """A world as rectangles to draw and as segments to hit."""

    def __init__(
        self, world: World, folder: Path, phase: str, body_height_m: float = math.inf, lidar_height_m: float = 0.0
    ) -> None:
        """`phase` is "teach" or "repeat". Image files are looked for in `folder`.

        A lidar with no height sees whatever stands in the body's way.
        """
        if sum(len(wall.points) for wall in world.walls) + 5 * (len(world.boxes) + len(world.people)) > MAX_FACES:
            raise InputError(f"it has more than {MAX_FACES} surfaces")
        self._walkers = [Walker(person) for person in world.people if person.during in ("always", phase)]
        self.faces = list(faces_of(world, phase))
        self._fixed = np.array([face[:3] for face in self.faces])
        faces = self.faces + [face for walker in self._walkers for face in walker.faces]
        if sum(_texels(face, world) for face in faces) > MAX_TEXELS:
            raise InputError(f"its textures would take more than {MAX_TEXELS / 1e6:.0f} million pixels")
        self.rectangles = np.array([face[:3] for face in faces])  # replaced, never changed, so a thread may keep it
        textures = [_paint(face, world.seed, folder) for face in faces]
        if world.lamp_light:
            textures = list(map(Lighting(world, self.faces).lit, faces, textures))
        self.atlas = TextureAtlas(textures)
        self._spans = np.array([(face.from_s, face.until_s) for face in faces])
        tops_m = self.rectangles[:, 0, 2]
        bottoms_m = tops_m + self.rectangles[:, 2, 2]
        is_solid = np.array([face.solid for face in faces])
        self._stops_body = is_solid & (bottoms_m < body_height_m)
        self._stops_beams = self._stops_body & (tops_m > 0)
        if lidar_height_m:
            self._stops_beams = is_solid & (bottoms_m <= lidar_height_m) & (lidar_height_m <= tops_m)
        self._absorbs_lidar = self._stops_beams & [face.absorbs_lidar for face in faces]

    def present(self, time: float) -> Bools:
        return (self._spans[:, 0] <= time) & (time < self._spans[:, 1])

    def let_people_walk(self, seconds: float, robot: Floats, radius: float) -> None:
        if sum(walker.walk(seconds, robot, radius) for walker in self._walkers):
            self.rectangles = np.concatenate([self._fixed, *(walker.rectangles for walker in self._walkers)])

    def cast_rays(self, time: float, origin: Floats, angles: Floats) -> Floats:
        """The distance to the first obstacle in the lidar's plane, in each direction; infinite if there is none."""
        return cast_rays(*self._outline(self._stops_beams, time, origin), angles)

    def lidar_ranges(self, time: float, origin: Floats, angles: Floats) -> Floats:
        """The same, but infinite too where the first obstacle gives no return."""
        ranges = self.cast_rays(time, origin, angles)
        dark = self.rectangles[self._absorbs_lidar & self.present(time)]
        if len(dark):
            ranges[cast_rays(dark[:, 0, :2] - origin, dark[:, 1, :2], angles) <= ranges] = np.inf
        return ranges

    def clearance(self, time: float, position: Floats) -> float:
        """The distance to the nearest obstacle."""
        spots = nearest_spots(*self._outline(self._stops_body, time, position))
        return float(np.linalg.norm(spots, axis=1).min())

    def gap(self, time: float, pose: Floats, footprint: Footprint) -> float:
        """From a body's outline to the nearest obstacle; below zero if they overlap."""
        starts, spans = self._outline(self._stops_body, time, pose[:2])
        into_base = cmath.rect(1, -pose[2])
        return footprint.gap_to_segments(as_points(starts) * into_base, as_points(starts + spans) * into_base)

    def _outline(self, chosen: Bools, time: float, origin: Floats) -> tuple[FloatMatrix, FloatMatrix]:
        """Where the foot of each chosen surface starts, seen from `origin`, and its span."""
        standing = self.rectangles[chosen & self.present(time)]
        return standing[:, 0, :2] - origin, standing[:, 1, :2]


def _texels(face: Face, world: World) -> float:
    painted = texels_of(face.texture, *face.size)
    return max(painted, math.prod(light_map_size(face))) if world.lamp_light else painted


def _paint(face: Face, seed: int, folder: Path) -> Image:
    look = face.look
    random = np.random.default_rng([seed, look.key, face.edition])
    if face.period_m and face.texture != "blank":
        width, height = map(min, face.period_m, look.size)
        texture = tiled(make_texture(face.texture, width, height, random, folder), (width, height), look.size)
    else:
        texture = make_texture(face.texture, *look.size, random, folder)
    facing = np.abs(np.cross(face.right, face.down)) / math.prod(face.size)
    return np.asarray(texture * np.float32(np.square(facing) @ (0.86, 0.93, 1.0)), np.uint8)
