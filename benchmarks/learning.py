"""Learning: a hall whose middle is redecorated at once, and one whose light and pictures change step by step."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks.running import IMPERFECT, print_table
from benchmarks.trials import Summary, Trials, at_least_one, parser_for, run_here, settings

_ROUTE = [[0.6, 1.1], [5.4, 1.1], [5.4, 6.4], [9.6, 6.4]]
_WALLS = [[-0.8, 0], [6.5, 0], [6.5, 5.3], [11.4, 5.3], [11.4, 7.5], [4.3, 7.5], [4.3, 2.2], [-0.8, 2.2], [-0.8, 0]]
_POSTER_EVERY_M = 1.35
_STEPS = 10
_LAST_LIGHT = 0.4


def poster_spots() -> list[list[float]]:
    """Along every wall. They are all the texture that there is."""
    spots = []
    for start, stop in zip(np.array(_WALLS), np.array(_WALLS[1:]), strict=False):
        count = max(int(math.dist(start, stop) / _POSTER_EVERY_M), 1)
        spots += [(start + (stop - start) * (index + 0.5) / count).round(2).tolist() for index in range(count)]
    return spots


def write_hall(path: Path, seed: int, replaced: set[int]) -> Path:
    posters = [
        {"at": spot, "size": [1.1, 1.0], "height_m": 1.0, "edition": int(index in replaced)}
        for index, spot in enumerate(poster_spots())
    ]
    route = {"points": _ROUTE, "corner_radius_m": 0.8}
    path.write_text(tomlkit.dumps({"seed": seed, "route": route, "walls": [{"points": _WALLS}], "posters": posters}))
    return path


def drive(trials: Trials, folder: Path, robot: int, command: str, world: Path, seed: int, *flags: object) -> Summary:
    place = "--map", "hall", "--data-dir", folder, "--world", world
    words = command, *place, "--seed", seed, *settings(f"sim.robot_seed={robot}"), *IMPERFECT, *flags
    return trials.call(run_here, *words, "--fast", "--json")


def redecorated(trials: Trials, scratch: Path, seed: int) -> list[object]:
    (folder := scratch / f"redecorated-{seed}").mkdir()
    run = partial(drive, trials, folder, seed)
    middle = {index for index, (x, y) in enumerate(poster_spots()) if y > 2.3 and x < 7.5}
    before, after = write_hall(folder / "before.toml", seed, set()), write_hall(folder / "after.toml", seed, middle)
    run("teach", before, seed)
    first = run("repeat", after, seed + 1, "--learn")
    original = run("repeat", before, seed + 2)
    second = run("repeat", after, seed + 3, "--learn")
    shares = (
        f"{each['on_map']:.2f}" if each["outcome"] == "arrived" else each["outcome"]
        for each in (first, second, original)
    )
    return [seed, *shares, f"{100 * (second['map_bytes'] / first['map_bytes'] - 1):.1f}"]


def by_steps(trials: Trials, scratch: Path, learns: bool, seed: int) -> list[object]:
    """By the ninth repeat every picture is another."""
    (folder := scratch / f"steps-{seed}-{learns}").mkdir()
    run = partial(drive, trials, folder, seed)
    order = np.random.default_rng(seed).permutation(len(poster_spots())).tolist()
    taught = run("teach", write_hall(folder / "0.toml", seed, set()), seed)
    repeats = []
    for step in range(1, _STEPS + 1) if learns else [_STEPS]:
        world = write_hall(folder / f"{step}.toml", seed, set(order[: math.ceil(len(order) * step / (_STEPS - 1))]))
        light = settings(f"sim.repeat_light={_LAST_LIGHT ** (step / _STEPS):.3f}")
        repeats.append(run("repeat", world, seed + step, *light, *(["--learn"] if learns else [])))
    last = repeats[-1]
    return [
        seed,
        "with" if learns else "without",
        f"{sum(each['outcome'] == 'arrived' for each in repeats)} of {len(repeats)}",
        f"{100 * last['path_rms_m']:.1f}" if last["outcome"] == "arrived" else last["outcome"],
        f"{min(each['on_map'] for each in repeats):.2f}",
        f"{max(each['map_bytes'] for each in repeats) / taught['map_bytes']:.2f}",
        *(sum(each.get(key, 0) for each in repeats) for key in ("passes_learnt", "passes_dropped")),
    ]


def main() -> None:
    parser = parser_for(__doc__, "learning")
    parser.add_argument("--seeds", type=at_least_one, default=1, metavar="N")
    parser.add_argument("--first-seed", type=int, default=100, metavar="N")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with Trials(args.keep) as trials, tempfile.TemporaryDirectory() as scratch:
        cases = [*((True, seed) for seed in seeds), (False, seeds[0])]
        stepped = trials.each(lambda case: by_steps(trials, Path(scratch), *case), cases)
        at_once = trials.each(partial(redecorated, trials, Path(scratch)), seeds)
    print_table(["Seed", "On the map: first --learn", "Second", "Original world", "Growth by the second (%)"], at_once)
    print()
    columns = [
        "Seed",
        "--learn",
        "Arrived",
        "Last (cm RMS)",
        "Least on the map",
        "Largest map (times)",
        "Passes learnt",
        "Dropped",
    ]
    print_table(columns, stepped)


if __name__ == "__main__":
    main()
