"""Maps of any size, for what depends on size alone: routes with no landmarks, and disguised copies of a real teach."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from maps import rows
from maps.amending import amending
from maps.file import MapInfo, MapReader, MapWriter, totals_of
from maps.graph import MapGraph
from maps.keyframes import Keyframe, TrajectorySample
from maps.tables import LINK, PASS_STRIDE, Pass
from runtime.config import Config
from vision.arrays import FloatMatrix
from vision.features import Features
from vision.lens import Lens
from vision.mount import Angles
from vision.paths import distances_along
from vision.poses import from_planar, invert, to_vector

_MOUNT = Config().ptu.mount
_BASE_FROM_CAMERA = _MOUNT.base_from_camera(Angles())
_INFO = MapInfo("", "rgbd", Lens(640, 480, 465, 465, 319.5, 239.5), _MOUNT, complete=True)
_SAMPLES_A_KEYFRAME = 5
_LINKED_M = 0.8
_COPY_SPACING_M = 30.0


def write_site(
    path: Path, routes: Sequence[FloatMatrix], linked_m: float = _LINKED_M, drift_per_m: float = 0.0
) -> None:
    """Each route is x, y and heading, every 10 cm. Keyframes of two routes are linked wherever they lie close.

    The routes after the first are stored as a teach would have them whose heading drifts.
    """
    graphs = [_graph_along(route) for route in routes]
    infos = [
        replace(_INFO, length_m=float(distances_along(route[:, :2])[-1]), **totals_of(graph))
        for route, graph in zip(routes, graphs, strict=True)
    ]
    with closing(MapWriter(path, infos[0])) as writer:
        writer.save(graphs[0], range(len(graphs[0].keyframes)))
    with amending(path) as amendment:
        for number, graph in list(enumerate(graphs))[1:]:
            links = sorted(_links(graph, graphs[:number], linked_m), key=lambda link: link[:2])
            _bend(graph, drift_per_m)
            packed = (rows.pack(graph, keyframe) for keyframe in range(len(graph.keyframes)))
            amendment.add_pass(Pass(-1, f"branch {number}"), infos[number], np.array(links, LINK), packed)


def add_copies(path: Path, copies: int) -> None:
    """Of the first teach, as branches far apart. Each has its descriptors' bits flipped, to look like another place."""
    random = np.random.default_rng(0)
    with closing(MapReader(path)) as file:
        taught = list(file.rows())
    first = rows.unpack(taught[0]).viewpoint.map_from_camera
    with amending(path) as amendment:
        for copy in range(1, copies + 1):
            mask = random.integers(0, 1 << 64, 4, np.uint64)
            link = 0, 0, to_vector(invert(first) @ from_planar(0, _COPY_SPACING_M * copy, 0) @ first)
            packed = ([_disguised(blobs[0], mask), *blobs[1:]] for blobs in taught)
            amendment.add_pass(Pass(-1, f"copy {copy}"), file.info, np.array([link], LINK), packed)


def _bend(graph: MapGraph, drift_per_m: float) -> None:
    bases = np.array([keyframe.map_from_camera for keyframe in graph.keyframes]) @ invert(_BASE_FROM_CAMERA)
    bent = bases[0]
    for keyframe, step in zip(graph.keyframes[1:], np.linalg.inv(bases[:-1]) @ bases[1:], strict=True):
        bent = bent @ step @ from_planar(0, 0, drift_per_m * float(np.linalg.norm(step[:3, 3])))
        keyframe.map_from_camera = bent @ _BASE_FROM_CAMERA


def _disguised(blob: bytes, mask: np.ndarray) -> bytes:
    descriptors = np.frombuffer(blob, rows.DESCRIPTOR).copy()
    descriptors["bits"] ^= mask
    return descriptors.tobytes()


def _graph_along(route: FloatMatrix) -> MapGraph:
    graph = MapGraph()
    nothing = Features.at(np.empty((0, 2))), np.empty(0, np.int64)
    for number, pose in enumerate(route):
        map_from_camera = from_planar(*pose) @ _BASE_FROM_CAMERA
        if number % _SAMPLES_A_KEYFRAME == 0:
            graph.keyframes.append(Keyframe(number, map_from_camera, Angles(), *nothing))
        keyframe = graph.keyframes[-1]
        keyframe.trajectory.append(
            TrajectorySample(number, invert(keyframe.map_from_camera) @ map_from_camera, Angles(), 300)
        )
    return graph


def _links(graph: MapGraph, older: list[MapGraph], linked_m: float) -> Iterator[tuple[int, int, np.ndarray]]:
    poses = np.array([keyframe.map_from_camera for keyframe in graph.keyframes])
    for owner, other in enumerate(older):
        others = np.array([keyframe.map_from_camera for keyframe in other.keyframes])
        gaps = np.linalg.norm(poses[:, None, :3, 3] - others[:, :3, 3], axis=2)
        for own in np.flatnonzero(gaps.min(axis=1) < linked_m).tolist():
            nearest = int(gaps[own].argmin())
            yield own, owner * PASS_STRIDE + nearest, to_vector(invert(others[nearest]) @ poses[own])
