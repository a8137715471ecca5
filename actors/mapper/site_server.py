"""Serves a stored map, drawing on the learnt passes that match now."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from msgspec.structs import replace

from actors.mapper.map_server import MapResponse, MapServer
from actors.messages import NO_IDS, MapRequest
from maps.places import Spot
from maps.sections import Sections
from maps.site import Layer, Site
from vision.arrays import Ints
from vision.lens import Lens

_USEFUL_SHARE = 0.1  # of the inliers
_USEFUL_INLIERS = 15


class SiteServer(MapServer):
    """Changes nothing."""

    graph: Site

    def __init__(self, site: Site, lens: Lens) -> None:
        """The depth offset that a teach has learnt holds only for the camera that it was learnt on."""
        taught_with = (layer.record.info.lens for layer in site.taught)
        super().__init__(
            site, next((each for each in taught_with if replace(each, inverse_depth_offset=0.0) == lens), lens)
        )
        self._last_useful = {layer: layer.record.entry.last_useful for layer in site.learnt}
        self._epoch = max(self._last_useful.values(), default=0.0)
        self._now = self._epoch

    @cached_property
    def sections(self) -> Sections:
        return Sections(self.graph)

    def step(self, request: MapRequest) -> MapResponse:
        self._now = self._epoch + float(request.stamp)
        return super().step(request)

    def spots(self) -> list[Spot]:
        return self.graph.spots

    def _serve(self, anchor: int, in_view: Ints | None = None) -> MapResponse:
        self._anchor = anchor
        choose = partial(self._choose, anchor, NO_IDS if in_view is None else in_view)
        return MapResponse(self._calibrated(self.graph.local_map(anchor, in_view, choose)))

    def _choose(self, anchor: int, in_view: Ints, learnt: list[Layer]) -> list[Layer]:
        """All of them while matches are poor; or else those of the drives that match, and each section's likeliest."""
        if not learnt:
            return []
        useful = list(self._useful_for(in_view))
        self._last_useful |= dict.fromkeys(useful, self._now)
        if self.sections.is_poor(anchor, len(in_view)):
            return learnt
        drives = {layer.record.info.created for layer in useful}
        likeliest = {
            self.sections.of_learnt(layer): layer for layer in sorted(learnt, key=self._last_useful.__getitem__)
        }
        return [layer for layer in learnt if layer.record.info.created in drives or layer in likeliest.values()]

    def _useful_for(self, in_view: Ints) -> Iterator[Layer]:
        for layer, ids in self.graph.by_layer(np.sort(in_view)):
            if not layer.record.entry.is_taught and len(ids) >= max(_USEFUL_INLIERS, _USEFUL_SHARE * len(in_view)):
                yield layer
