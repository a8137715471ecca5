"""Compare view planners with odometry off: each teaches a world and repeats its own map, once for each seed."""

import itertools
import re
import zlib
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from benchmarks.inlier_plot import plot_inliers
from benchmarks.running import print_table
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, at_least_one, parser_for
from runtime.config import Config
from runtime.planners.loading import BUILT_IN

_WORLDS = "lab", "office", "rooms", "corridor"
_MONOCULAR = "flaf", "count", "udvp"
_DEFAULT = Config().planner.name
_HEADER = [
    *("World", "Planner", "Taught", "Arrived", "Completed (%)", "Plan (ms)"),
    *("Off the path (cm)", "Inliers, 5th percentile", "Head travel (°)"),
]


class Cell(NamedTuple):
    world: str
    planner: str
    sensor: str

    @property
    def label(self) -> str:
        return Path(self.planner).name + (", mono" if self.sensor == "mono" else "")

    @property
    def teacher(self) -> "Cell":
        """A planner that cannot teach repeats the default's maps."""
        return self._replace(planner=_DEFAULT) if getattr(BUILT_IN.get(self.planner), "repeat_only", False) else self

    def name(self, phase: str, seed: int) -> str:
        return f"{_folder_for(self.world)}/{_folder_for(self.planner)}-{self.sensor}/{phase}-{seed}"

    def flags(self, seed: int) -> list[object]:
        scale = "--set", "tracker.odometry_for_scale=true"
        return ["--world", self.world, "--planner", self.planner, "--sensor", self.sensor, "--seed", seed, *scale]


@cache
def _folder_for(source: str) -> str:
    """A file's name carries a checksum, so that an edited planner or world is measured anew."""
    name = re.sub(r"[^\w.-]", "_", Path(source).name)
    file = Path(re.sub(r"(?<=\.py):\w+$", "", source)).expanduser()
    return f"{name}-{zlib.crc32(file.read_bytes()):08x}" if file.suffix and file.is_file() else name


class Trial(NamedTuple):
    teach: Summary
    repeat: Summary | None  # none after a failed teach


def trial(trials: Trials, teaches: int, case: tuple[int, Cell]) -> Trial:
    """Seeds beyond the number of `teaches` use their maps again."""
    seed, cell = case
    taught = cell.teacher.name("teach", seed % teaches)
    teach = trials.teach(taught, *cell.teacher.flags(seed % teaches), *NO_ODOMETRY)
    if teach["outcome"] != "saved":
        return Trial(teach, None)
    return Trial(teach, trials.repeat(cell.name("repeat", seed), taught, *cell.flags(seed), *NO_ODOMETRY))


def summarise(cell: Cell, done: Sequence[Trial], teaches: int) -> list[object]:
    repeated = [(teach, repeat) for teach, repeat in done if repeat]
    taught = f"{sum(each.repeat is not None for each in done[:teaches])} of {teaches}"
    row: list[object] = [cell.world, cell.label, taught if cell.teacher == cell else "-"]
    if not repeated:
        return [*row, *"-" * 6]
    runs = [repeat for _, repeat in repeated]
    shares = [
        1.0 if repeat["outcome"] == "arrived" else min(repeat["distance_m"] / teach["distance_m"], 1.0)
        for teach, repeat in repeated
    ]

    def typical(key: str, form: str, scale: float = 1.0) -> str:
        values = [scale * run[key] for run in runs if run.get(key) is not None]
        return format(median(values), form) if values else "-"

    return [
        *row,
        f"{sum(run['outcome'] == 'arrived' for run in runs)} of {len(runs)}",
        f"{100 * mean(shares):.0f}",
        typical("plan_ms", ".1f"),
        typical("path_rms_m", ".1f", 100),
        typical("inliers_p5", ".0f"),
        typical("head_travel_deg", ".0f"),
    ]


def main() -> None:
    parser = parser_for(__doc__, "planners")
    parser.add_argument(
        "--planners", nargs="+", default=list(BUILT_IN), help="built-in names, FILE.py or module:object"
    )
    parser.add_argument("--mono", nargs="*", help=f"those to run in monocular too (default: {', '.join(_MONOCULAR)})")
    parser.add_argument("--worlds", nargs="+", default=_WORLDS)
    parser.add_argument("--seeds", type=at_least_one, default=5)
    parser.add_argument("--default-repeats", type=int, default=15, metavar="N", help=f"for {_DEFAULT}, on those maps")
    args = parser.parse_args()
    monocular = [name for name in _MONOCULAR if name in args.planners] if args.mono is None else args.mono
    rows = [*((name, "rgbd") for name in args.planners), *((name, "mono") for name in monocular)]
    cells = [Cell(world, *row) for world, row in itertools.product(args.worlds, rows)]
    repeats = {cell: max(args.seeds, args.default_repeats * (cell.planner == _DEFAULT)) for cell in cells}
    cases = sorted(((seed, cell) for cell in cells for seed in range(repeats[cell])), key=lambda case: case[0])
    with Trials(args.keep) as trials:
        done = dict(zip(cases, trials.each(partial(trial, trials, args.seeds), cases), strict=True))
    print_table(
        _HEADER, [summarise(cell, [done[seed, cell] for seed in range(repeats[cell])], args.seeds) for cell in cells]
    )
    curves = {
        world: {
            cell.label: args.keep / cell.name("repeat" if done[0, cell].repeat else "teach", 0)
            for cell in cells
            if cell.world == world and cell.sensor == "rgbd" and (done[0, cell].repeat or cell.teacher == cell)
        }
        for world in args.worlds
    }
    plot_inliers(curves, args.keep / "inliers.png")
    print(f"\nInliers along the route: {args.keep / 'inliers.png'}")


if __name__ == "__main__":
    main()
