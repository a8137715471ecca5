"""Accuracy and speed on real recordings, in turn with ORB-SLAM3 if a runner for it is given."""

import argparse
import json
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.provenance import print_commit
from benchmarks.running import gazeway, print_table
from benchmarks.scoring import position_errors, read_truth, split_tum
from vision.arrays import FloatMatrix

ROWS = [
    ("rgbd_dataset_freiburg1_xyz", "rgbd"),
    ("rgbd_dataset_freiburg1_xyz", "mono"),
    ("euroc_MH_01_easy", "stereo"),
    ("euroc_MH_01_easy", "stereo-inertial"),
    ("euroc_MH_01_easy", "mono"),
    ("kitti_odometry/sequences/03", "stereo"),
]
_COLUMNS = ["Tracked (%)", "Error (cm)", "Median frame (ms)", "99th percentile (ms)", "CPU a frame (ms)"]


def run_ours(folder: Path, sensor: str, scratch: Path, *flags: object) -> list[float]:
    """Tracked share, error in cm, and milliseconds a frame: the median, the 99th percentile, and of CPU."""
    run = gazeway(
        scratch, "teach", "--from", folder, "--sensor", sensor, "--overwrite", "--out", scratch / "run", *flags
    )
    errors = position_errors(np.loadtxt(scratch / "run/camera.tum"), read_truth(folder), scaled=sensor == "mono")
    played = run["frames"] + run["frames_dropped"]
    return [
        100 * run["tracked"] * run["frames"] / played,
        100 * np.sqrt(np.mean(errors**2)),
        run["frame_ms"],
        run["frame_p99_ms"],
        1e3 * run["cpu_s"] / played,
    ]


def run_peer(runner: str, folder: Path, sensor: str) -> list[float]:
    done = subprocess.run([*shlex.split(runner), str(folder), "--sensor", sensor], capture_output=True, check=True)
    run = json.loads(done.stdout)
    graded = run["final" if sensor == "stereo-inertial" else "live"]  # its live frame jumps once it finds gravity
    return [
        100 * graded["tracked"],
        100 * graded["ate_m"],
        run["frame_ms"],
        run["frame_p99_ms"],
        run["cpu_ms_per_frame"],
    ]


def compare(ratios: FloatMatrix) -> str:
    _, error, frame, _, cpu = (f"{column.min():.2f} to {column.max():.2f}" for column in ratios.T)
    return f"Gazeway has {error} times ORB-SLAM3's error, in {frame} of its time a frame and {cpu} of its CPU time."


def place_second_half(folder: Path, scratch: Path) -> str:
    first, second = split_tum(folder, scratch)
    gazeway(scratch, "teach", "--from", first, "--map", "half", "--out", scratch / "first")
    placed = gazeway(scratch, "localize", "--from", second, "--map", "half", "--out", scratch / "second")["tracked"]
    taught, located = (np.loadtxt(scratch / name / "camera.tum") for name in ("first", "second"))
    error = np.sqrt(np.mean(position_errors(located, read_truth(folder), aligned_by=taught) ** 2))
    return (
        f"A map of the first half of {folder.name} places {placed:.1%} of the second, with {100 * error:.2f} cm error."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the recordings")
    parser.add_argument("--peer", metavar="COMMAND", help="takes FOLDER --sensor KIND, and prints ORB-SLAM3's figures")
    parser.add_argument("--peer-runs", type=int, default=3, metavar="N", help="of which the median is taken")
    parser.add_argument("--paced", action="store_true", help="feed Gazeway at the recorded pace, waiting for nothing")
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(ROWS)))
    args = parser.parse_args()
    print_commit()
    table: list[list[object]] = []
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, sensor in (ROWS[row] for row in args.rows):
            folder = args.data.resolve() / name
            ours = run_ours(folder, sensor, Path(scratch), "--set", f"recording.real_time={args.paced}")
            cells = [f"{value:.3g}" for value in ours]
            if args.peer:
                theirs = np.median([run_peer(args.peer, folder, sensor) for _ in range(args.peer_runs)], axis=0)
                ratios.append(np.divide(ours, theirs))
                cells = [f"{cell} / {value:.3g}" for cell, value in zip(cells, theirs, strict=True)]
            table.append([name, sensor, *cells])
        print_table(["Recording", "Sensor", *_COLUMNS], table)
        if ratios:
            print(f"\n{compare(np.array(ratios))}")
        if 0 in args.rows and not args.paced:
            print(f"\n{place_second_half(args.data.resolve() / ROWS[0][0], Path(scratch))}")


if __name__ == "__main__":
    main()
