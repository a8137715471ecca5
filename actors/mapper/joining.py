"""Ties a new branch to the stored map, wherever its keyframes are seen to lie beside that map's."""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from maps.keyframes import Keyframe, LocalMap
from maps.relocalisation import shows_the_place
from maps.site import Site
from vision.arrays import Floats, Transform
from vision.lens import Lens
from vision.leverage import without_leverage_points
from vision.locating import PoseEstimate, guess, locate_anywhere, locate_near
from vision.poses import invert, separation

_BESIDE_M = 1.5  # between two keyframes that are worth a link
_SEARCH_PX = 25.0
_CANDIDATES = 2
# How far the two maps may disagree: at a link, and for each metre of the cycle that a new one would close.
_SLACK_M = 0.1
_SLACK_RAD = 0.03
_DRIFT_PER_M = 0.012
_DRIFT_RAD_PER_M = 0.0015
_WITHOUT_DEPTH = 3.0  # times that
_FOLLOWING_M = 2.0  # after a link; further on, a place must be seen twice
_CONFIRMING_KEYFRAMES = 4
_SAME_START_M = 4.0


class Link(NamedTuple):
    """A keyframe of the branch, and where it lies in the frame of one of the site's."""

    keyframe: int
    other: int
    other_from_keyframe: Transform


class _Sighting(NamedTuple):
    """What one keyframe has recognised."""

    keyframe: int
    site_from_camera: Transform
    others: list[int]


