"""Repeats in worlds that have changed since the teach: do they arrive, and is the pose as good as it says?"""

from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.running import print_table
from benchmarks.scoring import errors_beside, mapped_positions, trusted_positions
from benchmarks.trials import Summary, Trials, at_least_one, folder_name, parser_for, settings

_CAMERA = settings("sim.auto_exposure=true")
CHANGES = {
    "nothing": (),
    "light": settings("sim.lamps_moved=1", "sim.repeat_light=0.3"),
    "everything": settings(
        "sim.lamps_moved=1", "sim.repeat_light=0.3", "sim.posters_replaced=0.5", "sim.things_moved=0.3"
    ),
}
_COLUMNS = [
    "Changed",
    "Arrived",
    "Time over the teach's",
    "On the map",
    "Off the path, RMS and worst (cm)",
    "Worst pose error (cm)",
    "Within its uncertainty",
    "Collisions",
]


class Trial(NamedTuple):
    teach: Summary
    repeat: Summary


def run(trials: Trials, flags: list[str], change: str, case: tuple[str, int]) -> Trial:
    world, seed = case
    taught = f"{folder_name(world)}-{seed}"
    teach = trials.teach(taught, "--world", world, "--seed", seed, *_CAMERA, *flags)
    repeat = trials.repeat(f"{taught}-{change}", taught, "--seed", seed + 1, *_CAMERA, *CHANGES[change], *flags)
    return Trial(teach, repeat)


def summarise(runs: list[Trial]) -> list[str]:
    """The worst of the runs that arrived; but pose errors are of all, as a run that stops must not be wrong either."""
    arrived = [trial for trial in runs if trial.repeat["outcome"] == "arrived"]
    errors = []
    uncertainties = []
    for trial in runs:
        taught = mapped_positions(Path(trial.teach["run_folder"]))
        repeated = trusted_positions(Path(trial.repeat["run_folder"]))
        errors += errors_beside(taught, repeated).tolist()
        uncertainties += repeated[:, -1].tolist()
    slowest = max((repeat["duration_s"] / teach["duration_s"] for teach, repeat in arrived), default=np.nan)
    on_map = min((trial.repeat["on_map"] for trial in arrived), default=np.nan)
    rms_m = max((trial.repeat["path_rms_m"] for trial in arrived), default=np.nan)
    worst_m = max((trial.repeat["path_worst_m"] for trial in arrived), default=np.nan)
    return [
        f"{len(arrived)} of {len(runs)}",
        f"{slowest:.2f}",
        f"{on_map:.0%}",
        f"{100 * rms_m:.1f} and {100 * worst_m:.1f}",
        f"{100 * max(errors, default=np.nan):.1f}",
        f"{np.less(errors, uncertainties).mean():.0%}",
        str(sum(trial.repeat["collisions"] for trial in runs)),
    ]


def main() -> None:
    parser = parser_for(f"{__doc__} Flags that are not listed here go to each run.", "changed_worlds")
    parser.add_argument("--worlds", nargs="+", default=["lab", "office", "rooms"])
    parser.add_argument("--seeds", type=at_least_one, default=1)
    args, flags = parser.parse_known_args()
    cases = list(product(args.worlds, range(args.seeds)))
    with Trials(args.keep) as trials:
        results = {change: trials.each(partial(run, trials, flags, change), cases) for change in CHANGES}
    print_table(_COLUMNS, [[change, *summarise(runs)] for change, runs in results.items()])


if __name__ == "__main__":
    main()
