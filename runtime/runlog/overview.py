"""The map from above, kept with a run so that its report outlives the map."""

from pathlib import Path

import numpy as np

from maps.file import MapInfo
from maps.taught_map import TaughtMap

FILE = "overview.npz"
_MAX_LANDMARKS = 4000


def write_overview(folder: Path, graph: TaughtMap, info: MapInfo) -> None:
    axes = graph.level_axes
    trajectory = graph.trajectory(info.mount)
    shown = graph.points(info.landmarks // _MAX_LANDMARKS + 1)[:, axes].astype(np.float32)
    np.savez_compressed(
        folder / FILE, axes=axes, landmarks=shown, route=trajectory.poses[:, axes, 3], distances=trajectory.distances
    )
