"""The loop of whoever holds the map."""

from functools import partial
from typing import Protocol

from actors import messages as m
from actors.mapper.map_server import MapResponse
from actors.ports import Inbox, Outbox
from drivers.clock import Clock
from maps.keyframes import LocalMap
from maps.places import Spot
from maps.taught_map import TaughtMap

_COST_S = {m.NewKeyframe: 0.06, m.RelocalisationQuery: 0.01}
_USUAL_COST_S = 0.002
_SAVE_COST_S = 0.01


class MapBackend(Protocol):
    """Answers requests, from a stored map or from one that it is making."""

    def step(self, request: m.MapRequest) -> MapResponse: ...

    def spots(self) -> list[Spot]:
        """Its named places."""
        ...

    @property
    def is_save_due(self) -> bool: ...

    def save(self) -> str | None:
        """Gives news for the operator, if there is any."""
        ...


class TeachingBackend(MapBackend, Protocol):
    """One that is making its map."""

    warnings: list[str]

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
    requests: Inbox[m.MapRequest],
    local_maps: Outbox[LocalMap],
    relocalisations: Outbox[m.Relocalisation],
    place_lists: Outbox[m.PlaceList],
    events: Outbox[m.Event],
) -> None:
    """Serve every request in order, until the channel closes."""
    place_lists.publish(m.PlaceList(clock.now(), backend.spots()))
    async for request in requests:
        response = await clock.compute(partial(backend.step, request), _COST_S.get(type(request), _USUAL_COST_S))
        if response.local_map:
            local_maps.publish(response.local_map)
        if response.place:
            relocalisations.publish(response.place)
        if response.news:
            events.publish(m.Event(clock.now(), response.news))
        if backend.is_save_due and (news := await clock.compute(backend.save, _SAVE_COST_S)):
            events.publish(m.Event(clock.now(), news))
        if response.place_list:
            place_lists.publish(response.place_list)
