"""A site of five teaches: 20 random goals in one `serve`, with photographs, and a corridor that is blocked."""

import math
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import anyio
import cv2
import numpy as np

import gazeway
from benchmarks.running import print_table
from benchmarks.site_truth import TrueNetwork
from benchmarks.trials import Summary, Trials, at_least_one, parser_for
from drivers.sim.catalogue import open_world
from runtime.config import Config
from vision.arrays import FloatMatrix, Floats

_GOALS = 20
_AIMS_DEG = {"kitchen": (35.0, 10.0), "lab": (-50.0, 20.0), "printer": (48.0, 5.0)}
_SAME_WAY_M = 0.4  # junctions are not always where the courses part
_BLOCKED = 'extends = "site"\nboxes = [{ at = [5.2, 3.6], size = [1.7, 0.4, 0.8], during = "repeat" }]\n'
_CROP_PX = 192


class Leg(NamedTuple):
    """The drive to one goal."""

    arrived: bool
    error_m: float
    cost_ratio: float
    is_shortest: bool


def median_and_worst(values: list[float], digits: int) -> str:
    return f"{np.median(values):.{digits}f}, {max(values):.{digits}f}"


def options(folder: Path, seed: int, **more: Any) -> dict[str, Any]:
    settings = {"sim.fast": True, "sim.imperfect": True, "sim.seed": seed, "planner.answer_timeout_s": 60}
    settings |= {"planner.load_timeout_s": 120} | {f"sim.{key}": value for key, value in more.items()}
    return {"data_dir": folder, "config": "/dev/null", "settings": settings}


def teach_site(folder: Path, seed: int, name: str = "site") -> dict[str, Floats]:
    """Gives where each place truly is."""
    world, _ = open_world(name)
    places: dict[str, Floats] = {}
    for course in world.route, *world.branches:
        is_branch = course is not world.route
        driven = options(folder, seed, world=f"{name}:{course.title}" if is_branch else name)
        taught = gazeway.teach("site", extend=is_branch, start=course.start or None, end=course.end or None, **driven)
        if taught["outcome"] != "saved":
            raise SystemExit(f"{course.title}: {taught['reason']}")
        truth = truth_of(taught)
        places = {course.start: truth[0, 1:3], course.end: truth[-1, 1:3]} | places
    return {name: spot for name, spot in places.items() if name}


def truth_of(run: Summary) -> FloatMatrix:
    """Stamp, x, y and heading."""
    rows = np.loadtxt(Path(run["run_folder"]) / "truth.tum")
    return np.column_stack([rows[:, :3], 2 * np.arctan2(rows[:, 6], rows[:, 7])])


def drives(run: Summary) -> Iterator[tuple[dict[str, Any], FloatMatrix]]:
    """Each goal, with the true poses since the one before."""
    truth = truth_of(run)
    ends = np.searchsorted(truth[:, 0], [goal["time_s"] for goal in run["goals"]]).clip(max=len(truth) - 1)
    for goal, first, last in zip(run["goals"], [0, *ends], ends, strict=False):
        yield goal, truth[first : last + 1, 1:]


def arrivals(run: Summary) -> Iterator[tuple[dict[str, Any], Floats]]:
    return ((goal, poses[-1, :2]) for goal, poses in drives(run))


async def serve(folder: Path, seed: int, names: list[str]) -> Summary:
    """Each place with a photograph has it marked at the first visit."""
    unmarked = dict(_AIMS_DEG)
    async with gazeway.connect("site", command="serve", **options(folder, seed)) as robot:
        for name in names:
            try:
                await robot.go_to(name)
            except gazeway.RefusedError:
                continue
            if aim := unmarked.pop(name, None):
                await robot.look(*aim)
                await robot.mark(f"{name}, photographed", photo=True)
    return await robot.wait()


