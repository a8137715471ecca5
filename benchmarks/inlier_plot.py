"""Inliers along the route, for several runs in each of several worlds."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from actors.localiser.matching import MIN_INLIERS
from vision.arrays import Floats
from vision.paths import distances_along

_BIN_M = 0.4


def plot_inliers(runs: Mapping[str, Mapping[str, Path]], output: Path) -> None:
    """`runs` gives the run folder for each world and label."""
    import matplotlib.pyplot as plt  # late, to spare the workers

    figure, axes = plt.subplots(len(runs), figsize=(10, 0.8 + 2 * len(runs)), layout="constrained", squeeze=False)
    labels = list(dict.fromkeys(label for world in runs.values() for label in world))
    lines = {}
    for (world, folders), (plot,) in zip(runs.items(), axes, strict=True):
        for label, folder in folders.items():
            summary = json.loads((folder / "summary.json").read_text())
            colour = f"C{labels.index(label)}"
            distances, inliers = _along_route(folder)
            width = 2.2 if label == labels[0] else 1.1
            if summary["command"] == "teach":
                plot.plot(distances, inliers, ":", color=colour, linewidth=width)
            else:
                plot.plot(distances, inliers, color=colour, linewidth=width)
            lines[label] = plt.Line2D([], [], color=colour, linewidth=width)
            if summary["outcome"] != "arrived":
                plot.plot(distances[-1], inliers[-1], "x", color=colour, markersize=9, clip_on=False)
        plot.axhline(MIN_INLIERS, color="0.6", linewidth=0.8)
        plot.set(ylabel="inliers", ylim=0, xlim=0)
        plot.set_title(world, loc="left")
    axes[-1, 0].set_xlabel(f"distance (m); the least in each {_BIN_M} m. Dotted: a teach that failed")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(output, dpi=90)


def _along_route(run: Path) -> tuple[Floats, Floats]:
    truth = np.loadtxt(run / "truth.tum", ndmin=2)
    stamps, inliers = np.loadtxt(run / "frames.csv", delimiter=",", skiprows=1, usecols=(0, 2), ndmin=2).T
    bins = (np.interp(stamps, truth[:, 0], distances_along(truth[:, 1:3])) // _BIN_M).astype(int)
    begun = np.cumsum(inliers > 0) > 0
    least = np.full(bins.max() + 1, np.inf)
    np.minimum.at(least, bins[begun], inliers[begun])
    return _BIN_M * (np.arange(len(least)) + 0.5), np.nan_to_num(least, posinf=0)
