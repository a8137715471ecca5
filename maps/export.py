"""A map in formats that other tools read."""

import math
from pathlib import Path

import numpy as np

from maps.trail import Trail
from vision.arrays import Floats2, Transform
from vision.poses import to_planar, to_quaternion

FILES = ("landmarks.ply", "route.tum", "route.csv")


def tum_line(stamp: float, pose: Transform) -> str:
    return " ".join(f"{number:.6f}" for number in (stamp, *pose[:3, 3], *to_quaternion(pose))) + "\n"


def export_map(points: Floats2, trail: Trail, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    cloud, tum, table = paths = [folder / name for name in FILES]
    header = [
        "ply",
        "format ascii 1.0",
        f"element vertex {len(points)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header",
    ]
    np.savetxt(cloud, points, "%.4f", header="\n".join(header), comments="")
    tum.write_text("".join(map(tum_line, trail.stamps, trail.poses)))
    headings = [math.degrees(to_planar(pose)[2]) for pose in trail.poses]
    rows = np.column_stack([trail.stamps, trail.distances, trail.poses[:, :3, 3], headings, trail.inliers])
    np.savetxt(
        table,
        rows,
        "%.6f,%.4f,%.4f,%.4f,%.4f,%.2f,%d",
        header="stamp,distance_m,x_m,y_m,z_m,heading_deg,inliers",
        comments="",
    )
    return paths