def aim_error_deg(folder: Path, goal: dict[str, Any]) -> float:
    """From the middles of the two pictures, by phase correlation, which the robot does not use."""
    images = [cv2.imread(str(folder / goal[key]), cv2.IMREAD_GRAYSCALE) for key in ("marked_photo", "photo")]
    height, width = images[0].shape
    crops = [cv2.getRectSubPix(each, (_CROP_PX, _CROP_PX), (width / 2, height / 2)).astype(float) for each in images]
    shift, _ = cv2.phaseCorrelate(*crops, cv2.createHanningWindow((_CROP_PX, _CROP_PX), cv2.CV_64F))
    focal_px = width / 2 / math.tan(math.radians(Config().sim.field_of_view_deg) / 2)
    return math.degrees(math.hypot(*shift) / focal_px)


def measure(seed: int) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        places = teach_site(folder, seed)
        random = np.random.default_rng(seed)
        names = ["dock"]
        while len(names) <= _GOALS:
            names.append(str(random.choice([name for name in places if name != names[-1]])))
        served = anyio.run(serve, folder, seed, names)  # it is put down near the first, which is not scored
        world, _ = open_world("site")
        network = TrueNetwork(world, Config().site.backing_cost)
        legs = [
            Leg(
                arrived=goal["state"] == "arrived",
                error_m=math.dist(poses[-1, :2], places[stop]),
                cost_ratio=network.cost_s(poses) / network.least_cost_s(places[start], places[stop]),
                is_shortest=goal["driven_m"] < network.shortest_m(places[start], places[stop]) + _SAME_WAY_M,
            )
            for (goal, poses), (start, stop) in zip(list(drives(served))[1:], pairwise(names), strict=True)
        ]

        marked = [f"{name}, photographed" for name in _AIMS_DEG if name in names]
        tour = gazeway.repeat("site", to=marked, **options(folder, seed + 1, robot_seed=seed, repeat_light=0.7))
        errors = [aim_error_deg(Path(tour["run_folder"]), goal) for goal in tour["goals"] if "photo" in goal]

        (folder / "blocked.toml").write_text(_BLOCKED)
        blocked = gazeway.repeat("site", to="lab", **options(folder, seed, world=str(folder / "blocked.toml")))
        ((_, end),) = arrivals(blocked)
        logs = [file for file in Path(served["run_folder"]).iterdir() if file.suffix in (".csv", ".tum")]
        logged_mb = sum(file.stat().st_size for file in logs if "truth" not in file.name) / 1e6
    return {
        "Arrived": f"{sum(leg.arrived for leg in legs)} of {_GOALS}",
        "From the place: median, worst (cm)": median_and_worst([100 * leg.error_m for leg in legs], 1),
        "Cost over the best way's: median, worst": median_and_worst([leg.cost_ratio for leg in legs], 2),
        "By the shortest way, however much of it is backed": str(sum(leg.is_shortest for leg in legs)),
        "Driven (m)": f"{served['driven_m']:.0f}",
        "Off the taught paths (cm RMS)": f"{100 * served['path_rms_m']:.1f}",
        "Photographs; worst aim (°)": f"{len(errors)} of {len(marked)}; {max(errors, default=math.nan):.2f}",
        "Blocked: outcome, driven (m), from the place (cm)": (
            f"{blocked['outcome']}, {blocked['driven_m']:.1f}, {100 * math.dist(end, places['lab']):.1f}"
        ),
        "Logs (MB an hour of driving)": f"{3600 * logged_mb / served['duration_s']:.0f}",
        "Collisions": str(served["collisions"] + tour["collisions"] + blocked["collisions"]),
    }


def main() -> None:
    parser = parser_for(__doc__, "goals")
    parser.add_argument("--seeds", type=at_least_one, default=1, metavar="N")
    parser.add_argument("--first-seed", type=int, default=100, metavar="N")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with Trials(args.keep) as trials:
        results = trials.each(lambda seed: trials.call(measure, seed), seeds)
    print_table(
        ["", *(f"Seed {seed}" for seed in seeds)], [[key, *(each[key] for each in results)] for key in results[0]]
    )


if __name__ == "__main__":
    main()
