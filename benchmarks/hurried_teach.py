"""Teaches by an operator who cannot be slowed and turns fast, and their repeats at that turn rate."""

from functools import partial
from itertools import product

from benchmarks.running import print_table
from benchmarks.trials import Trials, at_least_one, folder_name, parser_for, settings

_HEADER = ["World", "Seed", "Teach", "Sub-maps", "Warnings", "Repeat", "Time over the teach's", "Off the path (cm)"]


def trial(trials: Trials, turn_dps: float, case: tuple[str, int]) -> list[object]:
    world, seed = case
    taught = f"{folder_name(world)}-{seed}"
    operator = settings("teach.operator=remote", f"sim.teach_turn_dps={turn_dps}")
    teach = trials.teach(taught, "--world", world, "--seed", seed, *operator)
    warnings = sum("ease off" in event or "slow down" in event for event in teach["events"])
    row = [world, seed, teach["outcome"], teach["submaps"], warnings]
    if teach["outcome"] != "saved":
        return [*row, "-", "-", "-"]
    repeat = trials.repeat(f"{taught}-repeat", taught, "--seed", seed, *settings(f"drive.turn_dps={turn_dps}"))
    rms_cm = f"{100 * repeat['path_rms_m']:.1f}" if "path_rms_m" in repeat else "-"
    return [*row, repeat["outcome"], f"{repeat['duration_s'] / teach['duration_s']:.2f}", rms_cm]


def main() -> None:
    parser = parser_for(__doc__, "hurried_teach")
    parser.add_argument("--worlds", nargs="+", default=["rooms", "corridor"])
    parser.add_argument("--seeds", type=at_least_one, default=1)
    parser.add_argument("--turn-dps", type=float, default=45.0)
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        rows = trials.each(partial(trial, trials, args.turn_dps), product(args.worlds, range(args.seeds)))
    print_table(_HEADER, rows)


if __name__ == "__main__":
    main()
