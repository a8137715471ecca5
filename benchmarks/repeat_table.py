"""The columns in which a set of simulated repeats is summed up."""

from collections.abc import Sequence

from benchmarks.trials import Summary

HEADER = ["Arrived", "Collisions", "Off the path, RMS (cm)", "Worst (cm)", "From the end (cm)"]
_DISTANCES = "path_rms_m", "path_worst_m", "end_error_m"


def cells_of(runs: Sequence[Summary]) -> list[object]:
    """Each distance is the worst of the runs that arrived."""
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    collisions = sum(run["collisions"] for run in runs)
    distances = [f"{100 * max(run[key] for run in arrived):.1f}" if arrived else "-" for key in _DISTANCES]
    return [f"{len(arrived)} of {len(runs)}", collisions, *distances]
