"""Compare view planners: repeats of one map in changed buildings; then each one's own teach, with odometry off."""

import argparse
import itertools
import pkgutil
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from benchmarks.buildings import CHANGED, FIRST_UNSEEN, print_buildings, repeat_in_buildings, verdict, with_pose_error
from benchmarks.fairness import AS_ON_A_ROBOT, TAKEN_OVER, credited_to, print_takeovers
from benchmarks.inlier_plot import plot_inliers
from benchmarks.running import print_table
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, at_least_one, folder_name, parser_for, settings
from drivers.errors import InputError
from runtime.config import Config, load_config
from runtime.hosts.planner.loading import BUILT_IN

_WORLDS = "lab", "office", "rooms", "corridor"
_MONOCULAR = ("flaf",)
_BUILDINGS = 10
_DEFAULT = Config().planner.name
_HEADER = [
    *("World", "Planner", "Taught", "Arrived", "Completed (%)", "Plan (ms)"),
    *("Off the path (cm)", "Inliers, 5th percentile", "Head travel (°)"),
    *("Time (s)", "Worst pose error (cm)", "On the map (%)"),
]


class Cell(NamedTuple):
    """One row of the table."""

    world: str  # or the config file of the user's own simulator
    planner: str
    sensor: str
    is_own_simulator: bool = False

    @property
    def label(self) -> str:
        return Path(self.planner).name + (", mono" if self.sensor == "mono" else "")

    @property
    def teacher(self) -> "Cell":
        """A planner that cannot teach repeats the default's maps."""
        if getattr(BUILT_IN.get(self.planner), "repeat_only", False):
            return self._replace(planner=_DEFAULT)
        return self

    def name(self, phase: str, seed: int) -> str:
        return f"{folder_name(self.world)}/{folder_name(self.planner)}-{self.sensor}/{phase}-{seed}"

    def flags(self, seed: int) -> list[object]:
        return [
            *("--config" if self.is_own_simulator else "--world", self.world),
            *("--planner", self.planner),
            *("--sensor", self.sensor),
            *("--seed", seed),
            *settings("tracker.odometry_for_scale=true"),
            *settings("teach.operator=script"),
            *NO_ODOMETRY,
            *AS_ON_A_ROBOT,
        ]


class Trial(NamedTuple):
    """One seed of a row."""

    teach: Summary
    repeat: Summary | None  # none after a failed teach


def trial(trials: Trials, teaches: int, changes: Sequence[str], case: tuple[int, Cell]) -> Trial:
    """Seeds beyond the number of `teaches` use their maps again."""
    seed, cell = case
    taught = cell.teacher.name("teach", seed % teaches)
    teach = trials.teach(taught, *cell.teacher.flags(seed % teaches))
    teach = credited_to(cell.teacher.planner, teach)
    if teach["outcome"] != "saved":
        return Trial(teach, None)
    repeat = trials.repeat(cell.name("repeat", seed), taught, *cell.flags(seed), *changes)
    return Trial(teach, credited_to(cell.planner, with_pose_error(teach, repeat)))


def share_driven(teach: Summary, repeat: Summary) -> float:
    if repeat["outcome"] == "arrived":
        return 1.0
    return min(repeat["distance_m"] / teach["distance_m"], 1.0)


def summarise(cell: Cell, done: Sequence[Trial], teaches: int) -> list[object]:
    saved = sum(each.repeat is not None for each in done[:teaches])
    taught = f"{saved} of {teaches}" if cell.teacher == cell else "-"
    row: list[object] = [cell.world, cell.label, taught]
    runs = [repeat for _, repeat in done if repeat]
    if not runs:
        return row + ["-"] * (len(_HEADER) - len(row))
    arrived = sum(run["outcome"] == "arrived" for run in runs)
    shares = [share_driven(teach, repeat) for teach, repeat in done if repeat]

    def typical(key: str, form: str, scale: float = 1.0) -> str:
        values = [scale * run[key] for run in runs if run.get(key) is not None]
        return format(median(values), form) if values else "-"

    return [
        *row,
        f"{arrived} of {len(runs)}",
        f"{100 * mean(shares):.0f}",
        typical("plan_ms", ".1f"),
        typical("path_rms_m", ".1f", 100),
        typical("inliers_p5", ".0f"),
        typical("head_travel_deg", ".0f"),
        typical("duration_s", ".0f"),
        typical("pose_error_m", ".1f", 100),
        typical("on_map", ".0f", 100),
    ]


def first_runs(done: dict[Cell, list[Trial]], folder: Path) -> dict[str, dict[str, Path]]:
    """For each world and RGB-D planner, the first seed's repeat, or its own teach if that failed."""
    runs: dict[str, dict[str, Path]] = {cell.world: {} for cell in done}
    for cell, (first, *_) in done.items():
        if cell.sensor != "rgbd":
            continue
        if (first.repeat or first.teach)["outcome"] == TAKEN_OVER:
            continue
        if first.repeat:
            runs[cell.world][cell.label] = folder / cell.name("repeat", 0)
        elif cell.teacher == cell:
            runs[cell.world][cell.label] = folder / cell.name("teach", 0)
    return runs


