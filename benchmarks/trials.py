"""Many simulated runs, one on each core at a time. A run is reused while nothing that made it has changed."""

import argparse
import contextlib
import gc
import io
import json
import multiprocessing
import os
import re
import shutil
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.inputs import input_files
from benchmarks.provenance import code_digest, digest, print_commit
from benchmarks.running import IMPERFECT
from runtime import cli

T = TypeVar("T")
R = TypeVar("R")
Summary = dict[str, Any]


def settings(*assignments: str) -> tuple[str, ...]:
    return tuple(word for assignment in assignments for word in ("--set", assignment))


NO_ODOMETRY = settings("tracker.odometry=false")
# These limits are on the wall clock, which should not decide a run on a busy computer.
PATIENT = settings("planner.answer_timeout_s=60", "planner.load_timeout_s=120")
_KEY_FILE = "cache_key"


def at_least_one(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def parser_for(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument(
        "--keep",
        type=Path,
        default=Path("data/benchmarks") / name,
        metavar="DIR",
        help="where runs are cached, in a folder for each version of the code (default: %(default)s)",
    )
    return parser


def folder_name(source: str) -> str:
    """For a planner or a world. Two files of one name get different folders."""
    name = re.sub(r"[^\w.-]", "_", Path(source).name)
    return name if name == source else f"{name}-{digest([os.fsencode(source)])}"


class Trials(contextlib.ExitStack):
    """Makes runs in worker processes, and caches them.

    `folder` belongs to this version of the code, so whatever a benchmark keeps there is keyed by it.
    Within it, a run is keyed by its flags, the files that they name, and the teach that it repeats.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        print_commit()
        self._code = code_digest()
        self.folder = folder.resolve() / self._code
        cores = os.sched_getaffinity(0)
        spawning = multiprocessing.get_context("spawn")
        free_cores = spawning.SimpleQueue()
        for core in cores:
            free_cores.put(core)
        self._workers = ProcessPoolExecutor(len(cores), spawning, _start_worker, (free_cores,))
        self._claims: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._chains = ThreadPoolExecutor(2 * len(cores))
        for pool in self._chains, self._workers:
            self.callback(pool.shutdown, cancel_futures=True)

    def each(self, trial: Callable[[T], R], cases: Iterable[T]) -> list[R]:
        """Side by side. A trial may make several runs, one after the other."""
        return list(self._chains.map(trial, cases))

    def call(self, function: Callable[..., R], *arguments: object) -> R:
        """On a core of its own. Ends the benchmark if the code has changed, as the result may be of either."""
        result = self._workers.submit(function, *arguments).result()
        if code_digest() != self._code:
            raise SystemExit("the source changed while the benchmark ran; start it again")
        return result

    def teach(self, name: str, *flags: object) -> Summary:
        with self._claims[name]:  # several trials may want the same map
            return self._run(name, name, "teach", "--overwrite", *flags)

    def repeat(self, name: str, taught: str, *flags: object) -> Summary:
        """In the map of the teach that is called `taught`, and with the same robot."""
        seed = json.loads((self.folder / taught / "summary.json").read_text())["seed"]
        return self._run(name, taught, "repeat", *settings(f"sim.robot_seed={seed}"), *flags)

    def _run(self, name: str, taught: str, *arguments: object) -> Summary:
        out = self.folder / name
        command, *flags = map(str, arguments)
        words = [command, *PATIENT, *IMPERFECT, *flags]  # a trial's own settings win
        key = self._key(words, taught)
        if kept := _kept_summary(out, key):
            return kept
        _prepare(out, self.folder / taught / "maps")
        places = ("--map", "route", "--data-dir", out, "--out", out)
        try:
            summary = self.call(run_here, *words, *places, "--fast", "--json")
        except RuntimeError as error:
            raise SystemExit(f"{name}: {error}") from None
        if self._key(words, taught) != key:
            raise SystemExit(f"{name}: its planner, world or map changed during the run; start it again")
        if summary["outcome"] != "stopped":  # which is an interruption, and no result
            (out / _KEY_FILE).write_text(key)
        print(f"{name}: {summary['outcome']} {summary['reason']}", file=sys.stderr, flush=True)
        return summary

    def _key(self, words: list[str], taught: str) -> str:
        files = input_files(words)
        if words[0] == "repeat":
            files.append(self.folder / taught / "summary.json")  # differs for every teach that is made
        return digest([*map(os.fsencode, words), *(file.read_bytes() for file in files)])


def _kept_summary(out: Path, key: str) -> Summary | None:
    with contextlib.suppress(OSError, ValueError):
        if (out / _KEY_FILE).read_text() == key:
            return dict(json.loads((out / "summary.json").read_text()))
    return None


def _prepare(out: Path, maps: Path) -> None:
    if (out / "summary.json").exists():
        shutil.rmtree(out)  # or a teach that fails would leave the outdated map to be repeated
    maps.mkdir(parents=True, exist_ok=True)
    out.mkdir(parents=True, exist_ok=True)
    (out / _KEY_FILE).unlink(missing_ok=True)
    (out / "frames.csv").touch()  # marks what an interrupted run left as ours to overwrite
    if not (out / "maps").exists():
        (out / "maps").symlink_to(os.path.relpath(maps, out))


def run_here(*arguments: object) -> Summary:
    """In this process, which saves loading the kernels for every run."""
    words = list(map(str, arguments))
    if "--config" not in words:
        words += ["--config", os.devnull]  # ./config.toml may be someone's robot
    gc.unfreeze()
    gc.collect()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        cli.main(words)
    if not out.getvalue():
        raise RuntimeError(err.getvalue()[-3000:].strip())
    return dict(json.loads(out.getvalue()))


def _start_worker(free_cores: "multiprocessing.SimpleQueue[int]") -> None:
    os.sched_setaffinity(0, {free_cores.get()})
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Or else a benchmark that was killed would hold its runs against the one that goes on from it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
