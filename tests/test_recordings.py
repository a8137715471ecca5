import math

import cv2
import numpy as np
import pytest

from benchmarks.scoring import position_errors, read_truth, split_tum
from drivers.recordings.opening import open_recording
from drivers.recordings.settings import RecordingSettings
from tests.helpers import photograph, simulation


def fourth_frame(folder):
    return list(open_recording(folder, None, RecordingSettings()).recording.frames())[3]


@pytest.fixture
def recording(tmp_path):
    """A short TUM folder, rendered with nearly the freiburg3 lens."""
    folder, sim = (
        tmp_path / "rgbd_dataset_freiburg3_studio",
        simulation(field_of_view_deg=2 * math.degrees(math.atan(320 / 537))),
    )
    frames = [photograph(sim, 1 + 0.03 * step, 1.2, stamp=1305031102.175304 + step / 30) for step in range(8)]
    for kind, lag in ("rgb", 0), ("depth", 0.01):
        (folder / kind).mkdir(parents=True)
        lines = ["# timestamp filename"]
        for number, frame in enumerate(frames):
            cv2.imwrite(
                str(folder / kind / f"{number}.png"),
                frame.image if kind == "rgb" else frame.depth * 5,
            )
            lines.append(f"{frame.stamp + lag:.6f} {kind}/{number}.png")
        (folder / f"{kind}.txt").write_text("\n".join(lines) + "\n")
    return folder


def test_every_frame_is_tracked_and_keeps_its_own_stamp(cli, recording, tmp_path):
    taught = cli("teach", "--from", recording, "--map", "m", "--out", "taught").json
    placed = cli("localize", "--from", recording, "--map", "m", "--out", "placed").json
    assert (taught["outcome"], placed["outcome"], placed["frames"], placed["tracked"]) == ("saved", "localized", 8, 1)
    assert (taught["depth_unit_m"], taught["depth_unit_from"]) == (1 / 5000, "the dataset's documentation")
    for run in "taught", "placed":
        assert (tmp_path / run / "camera.tum").read_text().startswith("1305031102.175304 ")
        assert np.loadtxt(tmp_path / run / "camera.tum")[:, 3] == pytest.approx(0.03 * np.arange(8), abs=0.01)
    cli("repeat", "--map", "m").assert_refused("taught from a recording")


def test_a_teach_with_a_long_gap_says_which_frames_are_missing(cli, recording):
    cv2.imwrite(str(recording / "rgb/dark.png"), np.zeros((480, 640), np.uint8))
    numbers = [0, 1, 2, 3, *["dark"] * 6, 4, 5, 6, 7]
    for kind in "rgb", "depth":
        names = [0 if kind == "depth" and number == "dark" else number for number in numbers]
        lines = [f"{0.3 * step:.1f} {kind}/{name}.png" for step, name in enumerate(names)]
        (recording / f"{kind}.txt").write_text("\n".join(lines))
    summary = cli("teach", "--from", recording, "--map", "m").json
    assert summary["outcome"] == "saved"
    assert "frames 4 to 9 (1.5 s) were not tracked" in summary["reason"]


def test_at_its_own_pace_every_frame_is_tracked_or_counted_as_dropped(cli, recording):
    summary = cli("teach", "--from", recording, "--map", "m", "--set", "recording.real_time=true").json
    assert summary["frames"] + summary["frames_dropped"] == 8
    assert summary["wall_s"] > 7 / 30


@pytest.mark.parametrize(("separator", "encoding"), [("\t", "utf-16"), (",", "utf-8-sig"), (";", "cp1252")])
def test_an_index_loads_however_it_was_saved(recording, separator, encoding):
    clean = fourth_frame(recording)
    index = recording / "rgb.txt"
    index.write_text(index.read_text().replace(" ", separator).replace("/", "\\") + "\n", encoding, newline="\r\n")
    frame = fourth_frame(recording)
    assert frame.stamp == clean.stamp
    assert np.array_equal(frame.image, clean.image)


def test_a_missing_image_is_named_before_anything_is_written(cli, recording):
    (recording / "depth/5.png").unlink()
    cli("teach", "--from", recording).assert_refused("depth.txt line 7", "5.png is missing")
    assert not cli.data_dir.exists()


def test_a_damaged_image_is_named_and_the_map_so_far_is_kept(cli, recording):
    (recording / "rgb/6.png").write_bytes((recording / "rgb/6.png").read_bytes()[:5000])
    run = cli("teach", "--from", recording, "--map", "m")
    assert run.status == 2
    assert "6.png" in run.err.splitlines()[-1]
    assert not cli("maps", "info", "m").json["complete"]


def test_an_unknown_camera_is_refused(cli, recording):
    cli("teach", "--from", recording.rename(recording.with_name("mine"))).assert_refused(
        "which camera", "--calibration"
    )


def test_half_of_a_real_recording_places_the_other_half(cli, real_data, tmp_path):
    source = real_data / "rgbd_dataset_freiburg1_xyz"
    first, second = split_tum(source, tmp_path)
    assert cli("teach", "--from", first, "--map", "m", "--out", "taught").json["tracked"] == 1
    assert cli("localize", "--from", second, "--map", "m", "--out", "placed").json["tracked"] >= 0.95
    taught, placed = (np.loadtxt(tmp_path / run / "camera.tum") for run in ("taught", "placed"))
    assert np.sqrt(np.mean(position_errors(taught, read_truth(source)) ** 2)) < 0.015
    assert position_errors(placed, read_truth(source), aligned_by=taught).max() < 0.05
