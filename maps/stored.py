"""Opens a map. It stays in its file: only the routes and the keyframes near the robot are in memory."""

import functools
from pathlib import Path

import numpy as np

from maps import flow_map
from maps.file import MAX_LENGTH_M, MapInfo, MapReader
from maps.flow_map import FlowMap
from maps.site import Site
from vision.flow import Points

_LINKS_HELD = 32


def read_map(path: Path) -> tuple[MapInfo, "Site | StoredFlowMap"]:
    """Open a map, checking every row."""
    file = MapReader(path)
    with file.explained():
        graph = StoredFlowMap(file) if file.info.method == "flow" else Site(file)
        trajectories = graph.trajectories() if isinstance(graph, Site) else [graph.trajectory(None)]
        if not sum(trajectory.length for trajectory in trajectories) <= MAX_LENGTH_M:
            raise ValueError("its route is impossibly long")
    return file.info, graph


class StoredFlowMap(FlowMap):
    """The `FlowMap` of a file."""

    def __init__(self, file: MapReader) -> None:
        self.file = file
        links = (flow_map.unpack(blobs, file.info.features) for blobs in file.rows())
        super().__init__([link._replace(points=link.points.take(np.arange(0))) for link in links])
        self._read = functools.lru_cache(_LINKS_HELD)(functools.partial(_points_in, file))

    def points_of(self, keyframe: int) -> Points:
        return self._read(keyframe)


def _points_in(file: MapReader, keyframe: int) -> Points:
    with file.explained():
        return flow_map.unpack(file.row(int(keyframe)), file.info.features).points
