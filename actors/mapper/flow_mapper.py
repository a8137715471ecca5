"""Stores the keyframes of a flow teach."""

import math
from typing import Any

from actors.mapper.map_server import MapResponse
from actors.messages import MapRequest, NewFlowKeyframe
from maps import flow_map
from maps.file import MapWriter
from maps.flow_map import FlowKeyframe, FlowMap
from maps.places import Spot

_SAVE_EVERY_S = 1.0


class FlowMapper:
    """On a repeat it has no writer, and nothing to do: the flow tracker holds the whole chain."""

    def __init__(self, writer: MapWriter | None = None) -> None:
        self.graph = FlowMap([])
        self._writer = writer
        self._tip: FlowKeyframe | None = None
        self._saved = 0
        self._saved_at = -math.inf
        self._length_m = 0.0
        self.warnings: list[str] = []

    def step(self, request: MapRequest) -> MapResponse:
        assert isinstance(request, NewFlowKeyframe)
        self._tip = None if request.is_keyframe else request.link
        if request.is_keyframe:
            self._append(request.link)
        return MapResponse()

    def spots(self) -> list[Spot]:
        """A chain of images has no positions to name."""
        return []

    @property
    def is_save_due(self) -> bool:
        return self._saved < len(self.graph.links) or bool(
            self._tip and self._tip.stamp > self._saved_at + _SAVE_EVERY_S
        )

    def save(self, complete: bool = False) -> None:
        """The newest frame ends the stored chain, until the next keyframe takes its row."""
        assert self._writer is not None
        links = self.graph.links[self._saved :] + ([self._tip] if self._tip else [])
        length_m = round(self._length_m + (abs(self._tip.length_m) if self._tip else 0), 2)
        totals: dict[str, Any] = {
            "keyframes": self._saved + len(links),
            "length_m": length_m,
            "submaps": 1 + len(self.graph.gaps),
        }
        self._writer.store(enumerate(map(flow_map.pack, links), self._saved), complete=complete, **totals)
        self._saved = len(self.graph.links)
        self._saved_at = links[-1].stamp if links else self._saved_at

    def end_route(self) -> None:
        """End it with the newest frame."""
        if self._tip:
            self._append(self._tip)
        self._tip = None

    def finish(self, complete: bool, route_length_m: float = 0.0) -> None:
        self.end_route()
        self.save(complete)

    def _append(self, link: FlowKeyframe) -> None:
        self.graph.links.append(link)
        self._length_m += abs(link.length_m)