class Joiner:
    """Looks only where drift could have taken the robot, so a lookalike elsewhere makes no link."""

    def __init__(self, site: Site, keyframes: list[Keyframe], anchor: int, has_depth: bool) -> None:
        """`keyframes` are the branch's as it grows. It begins in the site's frame, near `anchor`."""
        self._site = site
        self._keyframes = keyframes
        self._poses = np.array([keyframe.map_from_camera for keyframe in site.keyframes])
        self._drift_factor = 1.0 if has_depth else _WITHOUT_DEPTH
        self._last_other = anchor
        self._since_link_m = 0.0
        self._distances: Floats | None = None  # through the site, from the last link
        self._unconfirmed: _Sighting | None = None
        self.links: list[Link] = []

    @property
    def site_from_branch(self) -> Transform:
        """By the last link."""
        if not self.links:
            return np.eye(4)
        keyframe, other, other_from_keyframe = self.links[-1]
        site_from_keyframe = self._site.keyframes[other].map_from_camera @ other_from_keyframe
        return site_from_keyframe @ invert(self._keyframes[keyframe].map_from_camera)

    def step(self, index: int, lens: Lens) -> bool:
        """Whether the new keyframe has joined the site anew, after a stretch apart from it."""
        if index == 0:  # the localiser has made sure of this one
            self._link(_Sighting(0, self._keyframes[0].map_from_camera, self._site_keyframes_at(self._last_other)))
            return False
        self._since_link_m += math.dist(
            *(each.map_from_camera[:3, 3] for each in self._keyframes[index - 1 : index + 1])
        )
        sighting = self._recognise(index, lens)
        if sighting is None:
            return False
        if self._since_link_m <= _FOLLOWING_M and self._agrees(self.site_from_branch, sighting):
            is_anew = bool(self._distances_from_the_last_link()[sighting.others[-1]] > 2 * _SAME_START_M)
            self._link(sighting)
            return is_anew
        earlier, self._unconfirmed = self._unconfirmed, sighting
        if earlier is None or not self._confirms(earlier, sighting):
            return False
        self._link(earlier)
        self._link(sighting)
        return True

    def _confirms(self, earlier: _Sighting, later: _Sighting) -> bool:
        site_from_branch = earlier.site_from_camera @ invert(self._keyframes[earlier.keyframe].map_from_camera)
        return later.keyframe - earlier.keyframe <= _CONFIRMING_KEYFRAMES and self._agrees(site_from_branch, later)

    def _recognise(self, index: int, lens: Lens) -> _Sighting | None:
        keyframe = self._keyframes[index]
        expected = self.site_from_branch @ keyframe.map_from_camera
        cycles_m = self._drift_factor * (self._since_link_m + self._distances_from_the_last_link())
        reach_m = _SLACK_M + _DRIFT_PER_M * cycles_m
        reach_rad = _SLACK_RAD + _DRIFT_RAD_PER_M * cycles_m
        shifts = np.linalg.norm(self._poses[:, :3, 3] - expected[:3, 3], axis=1)
        turns = np.linalg.norm(self._poses[:, :3, 2] - expected[:3, 2], axis=1)
        near = np.flatnonzero((shifts < _BESIDE_M + reach_m) & (turns < math.sqrt(2)))
        tried: set[int] = set()
        for _ in range(_CANDIDATES):
            left = [each for each in near[np.argsort((shifts + turns)[near])].tolist() if each not in tried]
            if not left:
                break
            local = self._site.local_map(left[0])
            tried |= set(local.keyframe_ids.tolist())
            for fix in _fixes(expected, local, keyframe, lens):
                found = fix.estimate.map_from_camera
                distance, angle = separation(expected, found)
                if distance < reach_m[left[0]] and angle < reach_rad[left[0]]:
                    nearest, pose, _ = local.nearest_keyframe(found)
                    is_beside = math.dist(pose[:3, 3], found[:3, 3]) < _BESIDE_M
                    return _Sighting(index, found, self._site_keyframes_at(nearest)) if is_beside else None
        return None

    def _agrees(self, site_from_branch: Transform, sighting: _Sighting) -> bool:
        expected = site_from_branch @ self._keyframes[sighting.keyframe].map_from_camera
        distance, angle = separation(expected, sighting.site_from_camera)
        return distance < _SLACK_M and angle < _SLACK_RAD

    def _site_keyframes_at(self, keyframe: int) -> list[int]:
        """It, and one of each other teach that passes there."""
        position = self._site.position_of(keyframe)
        others = self._site.across(keyframe)
        return [*(each for each in others if math.dist(self._site.position_of(each), position) < _BESIDE_M), keyframe]

    def _link(self, sighting: _Sighting) -> None:
        for other in sighting.others:
            self.links.append(Link(sighting.keyframe, other, invert(self._poses[other]) @ sighting.site_from_camera))
        self._last_other = sighting.others[-1]
        self._since_link_m = 0.0
        self._unconfirmed = None

    def _distances_from_the_last_link(self) -> Floats:
        """Or from one near it, which spares a search of the whole site at every keyframe."""
        if self._distances is None or self._distances[self._last_other] > _SAME_START_M:
            self._distances = _distances_through(self._site, self._last_other)
        return self._distances


def _fixes(expected: Transform, local: LocalMap, keyframe: Keyframe, lens: Lens) -> Iterator[PoseEstimate]:
    """Near the expected pose first, as a texture that repeats also fits a little way off."""
    scene = local.landmarks, keyframe.features, lens
    for locate in partial(locate_near, guess(expected), _SEARCH_PX), locate_anywhere:
        if fix := locate(*scene):
            fix = without_leverage_points(fix, guess(fix.estimate.map_from_camera), *scene)
            if shows_the_place(fix, keyframe.features):
                yield fix


def _distances_through(site: Site, start: int) -> Floats:
    """To each keyframe, along the teaches and across their links."""
    distances = np.full(len(site.keyframes), np.inf)
    frontier = [(0.0, start)]
    while frontier:
        distance, here = heapq.heappop(frontier)
        if distance < distances[here]:
            distances[here] = distance
            chain = site.layer_of(here).keyframes
            for there in (*(each for each in (here - 1, here + 1) if each in chain), *site.linked(here)):
                heapq.heappush(frontier, (distance + math.dist(site.position_of(here), site.position_of(there)), there))
    return distances
