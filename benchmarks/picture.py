"""Draw a simulated run: the world from above, where the camera looked, and what it saw there."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from benchmarks.running import simulation_of
from drivers.sim.simulation import Simulation
from runtime.config import load_config
from vision.features import extract_features
from vision.mount import Angles
from vision.paths import distances_along
from vision.poses import from_planar

_VIEWS = 6
_PATH = "#1f5fa8"
_GAZE = "#e0662b"
_TEXTURE = "#2a9d6f"
_LAMP = "#f2cf5b"


def draw(run: Path, output: Path, at_m: list[float] | None) -> None:
    config = load_config(run / "config.toml")
    simulation = simulation_of(run)
    truth = np.loadtxt(run / "truth.tum")
    aims = np.loadtxt(run / "ptu.csv", delimiter=",", skiprows=1)
    frames = np.loadtxt(run / "frames.csv", delimiter=",", skiprows=1, usecols=(0, 2))
    poses = np.column_stack([truth[:, 1:3], 2 * np.arctan2(truth[:, 6], truth[:, 7])])
    pans, tilts = (np.radians(np.interp(truth[:, 0], aims[:, 0], aims[:, axis])) for axis in (1, 2))
    along = distances_along(poses[:, :2])

    layout = [["map", "map", 0, 1], ["map", "map", 2, 3], ["map", "map", 4, 5], ["inliers", "inliers", "head", "head"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(11, 8.2), layout="constrained", height_ratios=[1, 1, 1, 0.7])
    _draw_world(axes["map"], simulation)
    axes["map"].plot(*poses[:, :2].T, color=_PATH, label="path")
    marks = np.searchsorted(along, np.arange(0, along[-1], 0.5))
    gaze = np.cos(tilts[marks]) * np.exp(1j * (poses[marks, 2] + pans[marks]))
    axes["map"].quiver(
        *poses[marks, :2].T, gaze.real, gaze.imag, color=_GAZE, scale=1.2, scale_units="xy", width=0.004, label="gaze"
    )
    axes["map"].legend(loc="upper center", ncols=4, frameon=False, bbox_to_anchor=(0.5, 1.07))

    for view, row in enumerate(
        np.searchsorted(along, at_m or np.linspace(0.1, 1, _VIEWS) * along[-1])[:_VIEWS].clip(max=len(along) - 1)
    ):
        camera = from_planar(*poses[row]) @ simulation.mount.base_from_camera(Angles(pans[row], tilts[row]))
        frame = simulation.photograph(truth[row, 0], 0, camera, np.zeros(2))
        features = extract_features(frame.image, simulation.lens, config.tracker.features)
        axes[view].imshow(frame.image, cmap="gray", vmin=0, vmax=255)
        axes[view].scatter(*features.pixels.T, s=0.8, color="#19e68c", linewidths=0)
        axes[view].axis("off")
        badge = {"ha": "center", "va": "center", "bbox": {"boxstyle": "circle", "facecolor": "white"}, "size": 8}
        axes[view].text(40, 40, "ABCDEF"[view], **badge)
        axes["map"].text(*poses[row, :2], "ABCDEF"[view], **badge)

    axes["inliers"].plot(np.interp(frames[:, 0], truth[:, 0], along), frames[:, 1], color=_PATH, linewidth=1)
    axes["inliers"].set(xlabel="distance (m)", ylabel="inliers", ylim=0)
    axes["head"].plot(along, np.degrees(pans), color=_GAZE, label="pan")
    axes["head"].plot(along, np.degrees(tilts), color=_TEXTURE, label="tilt")
    axes["head"].set(xlabel="distance (m)", ylabel="head (°)")
    axes["head"].legend(ncols=2, frameon=False)
    figure.savefig(output, dpi=100)


def _draw_world(axes: Axes, simulation: Simulation) -> None:

    for face in simulation.scene.faces[2:]:  # after the floor and the ceiling
        outline = np.array(
            [face.corner, face.corner + face.right, face.corner + face.right + face.down, face.corner + face.down]
        )[:, :2]
        if face.down[2]:
            axes.plot(
                *outline[:2].T,
                color="0.6" if face.texture == "blank" else _TEXTURE,
                linewidth=1.5 if face.texture == "blank" else 3.5,
            )
        elif face.texture == "lamp":
            axes.add_patch(Polygon(outline, color=_LAMP))
    axes.plot([], [], color=_TEXTURE, linewidth=3.5, label="texture")
    axes.plot([], [], color=_LAMP, linewidth=8, label="ceiling lamp")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a run folder")
    parser.add_argument("output", type=Path)
    parser.add_argument("--at", type=float, nargs=_VIEWS, metavar="M", help="distances at which to show the view")
    args = parser.parse_args()
    draw(args.run, args.output, args.at)
