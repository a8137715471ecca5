"""The map from above, kept with a run so that its report outlives the map."""

from pathlib import Path

import numpy as np

from maps.atlas import Atlas
from maps.chain import Chain
from maps.file import MapInfo
from maps.trail import trail_of

FILE = "overview.npz"
_MAX_LANDMARKS = 4000


def write_overview(folder: Path, graph: Atlas | Chain, info: MapInfo) -> None:
    """`axes` are the two of x, y and z that lie level: a handheld camera's map has z forward, not up."""
    axes = (
        [0, 2]
        if isinstance(graph, Atlas) and graph.keyframes and graph.keyframes[0].map_from_camera[1, 1] > 0.999
        else [0, 1]
    )
    trail = trail_of(graph, info.mount)
    shown = graph.points(info.landmarks // _MAX_LANDMARKS + 1)[:, axes].astype(np.float32)
    np.savez_compressed(
        folder / FILE, axes=axes, landmarks=shown, route=trail.poses[:, axes, 3], distances=trail.distances
    )
