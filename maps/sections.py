"""The stretches of a site for which evidence is learnt and forgotten, and how well each matched when it was taught."""

import math

import numpy as np

from maps.site import Layer, Site
from maps.trajectory import WEAK_INLIERS
from vision.arrays import Floats
from vision.paths import distances_along

_LENGTH_M = 4.0
_BESIDE_M = 0.75
_SAME_VIEW = math.cos(math.radians(60))
_POOR_SHARE = 0.35  # of the teach's inliers


class Sections:
    """A section is named by its first keyframe. Where two teaches run together, they share the older one's."""

    def __init__(self, site: Site) -> None:
        self._section_of = np.arange(len(site.keyframes))
        self._taught_inliers = np.concatenate([np.empty(0), *map(_inliers_along, site.taught)])
        self._landmarks = np.concatenate([np.empty(0), *(layer.stored.landmarks_made for layer in site.taught)])
        for layer in site.taught:
            along = distances_along(layer.stored.poses[:, :3, 3])[: len(layer.keyframes)]
            length_m = along.max(initial=0.0) + 1e-6
            numbers = (along / length_m * max(round(length_m / _LENGTH_M), 1)).astype(int)
            self._section_of[layer.keyframes] = layer.keyframes.start + np.searchsorted(numbers, numbers)
            for own, older in reversed(layer.links):
                one, other = (site.keyframes[each].map_from_camera for each in (own, older))
                if math.dist(one[:3, 3], other[:3, 3]) < _BESIDE_M and one[:3, 2] @ other[:3, 2] > _SAME_VIEW:
                    self._section_of[own] = self._section_of[older]

    def of(self, keyframe: int) -> int:
        return int(self._section_of[keyframe])

    def of_learnt(self, layer: Layer) -> int:
        return self.of(layer.links[0][1])

    def landmarks_in(self, section: int) -> float:
        """Those that were taught."""
        return float(self._landmarks[self._section_of == section].sum())

    def is_poor(self, keyframe: int, inliers: int) -> bool:
        """Whether so many are far fewer than the teach had there."""
        return bool(inliers < _POOR_SHARE * self._taught_inliers[keyframe])


def _inliers_along(layer: Layer) -> Floats:
    samples = layer.stored.trajectory_samples()
    count = len(layer.keyframes)
    visits = np.bincount(samples.keyframes, minlength=count)
    visited = np.flatnonzero(visits)
    if not len(visited):
        return np.full(count, float(WEAK_INLIERS))
    means = np.bincount(samples.keyframes, samples.inliers, count)[visited] / visits[visited]
    return np.asarray(np.interp(np.arange(count), visited, means))
