"""The greedy planners, each handicapped as it was in the paper: late, plain, or short of features."""

import itertools
from functools import partial
from statistics import median

from benchmarks.fairness import credited_to
from benchmarks.planners import Cell
from benchmarks.running import print_table
from benchmarks.trials import Summary, Trials, at_least_one, parser_for, settings

_PLANNERS = "flaf", "count", "udvp"
_ALONE = {
    "late": ("--planner", "benchmarks.late_planners:{planner}"),
    "no-tie-break": settings("planner.near_tie=0"),
    "few-features": settings("tracker.features=200"),
}
_HANDICAPS = {"none": (), **_ALONE, "all": tuple(itertools.chain(*_ALONE.values()))}


def repeat(trials: Trials, handicap: str, case: tuple[Cell, int]) -> Summary | None:
    """The teach has no handicap, and is the comparison's own."""
    cell, seed = case
    taught = cell.name("teach", seed)
    flags = cell.flags(seed)
    teach = credited_to(cell.planner, trials.teach(taught, *flags))
    if teach["outcome"] != "saved":
        return None
    name = cell.name(handicap if _HANDICAPS[handicap] else "repeat", seed)
    changes = [word.format(planner=cell.planner) for word in _HANDICAPS[handicap]]
    return credited_to(cell.planner, trials.repeat(name, taught, *flags, *changes))


def summarise(repeats: list[Summary | None]) -> str:
    if not (runs := [run for run in repeats if run]):
        return "-"
    arrived = sum(run["outcome"] == "arrived" for run in runs)
    return f"{arrived} of {len(runs)}, {median(run['inliers_p5'] or 0 for run in runs):.0f}"


def main() -> None:
    parser = parser_for(__doc__, "planners")
    parser.add_argument("--worlds", nargs="+", default=["rooms", "corridor"])
    parser.add_argument("--seeds", type=at_least_one, default=3)
    args = parser.parse_args()
    rows: list[list[object]] = []
    with Trials(args.keep) as trials:
        for world, handicap in itertools.product(args.worlds, _HANDICAPS):
            rows.append([world, handicap])
            for planner in _PLANNERS:
                cases = itertools.product([Cell(world, planner, "rgbd")], range(args.seeds))
                rows[-1].append(summarise(trials.each(partial(repeat, trials, handicap), cases)))
    print("Repeats that arrived, and the median of their 5th-percentile inliers:\n")
    print_table(["World", "Handicap", *_PLANNERS], rows)


if __name__ == "__main__":
    main()
