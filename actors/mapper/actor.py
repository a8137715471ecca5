"""The loop of whoever holds the map."""

from functools import partial
from typing import Protocol

from actors.mapper.librarian import Served
from actors.messages import Event, MapRequest, NewKeyframe, NewLink, Place, PlaceQuery, Visit
from actors.ports import Inbox, Outbox
from drivers.clock import Clock
from maps.keyframes import LocalMap

_COST_S = {NewKeyframe: 0.06, PlaceQuery: 0.01, Visit: 0.002, NewLink: 0.002}


class Keeper(Protocol):
    def step(self, request: MapRequest) -> Served: ...

    @property
    def is_save_due(self) -> bool: ...

    def save(self) -> None: ...


async def keep_map(
    librarian: Keeper,
    requests: Inbox[MapRequest],
    local_maps: Outbox[LocalMap],
    places: Outbox[Place],
    events: Outbox[Event],
    clock: Clock,
) -> None:
    """Serve every request in order, until the channel closes."""
    async for request in requests:
        local_map, place, news = await clock.compute(partial(librarian.step, request), _COST_S[type(request)])
        if local_map:
            local_maps.publish(local_map)
        if place:
            places.publish(place)
        if news:
            events.publish(Event(clock.now(), news))
        if librarian.is_save_due:
            await clock.compute(librarian.save, _COST_S[PlaceQuery])
