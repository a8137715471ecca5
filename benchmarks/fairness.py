"""The terms on which view planners are compared."""

from collections.abc import Iterable

from benchmarks.trials import Summary, settings
from runtime.config import Config

TAKEN_OVER = "taken over"
_DEFAULTS = Config().planner
_FIGURES = ("plan_ms", "path_rms_m", "inliers_p5", "head_travel_deg", "duration_s", "pose_error_m", "on_map")

# Loading keeps the patient limit of all trials, as it may include compiling.
AS_ON_A_ROBOT = settings(
    "planner.charge_real_cost=true",
    f"planner.answer_timeout_s={_DEFAULTS.answer_timeout_s}",
)


def credited_to(planner: str, run: Summary) -> Summary:
    """The default planner takes over from one that keeps failing, which must not get its score."""
    if planner == _DEFAULTS.name or run.get("planner") != _DEFAULTS.name:
        return run
    return run | dict.fromkeys(_FIGURES) | {"outcome": TAKEN_OVER, "distance_m": 0.0}


def print_takeovers(label: str, runs: Iterable[Summary]) -> None:
    if count := sum(run["outcome"] == TAKEN_OVER for run in runs):
        print(f"\n{label} kept failing or hanging until {_DEFAULTS.name} took over. Runs failed so: {count}.")
