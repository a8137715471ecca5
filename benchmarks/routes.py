"""The flow method, speed, reversing, laps and teaching by waypoints, in the simulator."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.repeat_table import HEADER, cells_of
from benchmarks.running import ROOT, print_table
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, at_least_one, parser_for, settings
from vision.arrays import Floats
from vision.paths import distances_along

_METHODS = "metric", "flow"
_FAST = settings("drive.speed_mps=2", "drive.acceleration_mps2=0.8", "drive.settle_m=5", "safety.max_speed_mps=2.2")
_LOOKING_DOWN = "--planner", "passive", *settings("planner.rest_deg=[0,-60]"), *NO_ODOMETRY
_LAPS = 2
_FLOW_REPEATS = {
    "`lab`": (),
    "`lab`, three-way steering": settings("flow.steering=three-way"),
    "`lab-obstacles`": ("--world", "lab-obstacles"),
}

Row = list[object]


def repeats(trials: Trials, seeds: range, name: str, taught: str, *flags: object) -> list[Summary]:
    return trials.each(lambda seed: trials.repeat(f"{taught}-{name}-{seed}", taught, "--seed", seed, *flags), seeds)


def row_of(title: str, method: str, runs: list[Summary]) -> Row:
    speed_mps = min(float(np.median(_speeds(run))) for run in runs)
    return [title, method, *cells_of(runs), f"{speed_mps:.2f}"]


def repeated(trials: Trials, seeds: range) -> Iterator[Row]:
    for method in _METHODS:
        trials.teach(f"lab-{method}", "--method", method)
    for number, (title, flags) in enumerate(_FLOW_REPEATS.items()):
        yield row_of(title, "flow", repeats(trials, seeds, str(number), "lab-flow", *flags))
    for method in _METHODS:
        yield row_of("`lab` in reverse", method, repeats(trials, seeds, "reverse", f"lab-{method}", "--reverse"))
    for method in _METHODS:
        taught = f"avenue-{method}"
        trials.teach(taught, "--world", "avenue", "--method", method, *_FAST, *settings("sim.teach_speed_mps=1.5"))
        yield row_of("`avenue`, 60 m at up to 2 m/s", method, repeats(trials, seeds, "fast", taught, *_FAST))
    trials.teach("office", "--world", "office")
    yield row_of(f"{_LAPS} laps of `office`", "metric", repeats(trials, range(1), "laps", "office", "--laps", _LAPS))


def taught_by_waypoints(trials: Trials, seeds: range) -> Iterator[Row]:
    def trial(steering: str, seed: int) -> Summary:
        straight = settings("field.goal_weights=[1,1]") if steering == "straight" else ()
        flags = "--world", "patches", "--waypoints", ROOT / "examples/waypoints.csv", "--seed", seed, *straight
        return trials.teach(f"waypoints-{steering.split()[-1]}-{seed}", *flags, *_LOOKING_DOWN)

    for steering in "potential field", "straight":
        runs = trials.each(partial(trial, steering), seeds)
        saved = sum(run["outcome"] == "saved" for run in runs)
        tracked = min(run["tracked"] for run in runs)
        driven_m = max(_lengths(run)[-1] for run in runs)
        yield [steering, f"{saved} of {len(runs)}", f"{100 * tracked:.0f}", f"{driven_m:.1f}"]


def _lengths(run: Summary) -> Floats:
    return distances_along(np.loadtxt(Path(run["run_folder"]) / "truth.tum")[:, 1:3])


def _speeds(run: Summary) -> Floats:
    return np.diff(_lengths(run)) * (run["frames"] / run["duration_s"])


def main() -> None:
    parser = parser_for(__doc__, "routes")
    parser.add_argument("--seeds", type=at_least_one, default=1)
    args = parser.parse_args()
    seeds = range(args.seeds)
    with Trials(args.keep) as trials:
        print_table(["Repeat", "Method", *HEADER, "Median speed (m/s)"], list(repeated(trials, seeds)))
        print()
        header = ["Teach of `patches` by waypoints", "Saved", "Tracked (%)", "Driven (m)"]
        print_table(header, list(taught_by_waypoints(trials, seeds)))


if __name__ == "__main__":
    main()
