"""The same route with every kind of camera."""

from functools import partial

from benchmarks.repeat_table import HEADER, cells_of
from benchmarks.running import print_table
from benchmarks.trials import Summary, Trials, at_least_one, folder_name, parser_for

_SENSORS = "rgbd", "stereo", "stereo-inertial", "mono"


def trial(trials: Trials, world: str, sensor: str, seed: int) -> Summary:
    taught = f"{folder_name(world)}-{sensor}-{seed}"
    teach = trials.teach(taught, "--world", world, "--sensor", sensor, "--seed", seed)
    if teach["outcome"] != "saved":
        return teach
    return trials.repeat(f"{taught}-repeat", taught, "--seed", seed)


def main() -> None:
    parser = parser_for(__doc__, "sensors")
    parser.add_argument("--world", default="lab")
    parser.add_argument("--seeds", type=at_least_one, default=1)
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        runs = {each: trials.each(partial(trial, trials, args.world, each), range(args.seeds)) for each in _SENSORS}
    print_table(["Sensor", *HEADER], [[sensor, *cells_of(runs[sensor])] for sensor in _SENSORS])


if __name__ == "__main__":
    main()
