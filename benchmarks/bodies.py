"""Real bodies and slow computers: tight starts, a rectangular robot, obstacles off the lidar's plane, and no lidar."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks import tight_places
from benchmarks.running import print_table, simulation_of
from benchmarks.trials import Summary, Trials, parser_for, settings
from runtime.config import load_config

_QUICK_TO_GIVE_UP = "mission.fault_timeout_s=1"
_TEACH_SEED = 1
_PUT_DOWN_EXACTLY = settings("sim.start_offset_m=0", "sim.start_offset_deg=0")
Maker = Callable[[np.random.Generator], tight_places.Case]
_DRAWN: dict[str, Maker] = {
    "near-wall": tight_places.near_wall,
    "box-ahead": tight_places.box_ahead,
    "doorway": tight_places.before_doorway,
    "gap": tight_places.narrow_gap,
    "aisle-turn": tight_places.turn_in_aisle,
    "low-box": tight_places.low_box,
    "table-top": tight_places.table_top,
}
# The world of the teach and of the repeats, and the settings of both.
_BUILT_IN = {
    "no-lidar": ("lab", "lab-obstacles", ("lidar.driver=none",)),
    "slow-computer": ("rooms", "rooms", ("sim.compute_scale=4",)),
    "slow-devices": ("lab", "lab", ("sim.compute_scale=4", "sim.camera_rate_hz=15", "sim.odometry_rate_hz=10")),
}
_DRAWN_RUNS = 3


def drawn_trial(trials: Trials, name: str, flags: tuple[str, ...], seed: int) -> tuple[Summary, Summary]:
    case = _DRAWN[name](np.random.default_rng(seed))
    world = _written(trials.folder / f"{name}-{seed}.toml", case.repeat_world())
    both = settings(*case.settings, *flags)
    taught = trials.teach(
        case.name, "--world", _written(trials.folder / f"{case.name}.toml", case.world), "--seed", _TEACH_SEED, *both
    )
    if taught["outcome"] != "saved":
        return taught, taught
    repeat_flags = "--world", world, "--seed", seed, *both, *(_PUT_DOWN_EXACTLY if case.start else ())
    return taught, trials.repeat(f"{name}-{seed}", case.name, *repeat_flags)


def built_in_trial(trials: Trials, name: str, flags: tuple[str, ...], seed: int) -> tuple[Summary, Summary]:
    taught_in, repeated_in, assignments = _BUILT_IN[name]
    both = settings(*assignments, *flags)
    taught = trials.teach(name, "--world", taught_in, "--seed", _TEACH_SEED, *both)
    if taught["outcome"] != "saved":
        return taught, taught
    return taught, trials.repeat(f"{name}-{seed}", name, "--world", repeated_in, "--seed", seed, *both)


def _written(path: Path, world: tight_places.Document) -> Path:
    """Trials that share a teach write its world at once, so a reader must never meet half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
        file.write(tomlkit.dumps(world))
    return Path(file.name).replace(path)


def least_gap_m(run: Path) -> float:
    """The true distance from the outline to the nearest thing that stands, at its least."""
    scene = simulation_of(run).scene
    footprint = load_config(run / "config.toml").footprint
    rows = np.loadtxt(run / "truth.tum")
    poses = np.column_stack([rows[:, 1:3], 2 * np.arctan2(rows[:, 6], rows[:, 7])])
    return min(scene.gap(stamp, pose, footprint) for stamp, pose in zip(rows[:, 0], poses, strict=True))


def row_of(name: str, pairs: list[tuple[Summary, Summary]]) -> list[object]:
    runs = {run["run_folder"]: run for pair in pairs for run in pair}
    arrived = [(teach, repeat) for teach, repeat in pairs if repeat["outcome"] == "arrived"]
    extra_s = max((repeat["duration_s"] - teach["duration_s"] for teach, repeat in arrived), default=np.nan)
    rms_m = max((repeat.get("path_rms_m") or 0.0 for _, repeat in arrived), default=np.nan)
    gap_m = min(least_gap_m(Path(folder)) for folder in runs)
    collisions = sum(run["collisions"] for run in runs.values())
    return [
        name,
        f"{len(arrived)} of {len(pairs)}",
        collisions,
        f"{100 * gap_m:.1f}",
        f"{extra_s:.1f}",
        f"{100 * rms_m:.1f}",
    ]


def main() -> None:
    names = [*_DRAWN, *_BUILT_IN]
    parser = parser_for(__doc__, "bodies")
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--first", type=int, default=100, help="the first seed; 0 to 99 are for development")
    parser.add_argument("--runs", type=int, help="of each case, in place of its own number")
    parser.add_argument("--set", action="append", default=[], help="a setting for every run")
    args = parser.parse_args()
    flags = _QUICK_TO_GIVE_UP, *args.set
    with Trials(args.keep) as trials:
        rows = []
        for name in args.cases:
            trial, runs = (drawn_trial, _DRAWN_RUNS) if name in _DRAWN else (built_in_trial, 1)
            seeds = range(args.first, args.first + (args.runs or runs))
            rows.append(row_of(name, trials.each(partial(trial, trials, name, flags), seeds)))
    print_table(
        ["Case", "Arrived", "Collisions", "Least gap (cm)", "Most time over the teach's (s)", "Worst RMS (cm)"], rows
    )


if __name__ == "__main__":
    main()
