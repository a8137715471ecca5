"""How long relocalisation takes in a long map, which is made of many disguised copies of one taught route."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from benchmarks.provenance import print_commit
from benchmarks.running import gazeway, print_table, simulation_of
from maps import rows
from maps.file import MapReader, MapWriter
from maps.relocalisation import Relocaliser
from maps.stored import read_map
from vision.jit import warm_kernels
from vision.poses import from_planar

_QUERIES = 20
_RIGHT_M = 0.1


def lengthen(source: Path, target: Path, copies: int) -> None:
    """Every copy but the last has its descriptors' bits flipped in its own way, so that it looks like another place."""
    file = MapReader(source)
    taught = [(blobs, rows.unpack(blobs)) for blobs in file.rows()]
    id_span = 1 + max(int(row.observed.max(initial=0)) for _, row in taught)
    random = np.random.default_rng(0)

    def keyframes() -> Iterator[list[bytes]]:
        for copy in range(copies):
            mask = random.integers(0, 1 << 64, 4, np.uint64) if copy < copies - 1 else np.zeros(4, np.uint64)
            for blobs, row in taught:
                descriptors = row.descriptors.copy()
                descriptors["landmark"] += copy * id_span
                descriptors["bits"] ^= mask
                yield [descriptors.tobytes(), blobs[1], rows.pack_observed(row.observed + copy * id_span), *blobs[3:]]

    totals = {"keyframes": copies * len(taught), "landmarks": copies * file.info.landmarks}
    writer = MapWriter(target, replace(file.info, keyframes=0))
    writer.store(enumerate(keyframes()), **totals)
    writer.close()


def search_in(path: Path, teach: Path) -> list[object]:
    """From the teach's own views, under a repeat's noise."""
    info, graph = read_map(path)
    simulation = simulation_of(teach)
    simulation.sensor = "rgbd"
    frontend = FeatureFrontend("rgbd", simulation.calibration, 1000)
    world_from_map = from_planar(*simulation.script.pose_at(0))
    relocaliser = Relocaliser(graph)
    seconds = []
    right = 0
    for keyframe in graph.keyframes[-_QUERIES:]:
        frame = simulation.photograph(0.0, 0, world_from_map @ keyframe.map_from_camera, np.zeros(2))
        features = frontend.features(frame)
        started = time.perf_counter()
        found = relocaliser.search(features, frontend.lens, [0])
        seconds.append(time.perf_counter() - started)
        poses = [place.fix.estimate.map_from_camera for place in found[:1]]
        right += sum(np.linalg.norm(pose[:3, 3] - keyframe.map_from_camera[:3, 3]) < _RIGHT_M for pose in poses)
    return [
        info.keyframes,
        info.landmarks,
        f"{right} of {_QUERIES}",
        f"{np.median(seconds):.3f}",
        f"{max(seconds):.3f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=float, default=3.0)
    args = parser.parse_args()
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        length_m = gazeway(folder, "teach", "--fast", "--world", "lab", "--out", folder / "teach")["distance_m"]
        short = folder / "maps/lab.gazeway"
        long = folder / "long.gazeway"
        lengthen(short, long, round(1000 * args.km / length_m))
        warm_kernels()
        table = [
            [f"{length_m:.0f} m", *search_in(short, folder / "teach")],
            [f"{args.km:g} km", *search_in(long, folder / "teach")],
        ]
    print_table(["Map", "Keyframes", "Landmarks", "Found", "Median (s)", "Longest (s)"], table)


if __name__ == "__main__":
    main()
