"""Draw a simulated run: the world from above, where the camera looked, and what it saw there."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.drawing import FEATURE, GAZE, PATH, TEXTURE, DrawnRun
from vision.paths import distances_along

_VIEWS = 6


def draw(run: Path, output: Path, at_m: list[float] | None) -> None:
    drawn = DrawnRun(run)
    frames = np.loadtxt(run / "frames.csv", delimiter=",", skiprows=1, usecols=(0, 2))
    poses, pans, tilts = drawn.poses, drawn.pans, drawn.tilts
    along = distances_along(poses[:, :2])

    layout = [["map", "map", 0, 1], ["map", "map", 2, 3], ["map", "map", 4, 5], ["inliers", "inliers", "head", "head"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(11, 8.2), layout="constrained", height_ratios=[1, 1, 1, 0.7])
    drawn.draw_world(axes["map"])
    axes["map"].plot(*poses[:, :2].T, color=PATH, label="path")
    marks = np.searchsorted(along, np.arange(0, along[-1], 0.5))
    gaze = np.cos(tilts[marks]) * np.exp(1j * (poses[marks, 2] + pans[marks]))
    axes["map"].quiver(
        *poses[marks, :2].T, gaze.real, gaze.imag, color=GAZE, scale=1.2, scale_units="xy", width=0.004, label="gaze"
    )
    axes["map"].legend(loc="upper center", ncols=4, frameon=False, bbox_to_anchor=(0.5, 1.07))

    for view, row in enumerate(
        np.searchsorted(along, at_m or np.linspace(0.1, 1, _VIEWS) * along[-1])[:_VIEWS].clip(max=len(along) - 1)
    ):
        image, pixels = drawn.view(row)
        axes[view].imshow(image, cmap="gray", vmin=0, vmax=255)
        axes[view].scatter(*pixels.T, s=0.8, color=FEATURE, linewidths=0)
        axes[view].axis("off")
        badge = {"ha": "center", "va": "center", "bbox": {"boxstyle": "circle", "facecolor": "white"}, "size": 8}
        axes[view].text(40, 40, "ABCDEF"[view], **badge)
        axes["map"].text(*poses[row, :2], "ABCDEF"[view], **badge)

    axes["inliers"].plot(np.interp(frames[:, 0], drawn.stamps, along), frames[:, 1], color=PATH, linewidth=1)
    axes["inliers"].set(xlabel="distance (m)", ylabel="inliers", ylim=0)
    axes["head"].plot(along, np.degrees(pans), color=GAZE, label="pan")
    axes["head"].plot(along, np.degrees(tilts), color=TEXTURE, label="tilt")
    axes["head"].set(xlabel="distance (m)", ylabel="head (°)")
    axes["head"].legend(ncols=2, frameon=False)
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a run folder")
    parser.add_argument("output", type=Path)
    parser.add_argument("--at", type=float, nargs=_VIEWS, metavar="M", help="distances at which to show the view")
    args = parser.parse_args()
    draw(args.run, args.output, args.at)
