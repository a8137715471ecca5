"""Whether a new map is good enough to take another's place."""

from maps.atlas import Atlas
from maps.chain import Chain
from maps.file import MapInfo
from maps.route import route_of
from maps.trail import trail_of

MIN_ROUTE_M = 0.25  # less is a nudge of the stick, or the jitter of the pose


def flaw_of(graph: Atlas | Chain, info: MapInfo) -> str | None:
    """Why it cannot be driven; or, if it comes from a recording with no robot, why nothing can be placed in it."""
    if info.recording and info.mount is None:
        is_empty = not graph.links if isinstance(graph, Chain) else not len(graph.points())
        return "the new map is empty" if is_empty else None
    if isinstance(graph, Chain) and graph.gaps:
        frame = graph.links[graph.gaps[0]].frame
        return f"the new route cannot be driven, as its frame {frame} does not overlap the one before"
    route = route_of(trail_of(graph, info.mount))
    if route is None or route.length_m < MIN_ROUTE_M:
        return f"the teach was finished before the robot had driven {MIN_ROUTE_M} m"
    return None
