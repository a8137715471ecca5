"""Whether a new map is good enough to take another's place."""

from maps.file import MapInfo
from maps.route import route_of
from maps.taught_map import TaughtMap

MIN_ROUTE_M = 0.25  # less is a nudge of the stick, or the jitter of the pose


def flaw_of(graph: TaughtMap, info: MapInfo) -> str | None:
    """Why it cannot be driven; or, if it comes from a recording with no robot, why nothing can be placed in it."""
    if info.recording and info.mount is None:
        return "the new map is empty" if graph.is_empty else None
    if (frame := graph.first_gap()) is not None:
        return f"the new route cannot be driven, as its frame {frame} does not overlap the one before"
    route = route_of(graph.trajectory(info.mount))
    if route is None or route.length_m < MIN_ROUTE_M:
        return f"the teach was finished before the robot had driven {MIN_ROUTE_M} m"
    return None
