"""The default planner against FLAF and a fixed camera, in generated buildings with odometry off."""

from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.best_views import best_inliers_p5, least_texture
from benchmarks.fairness import AS_ON_A_ROBOT, credited_to, print_takeovers
from benchmarks.running import print_table
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, at_least_one, parser_for, settings

_CHANGES = {
    "as taught": (),
    "changed": settings("sim.posters_removed=0.3", "sim.repeat_light=0.5"),
}
_RIVALS = "horizon", "flaf"
_MEDIANS = {
    "inliers_p5": "Inliers, 5th percentile",
    "plan_ms": "Plan (ms)",
    "duration_s": "Time (s)",
}

Runs = dict[tuple[str, str], Summary]


def trial(trials: Trials, teachers: list[str], seed: int) -> Runs:
    """Both rivals repeat the same map, so that only the repeat's gaze differs."""
    flags = ("--world", f"random:{seed}", "--seed", seed, *NO_ODOMETRY, *AS_ON_A_ROBOT)
    runs = Runs()
    for planner in teachers:
        teach = trials.teach(f"{seed}/{planner}-teach", *flags, "--planner", planner)
        runs[planner, "teach"] = credited_to(planner, teach)
    if runs["horizon", "teach"]["outcome"] != "saved":
        return runs
    taught = f"{seed}/horizon-teach"
    for planner in _RIVALS:
        for state, changes in _CHANGES.items():
            name = f"{seed}/{planner}-{state.split()[-1]}"
            repeat = trials.repeat(name, taught, *flags, "--planner", planner, *changes)
            runs[planner, state] = credited_to(planner, repeat)
    return runs


def print_outcomes(worlds: list[Runs]) -> None:
    rows: list[list[object]] = []
    for key in dict.fromkeys(key for world in worlds for key in world):
        runs = [world[key] for world in worlds if key in world]
        done = sum(run["outcome"] in ("saved", "arrived") for run in runs)
        collisions = sum(run["collisions"] for run in runs)
        medians = [f"{median(run[name] or 0 for run in runs):.1f}" for name in _MEDIANS]
        rows.append([*key, f"{done} of {len(worlds)}", collisions, *medians])
    print_table(["Planner", "Run", "Done", "Collisions", *_MEDIANS.values()], rows)
    print_takeovers("A planner", (run for world in worlds for run in world.values()))


def print_ratios(label: str, ours: list[float], flaf_runs: list[Summary]) -> None:
    theirs = [run["inliers_p5"] or 1 for run in flaf_runs]
    ratios = sorted(our / their for our, their in zip(ours, theirs, strict=True))
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f} in {len(ratios)} worlds"
    print(f"{label} {median(ratios):.2f} times FLAF's 5th percentile ({spread})")


def print_failures(seed: int, world: Runs) -> None:
    failed = [name for name in _RIVALS if world[name, "changed"]["outcome"] != "arrived"]
    if failed:
        least = least_texture(Path(world["flaf", "changed"]["run_folder"]))
        names = " and ".join(failed)
        print(f"changed {seed} stops {names}; its barest spot has {least:.3f} sr of texture in reach")


def main() -> None:
    parser = parser_for(__doc__, "random")
    parser.add_argument(
        "--first", type=int, default=2000, help="the first world's seed; lower ones are for development"
    )
    parser.add_argument("--worlds", type=at_least_one, default=20)
    parser.add_argument("--teachers", nargs="*", default=["flaf", "passive"], help="others to try the teach with")
    parser.add_argument("--best-views", action="store_true", help="also find what no planner could beat")
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        seeds = range(args.first, args.first + args.worlds)
        worlds = trials.each(partial(trial, trials, ["horizon", *args.teachers]), seeds)
        print_outcomes(worlds)
        taught = {seed: world for seed, world in zip(seeds, worlds, strict=True) if ("flaf", "changed") in world}
        for state in _CHANGES:
            ours = [world["horizon", state] for world in taught.values()]
            flaf = [world["flaf", state] for world in taught.values()]
            print_ratios(f"{state}: horizon has", [run["inliers_p5"] or 0 for run in ours], flaf)
            if args.best_views and (arrived := [run for run in flaf if run["outcome"] == "arrived"]):
                folders = [Path(run["run_folder"]) for run in arrived]
                best = trials.each(partial(trials.call, best_inliers_p5), folders)
                print_ratios(f"{state}: where FLAF arrives, the best views have", best, arrived)
    for seed, world in taught.items():
        print_failures(seed, world)


if __name__ == "__main__":
    main()
