"""The flow method, and XFeat's weights."""

import csv
import hashlib
import http.server
import threading
from functools import partial

import cv2
import pytest

from benchmarks.places import place
from drivers.models import xfeat
from tests.helpers import STUDIO, photograph, simulation

FLOW = "--method", "flow"


def test_flow_teaches_and_repeats_with_the_head_still(cli, tmp_path):
    assert cli("teach", "--fast", "--world", STUDIO, *FLOW).json["outcome"] == "saved"
    repeat = "repeat", "--map", "studio", "--fast"
    for steering in "three-way", "smooth":
        summary = cli(*repeat, "--record", "--out", "run", "--set", f"flow.steering={steering}").json
        assert (summary["outcome"], summary["head_travel_deg"], summary["collisions"]) == ("arrived", 0, 0)
        assert summary["end_error_m"] < (0.05 if steering == "smooth" else 0.15)
    assert cli("replay", "run", "--out", "again").status == 0
    assert (tmp_path / "again/places.csv").read_text() == (tmp_path / "run/places.csv").read_text()
    lost = cli(*repeat, "--world", "lab", "--set", "mission.lost_timeout_s=2").json
    assert (lost["outcome"], lost["distance_m"]) == ("lost", 0)
    cli(*repeat, "--method", "metric").assert_refused("--method flow")


def test_flow_in_reverse_gets_there(cli):
    assert cli("teach", "--fast", "--world", STUDIO, *FLOW).json["outcome"] == "saved"
    summary = cli("repeat", "--map", "studio", "--fast", "--reverse", "--seed", 3).json
    assert summary["outcome"] == "arrived"
    assert summary["end_error_m"] < 0.08


def test_a_smaller_recording_that_starts_midway_and_skips_is_placed(cli, tmp_path):
    sim, skipping = simulation("avenue"), [5, 6, 9, 10, 14]
    for name in "first", "second":
        (tmp_path / name).mkdir()
    for frame in range(16):
        cv2.imwrite(str(tmp_path / f"first/{frame}.png"), photograph(sim, 2 + frame, 0).image)
    for frame in skipping:
        image = cv2.resize(photograph(sim, 2 + frame, 0, heading=-0.1).image, (480, 360), interpolation=cv2.INTER_AREA)
        cv2.imwrite(str(tmp_path / f"second/{frame}.jpg"), image)
    assert cli("teach", "--from", "first", *FLOW).status == 0
    assert cli("localize", "--map", "first", "--from", "second", "--out", "run").status == 0
    rows = list(csv.DictReader((tmp_path / "run/places.csv").read_text().splitlines()))
    assert [(int(row["frame"]), int(row["taught_frame"])) for row in rows] == list(enumerate(skipping))
    assert [float(row["flow_px"]) for row in rows] == pytest.approx([52] * 5, abs=10)


def test_xfeat_places_night_in_day(real_data):
    flags = "--features", "xfeat", "--set", f"features.model={real_data / 'xfeat/xfeat.onnx'}"
    walks = real_data / "gardens_point"
    placed = place(walks / "day_right", walks / "night_right", list(range(30)), [9, 10, 14, 15, 21, 27], *flags)
    assert sum(abs(found.taught_frame - frame) <= 3 for frame, found in placed.items()) >= 5


def test_only_the_pinned_model_is_downloaded(cli, tmp_path, monkeypatch):
    (tmp_path / "right").write_bytes(b"weights")
    (tmp_path / "wrong").write_bytes(b"others")
    monkeypatch.setattr(xfeat, "SHA256", hashlib.sha256(b"weights").hexdigest())
    monkeypatch.setattr(http.server.SimpleHTTPRequestHandler, "log_message", lambda *_: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler, saved = (
        partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path),
        cli.data_dir / "models/xfeat.onnx",
    )
    teach = "teach", "--fast", *FLOW, "--features", "xfeat"
    cli(*teach).assert_refused("download-model")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        cli("download-model", "--url", f"{url}/wrong").assert_refused("SHA-256")
        cli("download-model", "--url", f"{url}/missing").assert_refused("cannot download")
        assert not saved.exists()
        assert [cli("download-model", "--url", f"{url}/right").json["downloaded"] for _ in range(2)] == [True, False]
        server.shutdown()
    assert saved.read_bytes() == b"weights"
    cli(*teach).assert_refused("not an XFeat model")
