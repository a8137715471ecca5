"""A world as it stands at each moment: painted rectangles for the camera, and their outline for lidar and bumper."""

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

MAX_FACES = 20_000
MAX_TEXELS = 500_000_000


class Scene:
    """A world as rectangles to draw and as segments to hit."""

    def __init__(self, world: World, folder: Path, phase: str) -> None:
        """`phase` is "teach" or "repeat". Image files are looked for in `folder`."""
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
        self._solid = np.array([face.solid for face in faces])
        self._absorbs_lidar = np.array([face.absorbs_lidar for face in faces])

    def present(self, time: float) -> Bools:
        return (self._spans[:, 0] <= time) & (time < self._spans[:, 1])

    def let_people_walk(self, seconds: float, robot: Floats, radius: float) -> None:
        if sum(walker.walk(seconds, robot, radius) for walker in self._walkers):
            self.rectangles = np.concatenate([self._fixed, *(walker.rectangles for walker in self._walkers)])

    def cast_rays(self, time: float, origin: Floats, angles: Floats) -> Floats:
        """The distance to the first obstacle in each direction; infinite if there is none."""
        return cast_rays(*self.outline(time, origin), angles)

    def lidar_ranges(self, time: float, origin: Floats, angles: Floats) -> Floats:
        """The same, but infinite too where the first obstacle gives no return."""
        ranges = self.cast_rays(time, origin, angles)
        dark = self.rectangles[self._absorbs_lidar & self.present(time)]
        if len(dark):
            ranges[cast_rays(dark[:, 0, :2] - origin, dark[:, 1, :2], angles) <= ranges] = np.inf
        return ranges

    def clearance(self, time: float, position: Floats) -> float:
        """The distance to the nearest obstacle."""
        return float(np.linalg.norm(nearest_spots(*self.outline(time, position)), axis=1).min())

    def outline(self, time: float, origin: Floats) -> tuple[FloatMatrix, FloatMatrix]:
        """Where the foot of each standing surface starts, seen from `origin`, and its span."""
        standing = self.rectangles[self._solid & self.present(time)]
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
