"""The map from above, kept with a run so that its report outlives the map."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maps.file import MapInfo
from maps.places import Spot
from maps.site import Site
from maps.taught_map import TaughtMap
from vision.arrays import FloatMatrix

FILE = "overview.npz"
_MAX_LANDMARKS = 4000
_NETWORK_STRIDE = 3


class SiteSketch(NamedTuple):
    """Lines of x and y, and the named places."""

    network: Sequence[FloatMatrix] = ()
    places: Sequence[Spot] = ()
    ways: Sequence[FloatMatrix] = ()  # as they were planned
    stale: Sequence[FloatMatrix] = ()


def write_overview(folder: Path, graph: TaughtMap, info: MapInfo, sketch: SiteSketch) -> None:
    axes = graph.level_axes
    trajectory = graph.trajectory(info.mount)
    landmarks = graph.file.totals.landmarks if isinstance(graph, Site) else info.landmarks
    places = sketch.places if info.mount else ()  # a handheld camera's have no x and y
    np.savez_compressed(
        folder / FILE,
        axes=axes,
        landmarks=graph.points(landmarks // _MAX_LANDMARKS + 1)[:, axes].astype(np.float32),
        route=trajectory.poses[:, axes, 3],
        distances=trajectory.distances,
        network=broken_line(np.vstack([line[::_NETWORK_STRIDE], line[-1:]]) for line in sketch.network),
        ways=broken_line(sketch.ways),
        stale=broken_line(sketch.stale),
        place_names=np.array([spot.name for spot in places], str),
        places=np.reshape([spot.pose[:2] for spot in places], (-1, 2)),
    )


def broken_line(lines: Iterable[FloatMatrix]) -> FloatMatrix:
    """One after the other, with a row of NaN between them."""
    parts = [part for line in lines for part in (np.full((1, 2), np.nan), line)][1:]
    return np.concatenate([np.empty((0, 2)), *parts])
