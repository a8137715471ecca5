"""A map in formats that other tools read."""

import json
import math
from itertools import islice
from pathlib import Path

import numpy as np

from maps.geojson import route_graph
from maps.network import Network
from maps.site import Site
from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrix, Transform
from vision.poses import to_planar, to_quaternion


def tum_line(stamp: float, pose: Transform) -> str:
    return " ".join(f"{number:.6f}" for number in (stamp, *pose[:3, 3], *to_quaternion(pose))) + "\n"


def export_map(points: FloatMatrix, trajectory: TaughtTrajectory, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    cloud = folder / "landmarks.ply"
    header = [
        "ply",
        "format ascii 1.0",
        f"element vertex {len(points)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header",
    ]
    np.savetxt(cloud, points, "%.4f", header="\n".join(header), comments="")
    return [cloud, *_export_route(trajectory, folder / "route")]


def export_site(name: str, site: Site, folder: Path) -> list[Path]:
    """The routes after the first, numbered in the order of teaching, and the graph."""
    paths = []
    for number, trajectory in enumerate(islice(site.trajectories(), 1, None), 2):
        paths += _export_route(trajectory, folder / f"route-{number}")
    network = Network(site)
    if network.branches:
        paths.append(folder / "graph.geojson")
        paths[-1].write_text(json.dumps(route_graph(name, network, site.spots), indent=1) + "\n")
    return paths


def _export_route(trajectory: TaughtTrajectory, stem: Path) -> list[Path]:
    tum, table = paths = [stem.with_suffix(suffix) for suffix in (".tum", ".csv")]
    tum.write_text("".join(map(tum_line, trajectory.stamps, trajectory.poses)))
    headings = [math.degrees(to_planar(pose)[2]) for pose in trajectory.poses]
    rows = np.column_stack(
        [trajectory.stamps, trajectory.distances, trajectory.poses[:, :3, 3], headings, trajectory.inliers]
    )
    np.savetxt(
        table,
        rows,
        "%.6f,%.4f,%.4f,%.4f,%.4f,%.2f,%d",
        header="stamp,distance_m,x_m,y_m,z_m,heading_deg,inliers",
        comments="",
    )
    return paths
