"""Repeats with boxes on the route and people walking across it, placed by each seed."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.running import print_table, simulation_of
from benchmarks.trials import Summary, Trials, folder_name, parser_for, settings
from drivers.sim.catalogue import open_world
from vision.paths import distances_along, distances_from

_AFTER_M = 2.0
_OBSTACLES = settings("sim.boxes=2", "sim.people=2")


def trial(trials: Trials, worlds: list[str], seed: int) -> Summary:
    world = worlds[seed % len(worlds)]
    taught = f"{folder_name(world)}-teach"
    trials.teach(taught, "--world", world)
    return trials.repeat(f"repeat-{seed}", taught, "--seed", seed, *_OBSTACLES)


def offsets_after_boxes(run: Path) -> list[float]:
    """The true distance from the taught path, 2 m along it from the middle of each box."""
    simulation = simulation_of(run)
    taught, driven = (np.loadtxt(run / name)[:, 1:3] for name in ("taught_truth.tum", "truth.tum"))
    along = distances_along(taught)
    offsets = []
    for box in simulation.world.boxes[len(open_world(simulation.settings.world)[0].boxes) :]:
        passed_m = along[np.linalg.norm(taught - box.at, axis=1).argmin()]
        spot = taught[np.searchsorted(along, passed_m + _AFTER_M).clip(max=len(along) - 1)]
        offsets.append(float(distances_from(driven, spot[None])[0]))
    return offsets


def main() -> None:
    parser = parser_for(__doc__, "obstacles")
    parser.add_argument("--worlds", nargs="+", default=["lab", "office"], help="taken in turn")
    parser.add_argument("--first", type=int, default=100, help="the first seed; 0 to 99 are for development")
    parser.add_argument("--runs", type=int, default=10)
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        runs = trials.each(partial(trial, trials, args.worlds), range(args.first, args.first + args.runs))
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    offsets = 100 * np.concatenate([offsets_after_boxes(Path(run["run_folder"])) for run in arrived])
    collisions = sum(run["collisions"] for run in runs)
    rejoined = f"{np.median(offsets):.1f} and {offsets.max():.1f}"
    header = ["Arrived", "Collisions", "Boxes", f"Off the path {_AFTER_M:g} m after a box, median and worst (cm)"]
    print_table(header, [[f"{len(arrived)} of {len(runs)}", collisions, len(offsets), rejoined]])


if __name__ == "__main__":
    main()
