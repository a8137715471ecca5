"""Serves a map without changing it."""

from typing import NamedTuple

from msgspec.structs import replace

from actors.messages import MapRequest, Place, PlaceQuery, Visit
from maps.atlas import Atlas
from maps.keyframes import LocalMap
from maps.places import PlaceIndex
from vision.arrays import Ints
from vision.lens import Lens


class Served(NamedTuple):
    local_map: LocalMap | None = None
    place: Place | None = None
    news: str = ""  # for the operator


class Librarian:
    def __init__(self, graph: Atlas, lens: Lens) -> None:
        self.graph, self._lens = graph, lens
        self._places = PlaceIndex(graph)
        self._anchor: int | None = None

    def step(self, request: MapRequest) -> Served:
        if isinstance(request, PlaceQuery):
            return self._recognise(request)
        # A visit from before the newest keyframe would only turn the local map back.
        if (
            isinstance(request, Visit)
            and request.anchor != self._anchor
            and request.keyframes_in_map == len(self.graph.keyframes)
        ):
            return self._serve(request.anchor, request.inlier_ids)
        return Served()

    @property
    def is_save_due(self) -> bool:
        return False

    def save(self) -> None:
        """There is nothing to save."""

    def _serve(self, anchor: int, in_view: Ints | None = None) -> Served:
        self._anchor = anchor
        return Served(self._calibrated(self.graph.local_map(anchor, in_view)))

    def _calibrated(self, local_map: LocalMap) -> LocalMap:
        return replace(local_map, inverse_depth_offset=self._lens.inverse_depth_offset)

    def _recognise(self, query: PlaceQuery) -> Served:
        found = self._places.recognise(query.features, self._lens, query.last_anchor, query.reckoned)
        if found is None:
            return Served(place=Place(query.stamp, None))
        self._anchor = None
        return Served(self._calibrated(found.local_map), Place(query.stamp, found.fix.belief.map_from_camera))
