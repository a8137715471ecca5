import json
import re
import shutil

import numpy as np

from runtime.runlog.report.charts import _envelope
from tests.helpers import studio_with


def test_a_repeats_report_is_self_contained_and_says_whose_error_it_shows(cli, taught, tmp_path):
    world = studio_with(tmp_path, "[[boxes]]\nat = [2.6, 1.3]\nsize = [0.3, 0.3, 0.4]\nuntil_s = 5", "<script>.toml")
    cli("repeat", "--map", "studio", "--fast", "--world", world, "--out", "run", "--set", "drive.corridor_m=0")
    page = (tmp_path / "run/report.html").read_text()
    assert "<script" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="(.*?)"', page)} == {"data:"}
    for words in (
        "error (cm)",
        "angle (°)",
        "per frame (ms)",
        "x (m)",
        "waiting for an obstacle",
        "weakest",
        "True distances",
    ):
        assert words in page

    cli("maps", "remove", "studio")
    assert cli("report", "run").status == 0
    assert (tmp_path / "run/report.html").read_text() == page
    for name in "truth.tum", "taught_truth.tum":  # as on hardware
        (tmp_path / "run" / name).unlink()
    cli("report", "run")
    assert "own estimate, not an independent" in (tmp_path / "run/report.html").read_text()


def test_a_teachs_weak_stretches_are_marked_and_runs_are_compared(cli, taught, tmp_path):
    shutil.copytree(taught, run := tmp_path / "weak")
    summary = json.loads((run / "summary.json").read_text()) | {"weak_stretches": [{"from_m": 1, "to_m": 1.5}]}
    (run / "summary.json").write_text(json.dumps(summary))
    cli("report", run)
    assert all(
        words in (run / "report.html").read_text() for words in ("1.0 to 1.5 m", 'class="band"', "weak stretch<")
    )
    assert cli("report", taught, run, "--out", "both.html").status == 0
    assert "<td>run</td><td>weak</td>" in (tmp_path / "both.html").read_text()


def test_what_is_no_run_is_one_line(cli, taught, tmp_path):
    cli("report", ".").assert_refused("not a run folder")
    shutil.copytree(taught, tmp_path / "run")
    (tmp_path / "run/summary.json").write_text("{")
    cli("report", "run").assert_refused("cannot read the run")


def test_thinning_keeps_a_single_dip():
    points = np.column_stack([np.arange(50_000), np.full(50_000, 400)])
    points[31_234, 1] = 7
    assert len(_envelope(points)) <= 1200
    assert [31_234, 7] in _envelope(points).tolist()
