import base64
import errno
import json
import os
import threading
from functools import partial

import cv2
import numpy as np
import pytest
from evo.tools.file_interface import read_tum_trajectory_file
from mcap.reader import make_reader

from drivers.recordings import run_file
from runtime.graph import topics
from runtime.runlog import recorder, spool
from tests.helpers import SHORT_WORLD, STUDIO, Cli, wait_until


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A short recorded demo, with a sensor that uses every topic."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "short.toml").write_text(STUDIO.read_text().replace("[3.2, 1.2], [3.2, 2.6]", "[1.7, 1.2], [2.3, 1.4]"))
    flags = "--fast", "--record", "--sensor", "stereo-inertial", "--config", os.devnull
    assert Cli(folder / "data")("demo", *flags, "--world", folder / "short.toml", "--out", folder / "run").status == 0
    return folder / "run"


@pytest.mark.parametrize(("half", "outcome"), [("teach", "saved"), (".", "arrived")])
def test_a_fast_run_replays_to_identical_poses(cli, demo, tmp_path, half, outcome):
    assert cli("replay", demo / half, "--out", "again").json["outcome"] == outcome
    for name in "camera.tum", "ptu.csv":
        assert (tmp_path / "again" / name).read_bytes() == (demo / half / name).read_bytes()
    assert cli("maps", "list").json == []


def test_a_replay_takes_other_settings(cli, demo, tmp_path):
    summary = cli(
        "replay", demo / "recording.mcap", "--sensor", "mono", "--set", "tracker.features=400", "--out", "again"
    ).json
    assert (summary["sensor"], summary["tracked"]) == ("mono", 1)
    assert summary["inliers_p5"] < 400
    cli("replay", demo, "--sensor", "rgbd").assert_refused("no data for --sensor rgbd")
    cli("replay", demo, "--out", demo).assert_refused("would overwrite the recording")
    cli("replay", tmp_path / "again").assert_refused("--record")


def test_the_mcap_library_reads_it_and_the_views_follow_their_schemas(demo):
    with (demo / "recording.mcap").open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        recorded = {channel.topic for channel in reader.get_summary().channels.values()}
        views = {
            schema.name: (json.loads(schema.data), json.loads(message.data))
            for schema, _, message in reader.iter_messages()
            if schema
        }
    silent = topics.REQUESTS, topics.EVENTS, topics.FAULTS, topics.FLOW_MATCHES, topics.HINTS, topics.KEYFRAMES
    silent += topics.GOAL_REQUESTS, topics.GOALS, topics.WAYS, topics.SETBACKS, topics.NAVIGATOR_BEATS  # no goals
    silent += topics.ASKED_LOOKS, topics.LOOKS, topics.PHOTO_REQUESTS, topics.PHOTOGRAPHS
    assert recorded >= {f"/gazeway/{topic.name}" for topic in topics.ALL if topic not in silent}
    for name in "CompressedImage", "LaserScan", "PoseInFrame", "PointCloud", "FrameTransform", "CameraCalibration":
        schema, message = views[f"foxglove.{name}"]
        assert schema["properties"].keys() == message.keys()
    image = base64.b64decode(views["foxglove.CompressedImage"][1]["data"])
    assert cv2.imdecode(np.frombuffer(image, np.uint8), cv2.IMREAD_UNCHANGED).shape == (480, 640)


def test_evo_reads_the_trajectories(demo):
    for name in "camera.tum", "truth.tum":
        trajectory = read_tum_trajectory_file(demo / name)
        assert trajectory.check()[0]
        assert trajectory.path_length == pytest.approx(1.35, abs=0.3)


def test_a_recording_teaches_a_map_that_can_be_repeated(cli, demo):
    assert cli("teach", "--from", demo / "teach", "--map", "m").json["tracked"] == 1
    assert cli("localize", "--from", demo / "recording.mcap", "--map", "m").json["tracked"] == 1
    assert cli("repeat", "--map", "m", "--fast", "--world", STUDIO).json["outcome"] == "arrived"


def test_a_real_time_run_that_is_killed_replays_the_same_way_every_time(cli, taught, tmp_path):
    with cli.running("repeat", "--map", "studio", "--record", "--out", tmp_path / "run"):
        wait_until(lambda: (tmp_path / "run/recording.mcap").stat().st_size > 12e6)
    cli("maps", "remove", "studio")
    frames = [cli("replay", "run", "--out", name).json["frames"] for name in "ab"]
    assert frames[0] > 5
    assert (tmp_path / "a/camera.tum").read_bytes() == (tmp_path / "b/camera.tum").read_bytes() != b""
    assert cli("report", "run").status == 0


def test_a_recording_cut_in_its_header_or_from_a_newer_release_is_refused(cli, demo, tmp_path, monkeypatch):
    (tmp_path / "cut.mcap").write_bytes((demo / "recording.mcap").read_bytes()[:500])
    cli("replay", "cut.mcap").assert_refused("cut off")
    monkeypatch.setattr(run_file, "FORMAT_VERSION", 0)
    cli("replay", demo).assert_refused("newer")


def test_a_full_disk_ends_the_recording_but_not_the_run(cli, short_map, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(recorder.Writer, "add_message", full)
    summary = cli("repeat", "--map", "short", "--world", SHORT_WORLD, "--fast", "--record").json
    assert summary["outcome"] == "arrived"
    assert "No space left" in summary["recording_error"]
    assert "the recording has stopped" in summary["events"][0]


@pytest.mark.parametrize("lossless", [False, True])
def test_a_stuck_disk_drops_or_waits(lossless):
    writer, disk, written = spool.Spool(lossless), threading.Event(), []
    writer.submit(disk.wait)
    sender = threading.Thread(target=lambda: [writer.submit(partial(written.append, n), 50 << 20) for n in range(6)])
    sender.start()
    sender.join(0.2 if lossless else None)
    assert sender.is_alive() == lossless
    disk.set()
    sender.join()
    writer.close(lambda: written.append("closed"))
    assert (written, writer.dropped) == (([0, 1, 2, 3, 4, 5, "closed"], 0) if lossless else ([0, 1, 2, "closed"], 3))
