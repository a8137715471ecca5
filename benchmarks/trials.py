"""Many simulated runs, one on each core at a time. A run that is in the folder already is not made again."""

import argparse
import contextlib
import gc
import io
import json
import multiprocessing
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from runtime import cli

T = TypeVar("T")
R = TypeVar("R")
Summary = dict[str, Any]


def settings(*assignments: str) -> tuple[str, ...]:
    return tuple(word for assignment in assignments for word in ("--set", assignment))


NO_ODOMETRY = settings("tracker.odometry=false")
# These limits are on the wall clock, which should not decide a run on a busy computer.
_PATIENT = settings("planner.answer_timeout_s=60", "planner.load_timeout_s=120")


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
        help="where the runs are kept, to go on from; delete it to measure anew (default: %(default)s)",
    )
    return parser


class Trials(contextlib.ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder, cores, spawning = folder.resolve(), os.sched_getaffinity(0), multiprocessing.get_context("spawn")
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
        """On a core of its own."""
        return self._workers.submit(function, *arguments).result()

    def teach(self, name: str, *flags: object) -> Summary:
        with self._claims[name]:  # several trials may want the same map
            return self._run(name, name, "teach", "--overwrite", *flags)

    def repeat(self, name: str, taught: str, *flags: object) -> Summary:
        """In the map of the teach that is called `taught`."""
        return self._run(name, taught, "repeat", *flags)

    def _run(self, name: str, taught: str, *arguments: object) -> Summary:
        out = self.folder / name
        with contextlib.suppress(OSError, ValueError):
            if (kept := dict(json.loads((out / "summary.json").read_text())))["outcome"] != "stopped":  # interrupted
                return kept
        (self.folder / taught / "maps").mkdir(parents=True, exist_ok=True)
        out.mkdir(parents=True, exist_ok=True)
        (out / "frames.csv").touch()  # marks what an interrupted run left as ours to overwrite
        if not (out / "maps").exists():
            (out / "maps").symlink_to(os.path.relpath(self.folder / taught / "maps", out))
        line = *arguments, "--map", "route", "--fast", "--json", "--data-dir", out, "--out", out, *_PATIENT
        try:
            summary = self.call(run_here, *line)
        except RuntimeError as error:
            raise SystemExit(f"{name}: {error}") from None
        print(f"{name}: {summary['outcome']} {summary['reason']}", file=sys.stderr, flush=True)
        return summary


def run_here(*arguments: object) -> Summary:
    """In this process, which saves loading the kernels for every run."""
    gc.unfreeze()
    gc.collect()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        cli.main([*map(str, arguments), "--config", os.devnull])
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
