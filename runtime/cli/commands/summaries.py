"""A run's summary in plain words."""

from collections.abc import Iterator

from actors.messages import Outcome
from runtime.cli.commands import Result
from runtime.runlog.scoring import SETTLING_M
from runtime.session.run import Summary, what_is_kept


def describe_run(summary: Summary) -> str:
    lines = [_headline(summary)]
    if "scale" in summary and summary["outcome"] != "saved" and summary["map_bytes"]:
        lines.append(f"The {what_is_kept(summary)}.")
    lines += _about_the_site(summary)
    if summary["outcome"] == "saved" and summary["reason"]:
        lines.append(f"But {summary['reason']}.")
    if weak := summary.get("weak_stretches"):
        places = ", ".join(f"{stretch['from_m']:.1f} to {stretch['to_m']:.1f} m" for stretch in weak)
        lines.append(f"Weak stretches, with little or nothing to see: {places}. More texture there would help.")
    if summary.get("scale") == "unknown" and summary["method"] == "metric":
        lines.append("Nothing gave this map a scale; to repeat it, give the route's rough length with --route-length.")
    if "path_rms_m" in summary:
        rms, worst = (100 * summary[key] for key in ("path_rms_m", "path_worst_m"))
        end = f" and stopped {100 * summary['end_error_m']:.1f} cm from its end" if "end_error_m" in summary else ""
        lines.append(
            f"In simulation, after the first {SETTLING_M:g} m, it kept within {rms:.1f} cm RMS of the taught path "
            f"({worst:.1f} cm at worst){end}."
        )
    if summary["outcome"] == "arrived" and summary["on_map"] < 1:
        lines.append(f"It drove {summary['on_map']:.0%} of the way on the map, and the rest on odometry.")
    if summary["frames"]:
        figures = f"Tracked {summary['tracked']:.1%} of {summary['frames']} frames at {summary['frame_ms']:.1f} ms each"
        collisions = f", {summary['collisions']} collisions" if "collisions" in summary else ""
        lines.append(f"{figures}; {summary['frames_dropped']} dropped{collisions}.")
    if summary.get("recording_error") or summary.get("recording_dropped"):
        cause = summary["recording_error"] or "the disk was too slow"
        lines.append(f"The recording is incomplete: {cause}.")
    return "\n".join([*lines, f"Run folder: {summary['run_folder']} (open report.html there)"])


def result_of(summary: Summary) -> Result:
    """To be stopped is how a robot that serves is meant to end."""
    outcome = Outcome(summary["outcome"])
    has_served = summary["command"] == "serve" and outcome is Outcome.STOPPED
    return Result(summary, describe_run(summary), outcome.is_success or has_served)


def _about_the_site(summary: Summary) -> Iterator[str]:
    if summary.get("joins"):
        joins = ", ".join(f"{join['branch']!r} {_along(join)}" for join in summary["joins"])
        yield f"It joins {joins}."
    elif summary.get("branch") and "joins" in summary:
        yield "It joins no other route, so no way leads to it: begin or end a branch on a known way, facing along it."
    if goals := summary.get("goals"):
        arrived = [goal for goal in goals if goal["state"] == "arrived"]
        photos = sum("photo" in goal for goal in arrived)
        if len(goals) > 1 or photos or summary["command"] == "serve":
            yield f"Goals reached: {len(arrived)} of {len(goals)}." + (f" Photographs: {photos}." if photos else "")
    if stale := summary.get("stale_stretches"):
        places = ", ".join(f"{stretch['branch']!r} {_along(stretch)}" for stretch in stale)
        yield f"Going stale: {places}." + ("" if "passes_learnt" in summary else " --learn would refresh that.")
    if "passes_learnt" in summary:
        yield f"Passes learnt: {summary['passes_learnt']}; dropped: {summary['passes_dropped']}."
    yield from (f"Warning: {warning}." for warning in summary.get("map_warnings", []))


def _along(stretch: Summary) -> str:
    start, stop = (f"{stretch[key]:.1f}" for key in ("from_m", "to_m"))
    return f"at {start} m" if start == stop else f"from {start} to {stop} m"


def _headline(summary: Summary) -> str:
    name = repr(summary["map"])
    driven = f"{summary.get('distance_m', 0):.1f} m"
    match summary["outcome"]:
        case "saved" if "joins" in summary:
            return f"Added branch {summary['branch']!r} to map {name}: {driven}."
        case "saved":
            size = f"{summary['map_bytes'] / 1e6:.1f} MB"
            return f"Saved map {name}: {driven}, {size}." if "distance_m" in summary else f"Saved map {name}: {size}."
        case "arrived" if summary["reason"]:
            return f"Arrived: {summary['reason']}."
        case "arrived" if summary.get("goals"):
            return f"Arrived at {summary['goals'][-1]['place']!r}: {driven} in {summary['duration_s']:.0f} s."
        case "arrived":
            return f"Arrived: {driven} along {name} in {summary['duration_s']:.0f} s."
        case "localized":
            return f"Localized in map {name}."
        case outcome:
            return f"{outcome.capitalize()}: {summary['reason']}."
