"""`make benchmarks` and the page that it writes."""

import importlib
import os
import subprocess

import pytest

from benchmarks import manual
from benchmarks.page import PAGE, names_in
from benchmarks.running import MISSED

OLD = "Before\n<!-- figures: starts -->\nold\n<!-- end -->\nBetween\n<!-- figures: kills -->\nkept\n<!-- end -->\n"
PRINTED = "Measured at commit abc1234 (code 0f).\n\n| a \\1 |\n\nInliers along the route: data/inliers.png\n"


def test_every_block_of_the_page_has_a_benchmark_and_every_benchmark_a_block():
    assert sorted(names_in(PAGE)) == sorted(manual.BENCHMARKS)


@pytest.mark.parametrize("benchmark", manual.BENCHMARKS.values(), ids=manual.BENCHMARKS)
def test_every_benchmark_still_imports(benchmark):
    assert callable(importlib.import_module(f"benchmarks.{benchmark.arguments.split()[0]}").main)


def test_what_the_user_gives_stays_one_word():
    given = {"DATA": "/my PEER/data", "PEER": "python 'run it.py'"}
    recordings, real_time = (
        manual.command_of(manual.ALONE[name], "python", given) for name in ("recordings", "real-time")
    )
    assert recordings[3:] == ["/my PEER/data", "--peer", "python 'run it.py'"]
    assert real_time[-1] == "/my PEER/data/xfeat/xfeat.onnx"


@pytest.mark.parametrize(
    ("status", "is_written", "is_trouble"), [(0, True, False), (MISSED, True, True), (1, False, True)]
)
def test_only_a_finished_benchmark_replaces_its_block(tmp_path, monkeypatch, status, is_written, is_trouble):
    (page := tmp_path / "page.md").write_text(OLD)
    monkeypatch.setattr(manual, "PAGE", page)
    monkeypatch.setattr(manual, "_LOGS", tmp_path)
    monkeypatch.setattr(subprocess, "run", lambda line, **_: subprocess.CompletedProcess(line, status, PRINTED))
    assert bool(manual.measure("starts", {}, os.sched_getaffinity(0))) == is_trouble
    text = page.read_text()
    if is_written:
        caption = "*`python -m benchmarks.starts`, at commit abc1234, on "
        assert text.startswith(f"Before\n<!-- figures: starts -->\n\n| a \\1 |\n\n{caption}")
        assert text.endswith(OLD[OLD.index("<!-- end -->") :])
    else:
        assert text == OLD
