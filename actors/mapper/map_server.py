"""Serves a map without changing it."""

from typing import NamedTuple

from msgspec.structs import replace

from actors.messages import MapRequest, PlaceList, Relocalisation, RelocalisationQuery, Visit
from maps.keyframes import LocalMap
from maps.metric_map import MetricMap
from maps.places import Spot
from maps.relocalisation import Relocaliser
from vision.arrays import Ints
from vision.lens import Lens


class MapResponse(NamedTuple):
    """What a request leaves to be published."""

    local_map: LocalMap | None = None
    place: Relocalisation | None = None
    news: str = ""  # for the operator
    place_list: PlaceList | None = None


class MapServer:
    """Gives the local map around the robot, and relocalises it in the whole map."""

    def __init__(self, graph: MetricMap, lens: Lens) -> None:
        self.graph = graph
        self._lens = lens
        self._relocaliser = Relocaliser(graph)
        self._anchor: int | None = None

    def step(self, request: MapRequest) -> MapResponse:
        if isinstance(request, RelocalisationQuery):
            return self._search(request)
        # A visit from before the newest keyframe would only turn the local map back.
        if (
            isinstance(request, Visit)
            and request.anchor != self._anchor
            and request.keyframes_in_map == len(self.graph.keyframes)
        ):
            return self._serve(request.anchor, request.inlier_ids)
        return MapResponse()

    def spots(self) -> list[Spot]:
        return []

    @property
    def is_save_due(self) -> bool:
        return False

    def save(self) -> str | None:
        return None

    def _serve(self, anchor: int, in_view: Ints | None = None) -> MapResponse:
        self._anchor = anchor
        return MapResponse(self._calibrated(self.graph.local_map(anchor, in_view)))

    def _calibrated(self, local_map: LocalMap) -> LocalMap:
        return replace(local_map, inverse_depth_offset=self._lens.inverse_depth_offset)

    def _search(self, query: RelocalisationQuery) -> MapResponse:
        found = self._relocaliser.search(query.features, self._lens, query.likely_keyframes)
        places = [place._replace(local_map=self._calibrated(place.local_map)) for place in found]
        best = found[0].fix.estimate.map_from_camera if found else None
        return MapResponse(place=Relocalisation(query.stamp, best, places))
