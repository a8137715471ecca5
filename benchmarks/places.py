"""The flow method on real images: teach on one folder, and place the frames of another."""

import argparse
import csv
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.provenance import print_commit
from benchmarks.running import gazeway, print_table
from drivers.recordings.folders import images_in

_NEAR_FRAMES = 3
_NEAR_PX = 35
_CORRIDOR_FRAMES = 111
_CORRIDOR_NEAR_FRAMES = 5


class Placed(NamedTuple):
    """Frames are numbered as in the whole folders."""

    taught_frame: int
    flow_px: float


def uneven(count: int, seed: int, start: int = 0, widest_step: int = 4) -> list[int]:
    """Frames from `start` on, in steps of chance, so that counting frames cannot place them."""
    steps = np.random.default_rng(seed).integers(1, widest_step + 1, count)
    return [int(frame) for frame in start + np.cumsum(steps) - steps[0] if frame < count]


def place(
    taught: Path, live: Path, taught_frames: list[int], live_frames: list[int], *flags: object
) -> dict[int, Placed]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, source, frames in ("taught", taught, taught_frames), ("live", live, live_frames):
            (folder / name).mkdir()
            images = images_in(source)
            for number, frame in enumerate(frames):
                (folder / name / f"{number}{images[frame].suffix}").symlink_to(images[frame].resolve())
        gazeway(folder, "teach", "--from", folder / "taught", "--method", "flow", *flags)
        gazeway(folder, "localize", "--map", "taught", "--from", folder / "live", "--out", folder / "run", *flags)
        rows = list(csv.DictReader((folder / "run/places.csv").read_text().splitlines()))
    return {
        live_frames[int(row["frame"])]: Placed(taught_frames[int(row["taught_frame"])], float(row["flow_px"]))
        for row in rows
    }


def gardens_point(data: Path, walk: str, whole: bool, *flags: object) -> tuple[int, int]:
    """How many frames were placed rightly, and of how many."""
    frames = (list(range(100)),) * 2 if whole else (uneven(100, 1, widest_step=3), uneven(100, 2, start=20))
    placed = place(data / "gardens_point/day_right", data / "gardens_point" / walk, *frames, *flags)
    return sum(abs(found.taught_frame - frame) <= _NEAR_FRAMES for frame, found in placed.items()), len(frames[1])


def stromovka(data: Path, whole: bool, *flags: object) -> tuple[int, int]:
    shifts = np.loadtxt(data / "stromovka/shifts.csv", delimiter=",", skiprows=1, usecols=1)
    frames = list(range(len(shifts))), list(range(len(shifts))) if whole else uneven(len(shifts), 3, 3, 3)
    placed = place(data / "stromovka/teach", data / "stromovka/repeat", *frames, *flags)
    right = (found.taught_frame == at and abs(found.flow_px + shifts[at]) <= _NEAR_PX for at, found in placed.items())
    return int(sum(right)), len(frames[1])


def qut_corridor(data: Path, whole: bool, *flags: object) -> str:
    """A corridor gives every frame some match, so the wrong placements are counted too."""
    taught = list(range(_CORRIDOR_FRAMES)) if whole else uneven(_CORRIDOR_FRAMES, 1, widest_step=3)
    live = list(range(_CORRIDOR_FRAMES)) if whole else uneven(_CORRIDOR_FRAMES, 2, start=20)
    placed = place(data / "qut_corridor/ref", data / "qut_corridor/query", taught, live, *flags)
    right = sum(abs(found.taught_frame - frame) <= _CORRIDOR_NEAR_FRAMES for frame, found in placed.items())
    return f"{right} of {len(live)}, {len(placed) - right} wrong"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds gardens_point, stromovka, qut_corridor and xfeat/xfeat.onnx")
    parser.add_argument("--features", nargs="+", default=["xfeat", "orb"])
    args = parser.parse_args()
    print_commit()
    data = args.data.resolve()
    rows = []
    for features in args.features:
        flags = "--features", features, "--set", f"features.model={data / 'xfeat/xfeat.onnx'}"
        for whole in True, False:
            walks = (gardens_point(data, walk, whole, *flags) for walk in ("day_left", "night_right"))
            scores = [f"{right} of {count}" for right, count in (*walks, stromovka(data, whole, *flags))]
            rows.append([features, "all" if whole else "uneven", *scores, qut_corridor(data, whole, *flags)])
    print_table(["Features", "Frames", "day_left", "night_right", "stromovka", "qut_corridor"], rows)


if __name__ == "__main__":
    main()
