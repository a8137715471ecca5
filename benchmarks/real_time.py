"""Start-up time, then teaches and repeats in real time: dropped frames, latency, memory, and swaps under way."""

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

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.provenance import print_commit
from benchmarks.running import gazeway, print_table, start
from runtime.hosts.planner.loading import BUILT_IN

_HEADER = [
    *("Run", "Outcome", "Frames dropped", "Frame, median and 99th percentile (ms)"),
    *("Capture to command, 99th percentile (ms)", "Memory, all its processes (MB)"),
]


def watch(title: str, run: "subprocess.Popen[bytes]") -> list[object]:
    """Wait for a run to end, adding up the resident memory of all its processes."""
    peak = 0
    parent = psutil.Process(run.pid)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(process.memory_info().rss for process in [parent, *parent.children(recursive=True)]))
        time.sleep(0.2)
    summary = json.loads(run.communicate()[0])
    return [
        title,
        summary["outcome"],
        f"{summary['frames_dropped']} of {summary['frames'] + summary['frames_dropped']}",
        f"{summary['frame_ms']:.1f} and {summary['frame_p99_ms']:.0f}",
        f"{summary['latency_p99_ms']:.0f}" if "latency_p99_ms" in summary else "-",
        f"{peak / 1e6:.0f}",
    ]


def swap_around(data_dir: Path) -> list[float]:
    """The seconds that each `gazeway swap` takes."""
    time.sleep(3)
    seconds = []
    for planner in [*BUILT_IN, "examples/centroid_planner.py", "horizon"][1:]:
        began = time.monotonic()
        gazeway(data_dir, "swap", planner)
        seconds.append(time.monotonic() - began)
    return seconds


def watch_in_browser(data_dir: Path, out: Path) -> list[object]:
    """A recorded repeat, with the console open in Chromium on the same cores."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        flags = "--map", "route", "--console", "--record", "--out", out
        run, _ = start(data_dir, "repeat", *flags, stderr=subprocess.PIPE)
        assert run.stderr is not None
        page.goto(next(line.split()[1] for line in run.stderr if line.startswith(b"Console: ")).decode())
        return watch("repeat, recording, console open in Chromium", run)


def describe_recording(out: Path) -> str:
    summary = json.loads((out / "summary.json").read_text())
    gigabytes_a_minute = (out / "recording.mcap").stat().st_size / 1e9 / (summary["duration_s"] / 60)
    return f"Recording takes {gigabytes_a_minute:.2f} GB a minute, and loses {summary['recording_dropped']} messages."


def with_xfeat(data_dir: Path, world: str, model: Path) -> list[list[object]]:
    learnt = "--map", "learnt", "--set", f"features.model={model.resolve()}"
    teach = watch("teach with XFeat", start(data_dir, "teach", "--world", world, "--features", "xfeat", *learnt)[0])
    return [teach, watch("repeat with XFeat", start(data_dir, "repeat", *learnt)[0])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="lab")
    parser.add_argument("--xfeat", type=Path, metavar="MODEL", help="also teach and repeat with these weights")
    args = parser.parse_args()
    print_commit()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        data_dir = Path(scratch)
        os.environ["NUMBA_CACHE_DIR"] = str(data_dir / "cache")
        run, first_s = start(data_dir, "teach", "--world", args.world, "--map", "route")
        rows = [watch("teach", run)]

        run, later_s = start(data_dir, "repeat", "--map", "route")
        swapping = pool.submit(swap_around, data_dir)
        rows.append(watch("repeat, swapping through every planner", run))
        swaps_s = swapping.result()

        rows.append(watch_in_browser(data_dir, data_dir / "recorded"))
        if args.xfeat:
            rows += with_xfeat(data_dir, args.world, args.xfeat)
        print_table(_HEADER, rows)
        print(f"\nThe first start takes {first_s:.0f} s, to compile, and a later one {later_s:.1f} s.")
        print(f"A swap takes {min(swaps_s):.1f} to {max(swaps_s):.1f} s.")
        print(describe_recording(data_dir / "recorded"))


if __name__ == "__main__":
    main()
