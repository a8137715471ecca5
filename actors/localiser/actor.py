"""The localiser's loop."""

from functools import partial

from actors.localiser.branching import BranchLocaliser
from actors.localiser.localiser import Localiser
from actors.messages import Correction, LocationHint, MapRequest, OdometryKeyframe, Relocalisation
from actors.ports import Inbox, Latest, Outbox
from drivers.clock import Clock
from maps.keyframes import LocalMap

_CONCLUDE_COST_S = 0.003


async def localise(
    localiser: Localiser | BranchLocaliser,
    clock: Clock,
    *,
    keyframes: Inbox[OdometryKeyframe],
    local_maps: Latest[LocalMap],
    relocalisations: Inbox[Relocalisation],
    hints: Inbox[LocationHint],
    requests: Outbox[MapRequest],
    corrections: Outbox[Correction],
) -> None:
    """Answer each keyframe with a correction. Where the local map cannot say, search the whole map first."""
    async for keyframe in keyframes:
        for hint in hints.drain():
            localiser.tell(hint)
        query = await clock.compute(partial(localiser.match, keyframe, local_maps.value), localiser.cost_s)
        found = None
        if query:
            requests.publish(query)
            found = await relocalisations.receive()
        correction, asked = await clock.compute(partial(localiser.conclude, found), _CONCLUDE_COST_S)
        for request in asked:
            requests.publish(request)
        corrections.publish(correction)
