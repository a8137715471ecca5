"""The places that are named during a teach."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.mapper.trail import Trail
from actors.messages import NewPlace, Visit
from maps.graph import MapGraph
from maps.places import SAME_PLACE_M, Place, Spot, pose_vector
from vision.arrays import Transform
from vision.poses import to_planar


class Names(NamedTuple):
    """What a teach is to call its route and the two ends. Each may be empty."""

    branch: str = ""
    start: str = ""
    end: str = ""


class _Mark(NamedTuple):
    """A place as it was when it was named."""

    place: Place
    image: bytes
    scale: float  # of its keyframe then


class PlaceBook:
    """Keeps each with the keyframe that it was named at, however that is moved or stretched later."""

    def __init__(self, graph: MapGraph, trail: Trail) -> None:
        self._keyframes = graph.keyframes
        self._trail = trail
        self._marks: dict[str, _Mark] = {}

    def add(self, name: str, visit: Visit, new: NewPlace | None = None) -> None:
        vectors = pose_vector(visit.anchor_from_camera), pose_vector(self._trail.camera_from_base(visit))
        place = Place(name, visit.anchor, *vectors, new.photo if new else None)
        self._marks[name] = _Mark(place, new.image if new else b"", self._keyframes[visit.anchor].scale)

    def places(self) -> list[tuple[Place, bytes]]:
        """With their images. Keyframes are numbered as in the teach."""
        places = []
        for place, image, scale in self._marks.values():
            stretch = np.repeat([self._keyframes[place.keyframe].scale / scale, 1.0], 3)
            places.append(
                (replace(place, keyframe_from_camera=tuple((stretch * place.keyframe_from_camera).tolist())), image)
            )
        return places

    def spots(self) -> list[Spot]:
        spots = []
        for place, _ in self.places():
            map_from_base = self._keyframes[place.keyframe].map_from_camera @ place.keyframe_from_base()
            spots.append(Spot(place.name, place.keyframe, to_planar(map_from_base), place.photo is not None))
        return spots


def objection_to(new: NewPlace, spots: Iterable[Spot], map_from_base: Transform) -> str:
    """Why a `mark` is refused, if it is."""
    clash = "" if new.overwrite else clash_with(spots, new.name, map_from_base, new.photo is not None)
    return clash and f"{clash}; `gazeway mark --overwrite` allows that"


def clash_with(spots: Iterable[Spot], name: str, map_from_base: Transform, has_photo: bool) -> str:
    """What would be lost, if the name were given to this spot. Nothing is, in naming a place anew where it is."""
    for spot in spots:
        if spot.name == name and (gap_m := math.dist(spot.pose[:2], map_from_base[:2, 3])) > SAME_PLACE_M:
            return f"there is already a place named {name!r}, {gap_m:.1f} m from here"
        if spot.name == name and spot.has_photo:
            return f"{name!r} has a photograph, which would be {'replaced' if has_photo else 'lost'}"
    return ""
