"""Start-up time, then a teach and a repeat in real time: dropped frames, memory, and swaps under way."""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from benchmarks.provenance import print_commit
from benchmarks.running import IMPERFECT, ROOT, command, gazeway
from runtime.control.client import RefusedError, ask_robot
from runtime.hosts.planner.loading import BUILT_IN


def start(
    data_dir: Path, *arguments: object, stderr: int = subprocess.DEVNULL
) -> tuple["subprocess.Popen[bytes]", float]:
    """A run, once it answers `status`, and how long that took."""
    began = time.monotonic()
    run = subprocess.Popen(command(data_dir, *arguments, *IMPERFECT), cwd=ROOT, stdout=subprocess.PIPE, stderr=stderr)
    while run.poll() is None:
        with suppress(RefusedError):
            ask_robot(data_dir, {"command": "status"})
            return run, time.monotonic() - began
        time.sleep(0.02)
    raise RuntimeError(f"the run ended with status {run.returncode} before it was under way")


def watch(run: "subprocess.Popen[bytes]") -> str:
    """Wait for a run to end, adding up the resident memory of all its processes."""
    peak = 0
    parent = psutil.Process(run.pid)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(process.memory_info().rss for process in [parent, *parent.children(recursive=True)]))
        time.sleep(0.2)
    summary = json.loads(run.communicate()[0])
    return (
        f"{summary['outcome']}, {summary['frames'] / summary['duration_s']:.1f} Hz, {summary['frames_dropped']} of "
        f"{summary['frames']} frames dropped, {summary['frame_ms']} ms a frame (99%: {summary['frame_p99_ms']}), "
        f"{summary['plan_ms']} ms a plan, {peak / 1e6:.0f} MB, "
        f"{summary.get('latency_p99_ms', '-')} ms from capture to command (99%)"
    )


def swap_around(data_dir: Path) -> str:
    time.sleep(3)
    seconds = []
    for planner in [*BUILT_IN, "examples/centroid_planner.py", "horizon"][1:]:
        began = time.monotonic()
        gazeway(data_dir, "swap", planner)
        seconds.append(f"{time.monotonic() - began:.1f}")
    return f"swaps took {', '.join(seconds)} s"


def watch_in_browser(data_dir: Path) -> str:
    """A recorded repeat, with the console open in Chromium on the same two cores."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        run, _ = start(
            data_dir,
            "repeat",
            "--map",
            "route",
            "--console",
            "--record",
            "--out",
            data_dir / "recorded",
            stderr=subprocess.PIPE,
        )
        assert run.stderr is not None
        page.goto(next(line.split()[1] for line in run.stderr if line.startswith(b"Console: ")).decode())
        figures = watch(run)
        shown = page.inner_text("#activity")
    megabytes = (data_dir / "recorded/recording.mcap").stat().st_size / 1e6
    lost = json.loads((data_dir / "recorded/summary.json").read_text())["recording_dropped"]
    return f"{figures}; the page ends on {shown!r}; recorded {megabytes:.0f} MB, {lost} messages lost"


def slowest_between(run: Path, start_s: float, end_s: float) -> float:
    truth = np.loadtxt(run / "truth.tum")
    truth = truth[(truth[:, 0] > start_s) & (truth[:, 0] < end_s)][::5]
    return float((np.linalg.norm(np.diff(truth[:, 1:3], axis=0), axis=1) / np.diff(truth[:, 0])).min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="lab")
    parser.add_argument("--xfeat", type=Path, metavar="MODEL", help="also teach and repeat with these weights")
    args = parser.parse_args()
    world = args.world
    print_commit()
    with tempfile.TemporaryDirectory() as scratch:
        data_dir = Path(scratch)
        os.environ["NUMBA_CACHE_DIR"] = str(data_dir / "cache")
        run, seconds = start(data_dir, "teach", "--world", world, "--map", "route")
        print(f"first start {seconds:.1f} s; teach: {watch(run)}", flush=True)

        run, seconds = start(data_dir, "repeat", "--map", "route", "--out", data_dir / "swapped")
        with ThreadPoolExecutor() as pool:
            swaps = pool.submit(swap_around, data_dir)
            print(f"later start {seconds:.1f} s; repeat: {watch(run)}; {swaps.result()}", flush=True)

        print(f"with console and recording: {watch_in_browser(data_dir)}", flush=True)
        if args.xfeat:
            learnt = "--map", "learnt", "--set", f"features.model={args.xfeat.resolve()}"
            run, _ = start(data_dir, "teach", "--world", world, "--features", "xfeat", *learnt)
            print(f"XFeat, teach: {watch(run)}", flush=True)
            run, _ = start(data_dir, "repeat", *learnt)
            print(f"XFeat, repeat: {watch(run)}", flush=True)

        repeat = "repeat", "--map", "route", "--fast", *IMPERFECT
        fast = [gazeway(data_dir, *repeat, "--out", data_dir / name) for name in "ab"]
        same = all(
            (data_dir / "a" / name).read_bytes() == (data_dir / "b" / name).read_bytes()
            for name in ("camera.tum", "truth.tum", "ptu.csv")
        )
        print(f"--fast: {fast[0]['duration_s'] / fast[0]['wall_s']:.1f} times real time; identical files: {same}")
        speeds = (slowest_between(data_dir / name, 3, 9) for name in ("swapped", "a"))
        print("slowest true speed from 3 to 9 s: {:.2f} m/s with swaps, {:.2f} m/s without".format(*speeds))


if __name__ == "__main__":
    main()
