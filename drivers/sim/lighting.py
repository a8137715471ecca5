"""The light of a world's lamps, with the shadows of its walls and boxes. It is painted on once, and costs no frame."""

import math

import cv2
import numpy as np

from drivers.sim.faces import Face, nearest_spots
from drivers.sim.world import World
from vision.arrays import Bools, FloatMatrix, Floats, Image

_SAMPLES_PER_M = 10
_MAX_SAMPLES = 512  # along one edge
_PENUMBRA_SAMPLES = 1.0
_REACH_M = 7.0  # across the floor; it bounds the work in a large world
_POWER_M2 = 12.0  # a lamp lights the floor under a usual ceiling to five sixths of full light
_OWN_SURFACE = 1e-6  # the last share of a ray, in which what it meets is its goal


class Lighting:
    """The lamps that are on in one phase, and what stands in their way."""

    def __init__(self, world: World, faces: list[Face]) -> None:
        self._share = world.lamp_light
        lamps = [face for face in faces if face.brightness]
        self._lamps = np.array([face.corner + (face.right + face.down) / 2 for face in lamps]).reshape(-1, 3)
        self._powers = _POWER_M2 * np.array([face.brightness for face in lamps])
        # What comes and goes during a run would leave its shadow behind.
        standing = np.array([face[:2] for face in faces if face.solid and (face.from_s, face.until_s) == (0, math.inf)])
        self._tops = standing[:, 0]
        self._spans = standing[:, 1, :2]

    def lit(self, face: Face, texture: Image) -> Image:
        """The texture as it looks in this light. A lamp's own panel glows."""
        if face.brightness:
            return texture
        direct = cv2.GaussianBlur(self._irradiance(face), (0, 0), _PENUMBRA_SAMPLES)
        light = 1 - self._share * np.exp(-direct)  # never over 1, as texels have no room for more
        height, width = np.maximum(texture.shape, light.shape).tolist()
        paint = cv2.resize(texture, (width, height))
        return np.asarray(cv2.multiply(paint, cv2.resize(light, (width, height)), dtype=cv2.CV_8U), np.uint8)

    def _irradiance(self, face: Face) -> FloatMatrix:
        across, down = ((np.arange(count) + 0.5) / count for count in light_map_size(face))
        points = face.corner + down[:, None, None] * face.down + across[:, None] * face.right
        normal = np.cross(face.down, face.right) / math.prod(face.size)
        nearest = np.clip(self._lamps, points.min(axis=(0, 1)), points.max(axis=(0, 1)))
        in_reach = np.linalg.norm((nearest - self._lamps)[:, :2], axis=1) < _REACH_M
        total = np.zeros(points.shape[:2])
        for lamp, power in zip(self._lamps[in_reach], self._powers[in_reach], strict=True):
            rays = points - lamp
            fade = 1 - (np.square(rays[..., 0]) + np.square(rays[..., 1])) / _REACH_M**2
            facing = -rays @ normal if face.one_sided else np.abs(rays @ normal)
            reached = (fade > 0) & (facing > 0) & (rays[..., 2] < 0)
            reached[reached] = ~self._shadowed(lamp, rays[reached])
            rays = rays[reached]
            # A panel that shines downward: the cosines at both ends, over the square of the distance.
            cosines = -rays[:, 2] * facing[reached] / np.square(rays).sum(axis=1)
            total[reached] += power * fade[reached] * cosines / np.square(rays).sum(axis=1)
        return total

    def _shadowed(self, lamp: Floats, rays: FloatMatrix) -> Bools:
        tops = self._tops - lamp
        near = np.linalg.norm(nearest_spots(tops[:, :2], self._spans), axis=1) < _REACH_M
        shadowed = np.zeros(len(rays), bool)
        for top, span in zip(tops[near], self._spans[near], strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                crossing = rays[:, 0] * span[1] - rays[:, 1] * span[0]
                on_ray = (top[0] * span[1] - top[1] * span[0]) / crossing
                on_span = (top[0] * rays[:, 1] - top[1] * rays[:, 0]) / crossing
            meets = (on_ray > 0) & (on_ray < 1 - _OWN_SURFACE) & (on_span >= 0) & (on_span <= 1)
            shadowed[meets] |= on_ray[meets] * rays[meets, 2] < top[2]
        return shadowed


def light_map_size(face: Face) -> tuple[int, int]:
    """At how many spots across and down the light is worked out."""
    across, down = (min(math.ceil(length * _SAMPLES_PER_M), _MAX_SAMPLES) for length in face.size)
    return across, down
