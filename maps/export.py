"""A map in formats that other tools read."""

import math
from pathlib import Path

import numpy as np

from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrix, Transform
from vision.poses import to_planar, to_quaternion

FILES = ("landmarks.ply", "route.tum", "route.csv")


def tum_line(stamp: float, pose: Transform) -> str:
    return " ".join(f"{number:.6f}" for number in (stamp, *pose[:3, 3], *to_quaternion(pose))) + "\n"


def export_map(points: FloatMatrix, trajectory: TaughtTrajectory, folder: Path) -> list[Path]:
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
