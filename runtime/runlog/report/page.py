"""Put a report together. Everything that came from a run is escaped here or in the charts."""

import base64
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from runtime.runlog.report.figures import figures_of
from runtime.runlog.report.runs import Run

# Summary key, caption, factor and format.
_FIGURES = (
    ("distance_m", "distance", 1, "{:.1f} m"),
    ("duration_s", "duration", 1, "{:.0f} s"),
    ("path_rms_m", "true error, RMS after 2\u00a0m", 100, "{:.1f} cm"),
    ("end_error_m", "true error at the end", 100, "{:.1f} cm"),
    ("tracked", "frames tracked", 100, "{:.1f}%"),
    ("inliers_p5", "inliers, 5th percentile", 1, "{:.0f}"),
    ("frame_ms", "a frame, median", 1, "{:.1f} ms"),
    ("plan_ms", "a view plan, median", 1, "{:.1f} ms"),
    ("frames_dropped", "frames dropped", 1, "{:.0f}"),
    ("keyframes", "keyframes", 1, "{:.0f}"),
    ("collisions", "collisions", 1, "{:.0f}"),
)
_MAX_GOALS = 200
_MAX_VISITS = 3
_FACTS = ("command", "map", "sensor", "planner", "world", "seed")


def write_report(folders: Sequence[Path], target: Path) -> None:
    runs = [Run(folder) for folder in folders]
    try:
        page = _page(runs)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"cannot read the run in {', '.join(map(str, folders))}: {error!r}") from error
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, "utf-8", errors="replace")


def _page(runs: list[Run]) -> str:
    alone = len(runs) == 1
    names = [""] if alone else _names(runs)
    title = (
        f"{runs[0].summary.get('command', 'run')} · {runs[0].summary.get('map', runs[0].folder.name)}"
        if alone
        else f"{len(runs)} runs compared"
    )
    figures = "".join(
        f'<section><h2>{escape(figure.title)}</h2>{figure.svg}<p class="note">{escape(figure.note)}</p></section>'
        for figure in figures_of(runs, names)
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>Gazeway: {escape(title)}</title><style>{Path(__file__).with_name("page.css").read_text("utf-8")}</style></head>
<body><p class="brand">Gazeway report</p><h1>{escape(title)}</h1>
{_overview(runs[0]) if alone else _comparison(runs, names)}
<div class="figures">{figures}</div>
{_goals(runs[0]) + _photographs(runs[0]) + _snapshots(runs[0]) if alone else ""}
</body></html>
"""


def _names(runs: list[Run]) -> list[str]:
    names = [run.folder.resolve().name for run in runs]
    return names if len(set(names)) == len(names) else [str(run.folder) for run in runs]


def _figures(run: Run) -> Iterator[tuple[str, str]]:
    for key, caption, factor, form in _FIGURES:
        value = run.summary.get(key)
        yield caption, form.format(factor * value) if isinstance(value, int | float) else ""


def _outcome(run: Run) -> str:
    outcome = str(run.summary["outcome"])
    has_served = run.summary.get("command") == "serve" and outcome == "stopped"
    mood = "good" if outcome in ("saved", "arrived", "localized") or has_served else "bad"
    return f'<b class="outcome {mood}">{escape(outcome)}</b>'


def _overview(run: Run) -> str:
    facts = " · ".join(f"{key} {run.summary[key]}" for key in _FACTS[2:] if key in run.summary)
    if len(run.truth):
        facts += " · in simulation"
    tiles = "".join(f"<div><b>{value}</b>{caption}</div>" for caption, value in _figures(run) if value)
    stretches = [f"{each['from_m']:.1f} to {each['to_m']:.1f} m" for each in run.summary.get("weak_stretches", [])]
    warning = (
        f'<p class="warning">Weak stretches, with little or nothing to see: {", ".join(stretches)}.</p>'
        if stretches
        else ""
    )
    gated = f"<p>{_outcome(run)} {escape(str(run.summary.get('reason', '')))}</p>"
    return f'{gated}<p class="note">{escape(facts)}</p>{warning}<div class="tiles">{tiles}</div>'


def _comparison(runs: list[Run], names: list[str]) -> str:
    rows = [("", *map(escape, names)), ("outcome", *map(_outcome, runs))]
    rows += [(key, *(escape(str(run.summary.get(key, ""))) for run in runs)) for key in _FACTS]
    rows += [(cells[0][0], *(value for _, value in cells)) for cells in zip(*map(_figures, runs), strict=True)]
    body = "".join(f"<tr><th>{row[0]}</th><td>{'</td><td>'.join(row[1:])}</td></tr>" for row in rows if any(row[1:]))
    return f'<section class="table"><table>{body}</table></section>'


def _goals(run: Run) -> str:
    rows = [("Goal", "Place", "Outcome", "At (s)", "Driven (m)")]
    for goal in run.goals[-_MAX_GOALS:]:
        outcome = ": ".join(filter(None, [goal["state"], goal["reason"]]))
        rows.append((str(goal["number"]), goal["place"], outcome, f"{goal['time_s']:.0f}", f"{goal['driven_m']:.1f}"))
    body = "".join(f"<tr><td>{'</td><td>'.join(map(escape, row))}</td></tr>" for row in rows)
    return f'<h2 class="major">Goals</h2><section class="table"><table>{body}</table></section>' if run.goals else ""


def _photographs(run: Run) -> str:
    """For each place, the one that was marked, and beside it the latest visits'."""
    visits = defaultdict(list)
    for goal in run.goals:
        if "photo" in goal:
            visits[goal["place"], goal["marked"]].append(goal)
    rows = []
    for (place, marked), goals in visits.items():
        cards = [_picture(run.photo(goals[-1]["marked_photo"]), f"as marked, {marked[:16].replace('T', ' ')}")]
        for goal in goals[-_MAX_VISITS:]:
            error = goal["aim_error_deg"]
            aim = "does not match; aimed by the pose alone" if error is None else f"aimed to {error:.2f}°"
            cards.append(_picture(run.photo(goal["photo"]), f"at {goal['time_s']:.0f} s, {aim}"))
        rows.append(f'<h2>{escape(place)}</h2><div class="photos">{"".join(cards)}</div>')
    return f'<h2 class="major">Photographs</h2>{"".join(rows)}' if rows else ""


def _picture(jpeg: bytes, caption: str) -> str:
    source = base64.b64encode(jpeg).decode()
    return (
        f'<figure><img alt="" src="data:image/jpeg;base64,{source}"><figcaption>{escape(caption)}</figcaption></figure>'
    )


def _snapshots(run: Run) -> str:
    cards = []
    start = run.stamps[0] if len(run.stamps) else 0.0
    distances = run.distance_at(np.array([snapshot.stamp for snapshot in run.snapshots]))
    for number, (snapshot, distance) in enumerate(zip(run.snapshots, distances, strict=True), 1):
        source = base64.b64encode(snapshot.jpeg).decode()
        picture = (
            f'<img alt="The image then, with inliers in green" src="data:image/jpeg;base64,{source}">' if source else ""
        )
        when = f"<b>{number}</b> {max(snapshot.stamp - start, 0):.1f} s · {distance:.1f} m"
        cards.append(f"<figure>{picture}<figcaption>{when}<br>{escape(snapshot.text)}</figcaption></figure>")
    return f'<h2 class="major">Moments</h2><div class="moments">{"".join(cards)}</div>' if cards else ""
