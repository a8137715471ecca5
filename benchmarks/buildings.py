"""View planners in generated buildings that have changed since the teach, with every setting as it comes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean, median

from benchmarks.fairness import AS_ON_A_ROBOT, TAKEN_OVER, credited_to, print_takeovers
from benchmarks.running import print_table
from benchmarks.scoring import worst_pose_error
from benchmarks.trials import Summary, Trials, folder_name, settings
from runtime.config import Config

CHANGED = settings("sim.posters_removed=0.3", "sim.repeat_light=0.5")
FIRST_UNSEEN = 2000  # lower seeds are for development
_DEFAULT = Config().planner.name
_HEADER = [
    *("Planner", "Arrived", f"Time over {_DEFAULT}'s", "Pose error, worst and typical (cm)"),
    *("On the map (%)", "Head travel (°)", "Plan (ms)", "Collisions"),
]

Repeats = dict[int, Summary]  # by building


def repeat_in_buildings(trials: Trials, planners: Sequence[str], seeds: range) -> dict[str, Repeats]:
    """All repeat the map that the default planner has taught, so that only the repeat's gaze differs."""
    planners = list(dict.fromkeys([_DEFAULT, *planners]))
    cases = [(planner, seed) for planner in planners for seed in seeds]
    repeats: dict[str, Repeats] = {planner: {} for planner in planners}
    for (planner, seed), repeat in zip(cases, trials.each(partial(_repeat, trials), cases), strict=True):
        if repeat:
            repeats[planner][seed] = repeat
    return repeats


def _repeat(trials: Trials, case: tuple[str, int]) -> Summary | None:
    planner, seed = case
    flags = ("--world", f"random:{seed}", "--seed", seed, *AS_ON_A_ROBOT)
    taught = f"building-{seed}/teach"
    teach = trials.teach(taught, *flags)
    if teach["outcome"] != "saved":
        return None
    repeat = trials.repeat(f"building-{seed}/{folder_name(planner)}", taught, *flags, "--planner", planner, *CHANGED)
    return credited_to(planner, with_pose_error(teach, repeat))


def with_pose_error(teach: Summary, repeat: Summary) -> Summary:
    return repeat | {"pose_error_m": worst_pose_error(Path(teach["run_folder"]), Path(repeat["run_folder"]))}


def verdict(repeats: dict[str, Repeats], buildings: int) -> str:
    arrivals = ", ".join(f"{Path(planner).name} in {len(_arrived(runs))}" for planner, runs in repeats.items())
    return f"Of {buildings} changed buildings, {len(repeats[_DEFAULT])} were taught. Arrived: {arrivals}."


def print_buildings(repeats: dict[str, Repeats]) -> None:
    print_table(_HEADER, [summarise(planner, runs, repeats[_DEFAULT]) for planner, runs in repeats.items()])
    for planner, runs in repeats.items():
        print_takeovers(Path(planner).name, runs.values())
    for seed, run in repeats[_DEFAULT].items():
        if run["outcome"] != "arrived":
            print(f"\n{_DEFAULT} in random:{seed}: {run['reason']}")


def summarise(planner: str, runs: Repeats, defaults: Repeats) -> list[object]:
    """Time is compared where both arrive. Pose errors are of all runs, as one that stops must not be wrong either."""
    arrived = _arrived(runs)
    row: list[object] = [Path(planner).name, f"{len(arrived)} of {len(runs)}"]
    shared = arrived.keys() & _arrived(defaults).keys()
    ours, theirs = (sum(each[seed]["duration_s"] for seed in shared) for each in (runs, defaults))
    own = [run for run in runs.values() if run["outcome"] != TAKEN_OVER]
    errors = [100 * run["pose_error_m"] for run in own if run["pose_error_m"] is not None]
    plans = [run["plan_ms"] for run in own if run["plan_ms"] is not None]
    return [
        *row,
        f"{ours / theirs:.2f}" if shared else "-",
        f"{max(errors):.1f} and {median(errors):.1f}" if errors else "-",
        f"{100 * mean(run['on_map'] for run in arrived.values()):.1f}" if arrived else "-",
        f"{median(run['head_travel_deg'] for run in arrived.values()):.0f}" if arrived else "-",
        f"{median(plans):.1f}" if plans else "-",
        sum(run["collisions"] for run in runs.values()),
    ]


def _arrived(runs: Repeats) -> Repeats:
    return {seed: run for seed, run in runs.items() if run["outcome"] == "arrived"}
