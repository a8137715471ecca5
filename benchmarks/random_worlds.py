"""The default planner against FLAF and a fixed camera, in generated buildings with odometry off."""

from functools import partial
from statistics import median

from benchmarks.running import print_table
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, parser_for

_CHANGES = {"as taught": (), "changed": ("--set", "sim.posters_removed=0.3", "--set", "sim.repeat_light=0.5")}
_RIVALS = "horizon", "flaf"

Runs = dict[tuple[str, str], Summary]


def trial(trials: Trials, teachers: list[str], seed: int) -> Runs:
    """Both rivals repeat the same map, so that only the repeat's gaze differs."""
    flags, runs = ("--world", f"random:{seed}", "--seed", seed, *NO_ODOMETRY), Runs()
    for planner in teachers:
        runs[planner, "teach"] = trials.teach(f"{seed}/{planner}-teach", *flags, "--planner", planner)
    if runs["horizon", "teach"]["outcome"] == "saved":
        for planner in _RIVALS:
            for state, changes in _CHANGES.items():
                name = f"{seed}/{planner}-{state.split()[-1]}"
                runs[planner, state] = trials.repeat(
                    name, f"{seed}/horizon-teach", *flags, "--planner", planner, *changes
                )
    return runs


def main() -> None:
    parser = parser_for(__doc__, "random")
    parser.add_argument("--first", type=int, default=1000, help="the first world's seed; 0 to 99 are for development")
    parser.add_argument("--worlds", type=int, default=20)
    parser.add_argument("--teachers", nargs="*", default=["passive"], help="others to try the teach with")
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        seeds = range(args.first, args.first + args.worlds)
        worlds = trials.each(partial(trial, trials, ["horizon", *args.teachers]), seeds)
    rows: list[list[object]] = []
    for key in dict.fromkeys(key for world in worlds for key in world):
        runs = [world[key] for world in worlds if key in world]
        done = sum(run["outcome"] in ("saved", "arrived") for run in runs)
        medians = (median(run[name] or 0 for run in runs) for name in ("inliers_p5", "plan_ms", "duration_s"))
        rows.append(
            [*key, f"{done} of {len(worlds)}", sum(run["collisions"] for run in runs), *(f"{m:.1f}" for m in medians)]
        )
    print_table(["Planner", "Run", "Done", "Collisions", "Inliers, 5th percentile", "Plan (ms)", "Time (s)"], rows)
    for state in _CHANGES:
        pairs = [
            [world[name, state]["inliers_p5"] or 1 for name in _RIVALS] for world in worlds if ("flaf", state) in world
        ]
        ratios = sorted(ours / theirs for ours, theirs in pairs)
        spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
        print(f"{state}: horizon has {median(ratios):.2f} times FLAF's 5th percentile ({spread})")


if __name__ == "__main__":
    main()
