"""The report's figures. Each is a title, a chart and a note; one with nothing to show is left out."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from actors.messages import UNCERTAINTY_SIGMAS
from runtime.runlog.report.charts import Mark, Series, chart, plan
from runtime.runlog.report.runs import Run

_COLOURS = ("#1f6fd0", "#e07b1a", "#15966a", "#a24bc4", "#8a6d3b", "#d0459a")
_TAUGHT = "#b3bdc9"
_LANDMARK = "#8593a3"
_STALE = "#d9b3f5"
_PLANNED = "#8fdcb8"
_WEAK = "#e23b4a"
_ALONG = "distance driven (m)"


class Figure(NamedTuple):
    """One chart of a report, with its words."""

    title: str
    svg: str
    note: str = ""


def figures_of(runs: list[Run], names: list[str]) -> Iterator[Figure]:
    """`names` are empty for a run on its own."""
    entries = list(zip(runs, names, cycle(_COLOURS), strict=False))
    weak = (
        [(each["from_m"], each["to_m"]) for each in runs[0].summary.get("weak_stretches", [])] if len(runs) == 1 else []
    )
    yield from _map(entries, weak)

    is_true = all(len(run.taught_truth) for run in runs if not run.is_teach)
    errors = [Series(name or ("true" if is_true else ""), run.error(is_true), colour) for run, name, colour in entries]
    if is_true and len(runs) == 1:
        errors.insert(0, Series("the robot's own estimate", runs[0].error(true=False), _COLOURS[1], 1))
    source = (
        "True distances, known because this is a simulation."
        if is_true
        else "This is the robot's own estimate, not an independent measurement."
    )
    yield from _chart("Distance from the taught path", errors, _ALONG, "error (cm)", source)

    inliers = [Series(name, np.column_stack([run.distances, run.inliers]), colour) for run, name, colour in entries]
    yield from _chart(
        "Inliers",
        inliers,
        _ALONG,
        "inliers (count)",
        "Of the last keyframe. With none, the robot drives on odometry."
        + (" Weak stretches are shaded." if weak else ""),
        weak,
    )

    doubts = [
        Series(
            name,
            np.column_stack([run.distance_at(run.sigmas[:, 0]), 100 * UNCERTAINTY_SIGMAS * run.sigmas[:, 1]]),
            colour,
        )
        for run, name, colour in entries
        if run.sigmas[:, 1].any()
    ]
    note = (
        "Two standard deviations of the position, by the robot's own estimate. It grows where the map does not match."
    )
    yield from _chart("Uncertainty", doubts, _ALONG, "uncertainty (cm)", note)

    aims = [
        (name, np.column_stack([run.distance_at(run.aims[:, 0]), run.aims[:, 1:]]), colour)
        for run, name, colour in entries
    ]
    if len(runs) == 1:
        gaze = [
            Series("pan (left is positive)", aims[0][1][:, [0, 1]], _COLOURS[0]),
            Series("tilt (up is positive)", aims[0][1][:, [0, 2]], _COLOURS[1]),
        ]
        yield from _chart("Gaze", gaze, _ALONG, "angle (°)")
    else:
        for column, axis in enumerate(("pan", "tilt"), 1):
            yield from _chart(
                f"Gaze: {axis}",
                [Series(name, rows[:, [0, column]], colour) for name, rows, colour in aims],
                _ALONG,
                f"{axis} (°)",
            )

    timing = [
        Series(name, np.column_stack([run.stamps - run.stamps[:1], run.frame_ms]), colour, 1)
        for run, name, colour in entries
    ]
    yield from _chart("Time from image to pose", timing, "time (s)", "per frame (ms)")


def _chart(
    title: str,
    series: list[Series],
    x_label: str,
    y_label: str,
    note: str = "",
    bands: list[tuple[float, float]] | None = None,
) -> Iterator[Figure]:
    series = [each._replace(points=each.points[np.isfinite(each.points).all(axis=1)]) for each in series]
    if any(len(each.points) for each in series):
        yield Figure(title, chart(series, x_label, y_label, bands or ()), note)


def _map(entries: list[tuple[Run, str, str]], weak: list[tuple[float, float]]) -> Iterator[Figure]:
    first = entries[0][0]
    series = [Series("landmarks", first.landmarks, _LANDMARK, 1.2, dots=True)]
    alone = len(entries) == 1
    if alone and first.is_teach:
        series.append(Series("taught before", first.network, _TAUGHT, 6))
        series.append(Series("taught path", first.route, _COLOURS[0], 2))
    else:
        series.append(Series("going stale", first.stale if alone else first.stale[:0], _STALE, 12))
        series.append(Series("taught path", first.network if len(first.network) else first.route, _TAUGHT, 6))
        series.append(Series("planned way", first.ways if alone else first.ways[:0], _PLANNED, 4))
        series += [
            Series(name or "this run", run.route if run.is_teach else run.places[run.placed], colour, 1.6)
            for run, name, colour in entries
        ]
    stretches = [
        first.route[(first.route_distances >= start - 0.01) & (first.route_distances <= stop + 0.01)]
        for start, stop in weak
    ]
    series += [Series("" if index else "weak stretch", stretch, _WEAK, 6) for index, stretch in enumerate(stretches)]

    marks = []
    if alone and first.placed.any():
        stamps = first.stamps[first.placed]
        places = first.places[first.placed]
        rows = np.searchsorted(stamps, [snapshot.stamp for snapshot in first.snapshots[:20]]).clip(max=len(stamps) - 1)
        marks = [Mark(str(number), *places[row]) for number, row in enumerate(rows, 1)]
    named = [Mark(name, *spot) for name, spot in first.named_places]
    same_map = len({run.summary.get("map_created") for run, _, _ in entries}) == 1
    note = (
        "Numbers refer to the moments below."
        if marks
        else ""
        if same_map
        else "These runs use different maps; the first is drawn."
    )
    if any(len(each.points) for each in series):
        unit = "map units" if first.summary.get("scale") == "unknown" else "m"
        yield Figure(
            "The map from above",
            plan(series, f"{first.axis_names[0]} ({unit})", f"{first.axis_names[1]} ({unit})", marks, named),
            note,
        )
