"""The flow method, speed, reversing, laps and teaching by waypoints, in the simulator."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.running import ROOT
from benchmarks.trials import NO_ODOMETRY, Summary, Trials, parser_for, settings
from vision.paths import distances_along, distances_from

_FLOW = "--method", "flow"
_FAST = settings("drive.speed_mps=2", "drive.acceleration_mps2=0.8", "drive.settle_m=5", "safety.max_speed_mps=2.2")
_LOOKING_DOWN = "--planner", "passive", *settings("planner.rest_deg=[0,-60]"), *NO_ODOMETRY
_LAPS = 10


def describe(runs: list[Summary]) -> str:
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    end, rms = (100 * max((run[key] for run in arrived), default=np.nan) for key in ("end_error_m", "path_rms_m"))
    return (
        f"{len(arrived)} of {len(runs)} arrive, {sum(run['collisions'] for run in runs)} collisions; "
        f"at worst {end:.1f} cm from the end and {rms:.1f} cm RMS from the path"
    )


def flow(trials: Trials, seeds: int) -> None:
    def trial(world: str, steering: str, seed: int) -> Summary:
        taught = f"flow/teach-{seed}"
        trials.teach(taught, *_FLOW, "--seed", seed)
        flags = "--world", world, "--seed", seed, *settings(f"flow.steering={steering}")
        return trials.repeat(f"flow/{world}-{steering}-{seed}", taught, *flags)

    for world, steering, count in ("lab", "smooth", seeds), ("lab-obstacles", "smooth", seeds), ("lab", "three-way", 3):
        runs = trials.each(partial(trial, world, steering), range(min(count, seeds)))
        print(f"flow, {world}, {steering}: {describe(runs)}", flush=True)


def speed(trials: Trials, seeds: int) -> None:
    def trial(method: str, seed: int) -> Summary:
        teaching = "--world", "avenue", "--method", method, *_FAST, *settings("sim.teach_speed_mps=1.5")
        taught = f"speed/{method}-teach"
        trials.teach(taught, *teaching)
        return trials.repeat(f"speed/{method}-{seed}", taught, "--seed", seed, *_FAST)

    for method in "metric", "flow":
        runs = trials.each(partial(trial, method), range(min(seeds, 3)))
        typical = min(float(np.median(_speeds(run))) for run in runs)
        print(f"2 m/s, {method}: {describe(runs)}; median true speed {typical:.2f} m/s", flush=True)


def reverse(trials: Trials, seeds: int) -> None:
    def trial(method: str, seed: int) -> Summary:
        taught = f"reverse/{method}-teach"
        trials.teach(taught, "--method", method)
        return trials.repeat(f"reverse/{method}-{seed}", taught, "--reverse", "--seed", seed)

    for method in "metric", "flow":
        print(f"reverse, {method}: {describe(trials.each(partial(trial, method), range(min(seeds, 3))))}", flush=True)


def laps(trials: Trials, seeds: int) -> None:
    trials.teach("laps/teach", "--world", "office")
    run = trials.repeat("laps/repeat", "laps/teach", "--laps", _LAPS)
    taught, driven = (np.loadtxt(Path(run["run_folder"]) / name)[:, 1:3] for name in ("taught_truth.tum", "truth.tum"))
    along = distances_along(driven)
    errors = distances_from(taught, driven)
    lap = (along / along[-1] * _LAPS).astype(int)
    each = [100 * np.sqrt(np.mean(errors[(lap == number) & (along > 2)] ** 2)) for number in range(_LAPS)]
    print(f"laps: {describe([run])}; {along[-1]:.0f} m, lap by lap {' '.join(f'{cm:.2f}' for cm in each)} cm RMS")


def field(trials: Trials, seeds: int) -> None:
    carpeted = trials.folder / "carpeted.toml"
    trials.folder.mkdir(parents=True, exist_ok=True)
    carpeted.write_text((ROOT / "drivers/sim/worlds/patches.toml").read_text().partition("patches =")[0])

    def trial(world: object, steering: str, seed: int) -> Summary:
        straight = settings("field.goal_weights=[1,1]") if steering == "straight" else ()
        flags = "--world", world, "--waypoints", ROOT / "examples/waypoints.csv", "--seed", seed, *straight
        return trials.teach(f"field/{Path(str(world)).stem}-{steering}-{seed}", *flags, *_LOOKING_DOWN)

    for world in "patches", carpeted:
        for steering in "field", "straight":
            runs = trials.each(partial(trial, world, steering), range(min(seeds, 3)))
            saved = sum(run["outcome"] == "saved" for run in runs)
            longest = max(_lengths(run)[-1] for run in runs)
            print(
                f"waypoints, {Path(world).stem}, {steering}: {saved} of {len(runs)} saved, at least "
                f"{min(run['tracked'] for run in runs):.1%} tracked, at most {longest:.2f} m",
                flush=True,
            )


def _lengths(run: Summary) -> np.ndarray:
    return distances_along(np.loadtxt(Path(run["run_folder"]) / "truth.tum")[:, 1:3])


def _speeds(run: Summary) -> np.ndarray:
    return np.diff(_lengths(run)) * (run["frames"] / run["duration_s"])


PARTS: dict[str, Callable[[Trials, int], None]] = {part.__name__: part for part in (flow, speed, reverse, laps, field)}


def main() -> None:
    parser = parser_for(__doc__, "routes")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=10, help="at most; some parts use three")
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        for part in args.parts:
            PARTS[part](trials, args.seeds)


if __name__ == "__main__":
    main()
