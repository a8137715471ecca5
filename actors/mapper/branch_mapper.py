"""The mapper of a teach that extends a stored map."""

import numpy as np
from msgspec.structs import replace

from actors.mapper.builder import Builder
from actors.mapper.joining import Joiner
from actors.mapper.map_server import MapResponse
from actors.mapper.mapper import Mapper
from actors.mapper.naming import Names
from actors.mapper.site_server import SiteServer
from actors.messages import BranchPoint, MapRequest, NewKeyframe, RelocalisationQuery, Visit
from maps import rows
from maps.amending import Amendment
from maps.file import MapInfo, totals_of
from maps.places import Spot
from maps.site import Site
from maps.tables import LINK, PASS_STRIDE, Pass
from vision.arrays import Transform
from vision.poses import to_vector


class BranchMapper(Mapper):
    """Searches the site until the localiser has found itself there. Then it maps the branch, in memory."""

    def __init__(self, site: Site, info: MapInfo, builder: Builder, names: Names) -> None:
        super().__init__(info, None, builder, names)
        self._site = site
        self._site_server = SiteServer(site, info.lens)
        self._joiner: Joiner | None = None

    def step(self, request: MapRequest) -> MapResponse:
        if isinstance(request, BranchPoint):
            self._joiner = Joiner(self._site, self.graph.keyframes, request.anchor, self._info.sensor != "mono")
        if isinstance(request, RelocalisationQuery) and self._joiner is None:
            return self._site_server.step(request)
        response = super().step(request)
        if isinstance(request, NewKeyframe) and self._joiner:
            has_joined = self._joiner.step(len(self.graph.keyframes) - 1, self._lens)
            if has_joined:
                name = self._site.layer_of(self._joiner.links[-1].other).record.entry.branch
                news = f"recognised {name!r}, {self._trail.length_m:.1f} m along the route"
                return response._replace(news="; ".join(filter(None, [response.news, news])))
        return response

    def spots(self) -> list[Spot]:
        own = {spot.name: spot for spot in super().spots()}
        return [*(spot for spot in self._site.spots if spot.name not in own), *own.values()]

    def add_to(self, amendment: Amendment, complete: bool) -> MapInfo:
        """Once it is finished."""
        assert self._joiner
        links = [(own, self._site.id_of(other), to_vector(pose)) for own, other, pose in self._joiner.links]
        info = replace(self._info, complete=complete, **totals_of(self.graph), **self._figures())
        packed = (rows.pack(self.graph, keyframe) for keyframe in range(len(self.graph.keyframes)))
        record = amendment.add_pass(Pass(-1, self._names.branch), info, np.array(links, LINK), packed)
        for place, image in self._book.places():
            amendment.put_place(replace(place, keyframe=record.entry.id * PASS_STRIDE + place.keyframe), image)
        return info

    def _map_from_base(self, visit: Visit) -> Transform:
        """The branch may have drifted from the site's places."""
        site_from_branch = self._joiner.site_from_branch if self._joiner else np.eye(4)
        return site_from_branch @ super()._map_from_base(visit)