def own_simulator(file: str) -> str:
    """Checks a config before any run is made with it."""
    try:
        rig = load_config(Path(file)).rig
        if rig.real_roles():
            raise InputError(f"{file} must name four drivers with `simulated = True`; see docs/simulator.md")
        if not (rig.supplies_operator() and hasattr(pkgutil.resolve_name(rig.base.driver), "true_pose")):
            raise InputError(f"the base of {file} needs read_operator and true_pose; see docs/simulator.md")
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return file


def parse_arguments() -> argparse.Namespace:
    parser = parser_for(__doc__, "planners")
    parser.add_argument(
        "--planners", nargs="+", default=list(BUILT_IN), help="built-in names, FILE.py or module:object"
    )
    parser.add_argument("--mono", nargs="*", help=f"those to run in monocular too (default: {', '.join(_MONOCULAR)})")
    places = parser.add_mutually_exclusive_group()
    places.add_argument("--worlds", nargs="*", help=f"to teach and repeat (default: {', '.join(_WORLDS)})")
    places.add_argument(
        "--config", nargs="+", type=own_simulator, metavar="FILE", help="simulators of your own, in place of the worlds"
    )
    parser.add_argument("--seeds", type=at_least_one, default=1)
    parser.add_argument("--default-repeats", type=int, default=1, metavar="N", help=f"for {_DEFAULT}, on those maps")
    parser.add_argument("--changed", action="store_true", help="change those worlds for the repeat, as the buildings")
    parser.add_argument(
        "--buildings", type=at_least_one, metavar="N", help=f"default: {_BUILDINGS}, or none with --worlds or --config"
    )
    parser.add_argument("--first-building", type=at_least_one, default=FIRST_UNSEEN, metavar="SEED")
    args = parser.parse_args()
    if args.worlds is None and args.config is None:
        args.worlds = _WORLDS
        args.buildings = args.buildings or _BUILDINGS
    if not (args.worlds or args.config or args.buildings):
        parser.error("with no --worlds, give --buildings N")
    return args


def teach_and_repeat(trials: Trials, args: argparse.Namespace) -> dict[Cell, list[Trial]]:
    monocular = args.mono
    if monocular is None:
        monocular = [name for name in _MONOCULAR if name in args.planners]
    rows = [(name, "rgbd") for name in args.planners]
    rows += [(name, "mono") for name in monocular]
    worlds = args.config or args.worlds
    cells = [Cell(world, *row, bool(args.config)) for world, row in itertools.product(worlds, rows)]
    cells = list(dict.fromkeys(cells))  # one that is named twice is run once
    repeats = dict.fromkeys(cells, args.seeds)
    for cell in cells:
        if cell.planner == _DEFAULT:
            repeats[cell] = max(args.seeds, args.default_repeats)
    cases = [(seed, cell) for cell in cells for seed in range(repeats[cell])]
    cases.sort(key=lambda case: case[0])
    results = trials.each(partial(trial, trials, args.seeds, CHANGED if args.changed else ()), cases)
    done: dict[Cell, list[Trial]] = {cell: [] for cell in cells}
    for (_, cell), result in zip(cases, results, strict=True):
        done[cell].append(result)
    return done


def own_teaches(cell: Cell, done: list[Trial], seeds: int) -> list[Summary]:
    return [each.teach for each in done[:seeds] if cell.teacher == cell]


def verdict_on_teaches(done: dict[Cell, list[Trial]], seeds: int) -> str:
    tallies: defaultdict[str, list[bool]] = defaultdict(list)
    for cell, results in done.items():
        if cell.teacher == cell:
            tallies[cell.label] += [bool(run and run["outcome"] == "arrived") for _, run in results[:seeds]]
    counts = "; ".join(f"{label} {sum(tally)} of {len(tally)}" for label, tally in tallies.items())
    return f"Taught and repeated with odometry off: {counts or 'none of these can teach'}."


def print_worlds(done: dict[Cell, list[Trial]], seeds: int) -> None:
    print_table(_HEADER, [summarise(cell, results, seeds) for cell, results in done.items()])
    for cell, results in done.items():
        repeated = [each.repeat for each in results if each.repeat]
        print_takeovers(f"{cell.label} in {cell.world}", own_teaches(cell, results, seeds) + repeated)


def main() -> None:
    args = parse_arguments()
    buildings = range(args.first_building, args.first_building + (args.buildings or 0))
    with Trials(args.keep) as trials:
        repeats = repeat_in_buildings(trials, args.planners, buildings)
        done = teach_and_repeat(trials, args)
    if buildings:
        print(verdict(repeats, len(buildings)))
    if done:
        print(verdict_on_teaches(done, args.seeds))
    if buildings:
        print()
        print_buildings(repeats)
    if done:
        print()
        print_worlds(done, args.seeds)
        plot = args.keep / "inliers.png"
        plot_inliers(first_runs(done, trials.folder), plot)
        print(f"\nInliers along the route: {plot}")


if __name__ == "__main__":
    main()
