"""The loop of whoever holds the map."""

from functools import partial
from typing import Protocol

from actors.mapper.map_server import MapResponse
from actors.messages import Event, MapRequest, NewFlowKeyframe, NewKeyframe, Relocalisation, RelocalisationQuery, Visit
from actors.ports import Inbox, Outbox
from drivers.clock import Clock
from maps.keyframes import LocalMap
from maps.taught_map import TaughtMap

_COST_S = {NewKeyframe: 0.06, RelocalisationQuery: 0.01, Visit: 0.002, NewFlowKeyframe: 0.002}


class MapBackend(Protocol):
    """Answers requests, from a stored map or from one that it is making."""

    def step(self, request: MapRequest) -> MapResponse: ...

    @property
    def is_save_due(self) -> bool: ...

    def save(self) -> None: ...


class TeachingBackend(MapBackend, Protocol):
    """One that is making its map."""

    @property
    def graph(self) -> TaughtMap: ...

    def end_route(self) -> None:
        """End the route exactly where the robot stands."""
        ...

    def finish(self, complete: bool, route_length_m: float = 0.0) -> None:
        """End the route, and save. A known length gives a scale to a map with none."""
        ...


async def serve_map(
    backend: MapBackend,
    clock: Clock,
    *,
    requests: Inbox[MapRequest],
    local_maps: Outbox[LocalMap],
    relocalisations: Outbox[Relocalisation],
    events: Outbox[Event],
) -> None:
    """Serve every request in order, until the channel closes."""
    async for request in requests:
        local_map, place, news = await clock.compute(partial(backend.step, request), _COST_S[type(request)])
        if local_map:
            local_maps.publish(local_map)
        if place:
            relocalisations.publish(place)
        if news:
            events.publish(Event(clock.now(), news))
        if backend.is_save_due:
            await clock.compute(backend.save, _COST_S[RelocalisationQuery])
