"""Measure every figure in docs/benchmarks.md again, and write it there."""

import argparse
import importlib.util
import os
import queue
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.page import PAGE, block_of, replace_block
from benchmarks.provenance import ROOT, print_commit
from benchmarks.running import MISSED
from runtime.session.run import warm_up

_LOGS = ROOT / "data/benchmarks/logs"


class Benchmark(NamedTuple):
    """What it prints is one block of the page."""

    arguments: str  # of `python -m`; capitals stand for what is given to this command
    needs: tuple[str, ...] = ()
    prefix: str = ""
    picture: str = ""  # a file that it makes for the page


# These time the computer, and so have all of it.
ALONE = {
    "recordings": Benchmark("recordings DATA --peer PEER", ("DATA", "PEER")),
    "paced": Benchmark("recordings DATA --paced", ("DATA",)),
    "real-time": Benchmark("real_time --xfeat DATA/xfeat/xfeat.onnx", ("DATA", "chromium")),
    "rigs": Benchmark("rigs examples/paper_rig.toml examples/hobby_rig.toml"),
    "ros2": Benchmark("ros2", ("ros2",), prefix="tests/ros2/isolated"),
    "grid-time": Benchmark("grid_time"),
    "large-sites": Benchmark("large_sites"),
}
# These get a core each. The longest come first, so that no core idles at the end.
SIDE_BY_SIDE = {
    "buildings": Benchmark("planners --worlds --buildings 10 --planners horizon flaf count taught passive"),
    "long-route": Benchmark("long_route"),
    "faults": Benchmark("faults"),
    "bodies": Benchmark("bodies"),
    "goals": Benchmark("goals"),
    "own-teach": Benchmark("planners --worlds corridor", picture="data/benchmarks/planners/inliers.png"),
    "routes": Benchmark("routes"),
    "obstacles": Benchmark("obstacles"),
    "changed-worlds": Benchmark("changed_worlds"),
    "learning": Benchmark("learning"),
    "sensors": Benchmark("sensors"),
    "places": Benchmark("places DATA", ("DATA",)),
    "amendments": Benchmark("amendments"),
    "hurried-teach": Benchmark("hurried_teach"),
    "starts": Benchmark("starts"),
    "kills": Benchmark("kills"),
    "mujoco": Benchmark(
        "planners --config examples/mujoco_rig.toml --planners horizon --mono --keep data/benchmarks/mujoco",
        ("mujoco",),
        prefix="env MUJOCO_GL=osmesa",
    ),
}
BENCHMARKS = ALONE | SIDE_BY_SIDE


def lacking(given: Mapping[str, str]) -> dict[str, str]:
    """The needs that are not met here, each with its remedy."""
    needs = {
        "DATA": (given["DATA"], "give DATA, the folder of recordings"),
        "PEER": (given["PEER"], "give PEER, a runner for ORB-SLAM3"),
        "chromium": (shutil.which("chromium"), "install Chromium"),
        "mujoco": (importlib.util.find_spec("mujoco"), "install the extra `mujoco`"),
        "ros2": ((ROOT / ".venv/ros2/installed").exists(), "run `make ros2`"),
    }
    return {need: remedy for need, (is_met, remedy) in needs.items() if not is_met}


def command_of(benchmark: Benchmark, python: str, given: Mapping[str, str]) -> list[str]:
    module, *words = benchmark.arguments.split()
    filled = [given.get(head, head) + slash + rest for head, slash, rest in (word.partition("/") for word in words)]
    return [*benchmark.prefix.split(), python, "-m", f"benchmarks.{module}", *filled]


def measure(name: str, given: Mapping[str, str], cores: set[int]) -> str:
    """Writes its block. Gives what went wrong, if anything did."""
    benchmark = BENCHMARKS[name]
    os.sched_setaffinity(0, cores)  # of this thread, and so of what it starts
    log = _LOGS / f"{name}.log"
    began = time.monotonic()
    with log.open("w") as errors:
        line = command_of(benchmark, sys.executable, given)
        done = subprocess.run(line, cwd=ROOT, stdout=subprocess.PIPE, stderr=errors, text=True, check=False)
    print(f"{name}: {(time.monotonic() - began) / 60:.1f} minutes", flush=True)
    if done.returncode not in (0, MISSED):
        return f"{name} failed, and keeps its old figures; see {log}"
    replace_block(PAGE, name, block_of(shlex.join(command_of(benchmark, "python", {})), done.stdout))
    if benchmark.picture:
        shutil.copy(ROOT / benchmark.picture, PAGE.parent)
    return f"{name} missed its target; see its figures" if done.returncode else ""


def measure_all(names: Sequence[str], given: Mapping[str, str]) -> list[str]:
    cores = os.sched_getaffinity(0)
    free: queue.SimpleQueue[int] = queue.SimpleQueue()
    for core in cores:
        free.put(core)

    def on_a_core(name: str) -> str:
        core = free.get()
        try:
            return measure(name, given, {core})
        finally:
            free.put(core)

    troubles = [measure(name, given, cores) for name in ALONE if name in names]
    pool = ThreadPoolExecutor(len(cores))
    try:
        troubles += pool.map(on_a_core, [name for name in SIDE_BY_SIDE if name in names])
    finally:
        pool.shutdown(cancel_futures=True)  # or Ctrl-C would only start the next
    return [trouble for trouble in troubles if trouble]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="", help="the folder of real recordings")
    parser.add_argument("--peer", default="", metavar="COMMAND", help="a runner for ORB-SLAM3")
    parser.add_argument("--only", nargs="*", choices=BENCHMARKS, metavar="NAME", help=", ".join(BENCHMARKS))
    args = parser.parse_args()
    if args.data and not Path(args.data).expanduser().is_dir():
        parser.error(f"{args.data} is not a folder")
    given = {"DATA": args.data and str(Path(args.data).expanduser().resolve()), "PEER": args.peer}
    print_commit()
    remedies = lacking(given)
    names = []
    for name in args.only or BENCHMARKS:
        if unmet := [remedies[need] for need in BENCHMARKS[name].needs if need in remedies]:
            print(f"{name} is left as it is: {', and '.join(unmet)}", flush=True)
        else:
            names.append(name)
    _LOGS.mkdir(parents=True, exist_ok=True)
    warm_up()
    if troubles := measure_all(names, given):
        sys.exit("\n".join(troubles))


if __name__ == "__main__":
    main()
