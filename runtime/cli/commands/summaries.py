"""A run's summary in plain words."""

from actors.messages import Outcome
from runtime.cli.commands import Result
from runtime.runlog.scoring import SETTLING_M
from runtime.session.run import Summary


def describe_run(summary: Summary) -> str:
    lines = [_headline(summary)]
    if "scale" in summary and summary["outcome"] != "saved" and summary["map_bytes"]:
        lines.append(f"The partial map is kept as {summary['map']!r}.")
    if summary["outcome"] == "saved" and summary["reason"]:
        lines.append(f"But {summary['reason']}.")
    if weak := summary.get("weak_stretches"):
        places = ", ".join(f"{stretch['from_m']:.1f} to {stretch['to_m']:.1f} m" for stretch in weak)
        lines.append(f"Weak stretches, with little or nothing to see: {places}. More texture there would help.")
    if summary.get("scale") == "unknown" and summary["method"] == "metric":
        lines.append("Nothing gave this map a scale; to repeat it, give the route's rough length with --route-length.")
    if "path_rms_m" in summary:
        rms, worst, end = (100 * summary[key] for key in ("path_rms_m", "path_worst_m", "end_error_m"))
        lines.append(
            f"In simulation, after the first {SETTLING_M:g} m, it kept within {rms:.1f} cm RMS of the taught path "
            f"({worst:.1f} cm at worst) and stopped {end:.1f} cm from its end."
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
    return Result(summary, describe_run(summary), Outcome(summary["outcome"]).is_success)


def _headline(summary: Summary) -> str:
    name = repr(summary["map"])
    driven = f"{summary.get('distance_m', 0):.1f} m"
    match summary["outcome"]:
        case "saved":
            size = f"{summary['map_bytes'] / 1e6:.1f} MB"
            return f"Saved map {name}: {driven}, {size}." if "distance_m" in summary else f"Saved map {name}: {size}."
        case "arrived" if summary["reason"]:
            return f"Arrived: {summary['reason']}."
        case "arrived":
            return f"Arrived: {driven} along {name} in {summary['duration_s']:.0f} s."
        case "localized":
            return f"Localized in map {name}."
        case outcome:
            return f"{outcome.capitalize()}: {summary['reason']}."
