"""EuRoC, KITTI, image folders and video."""

import cv2
import numpy as np
import pytest

from benchmarks.scoring import position_errors, read_truth
from drivers.errors import InputError
from drivers.recordings.opening import open_recording
from drivers.recordings.settings import RecordingSettings
from tests.helpers import photograph, simulation

START_NS = 1403636584763555584
SENSOR = """%YAML:1.0
T_BS:
  data: [1, 0, 0, {x}, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]
resolution: [64, 48]
camera_model: pinhole
intrinsics: [46, 46, 32, 24]
"""


@pytest.fixture
def euroc(tmp_path):
    for device, x in ("cam0", 0), ("cam1", 0.1), ("imu0", 0.05):
        (folder := tmp_path / "mav0" / device / "data").mkdir(parents=True)
        (folder.parent / "sensor.yaml").write_text(SENSOR.format(x=x))
        stamps = range(START_NS, START_NS + 200_000_000, 5_000_000 if device == "imu0" else 50_000_000)
        rows = [
            f"{stamp},0.1,0.2,0.3,0.5,0.25,9.75" if device == "imu0" else f"{stamp},{stamp}.png" for stamp in stamps
        ]
        (folder.parent / "data.csv").write_text("\n".join(["#timestamp [ns],filename", *rows]))
        for stamp in stamps if device != "imu0" else ():
            cv2.imwrite(str(folder / f"{stamp}.png"), np.zeros((48, 64), np.uint8))
    return tmp_path


def contents(folder):
    recording = open_recording(folder, "stereo-inertial", RecordingSettings()).recording
    return [frame.stamp for frame in recording.frames()], recording.imu.tolist()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(",", ";").replace("0.", "0,").replace("9.7", "9,7").replace("0,png", "0.png"),
        lambda text: "sep=,\n" + text.replace("#", "").replace("\n", ",,\r\n") + "\n,,\n",
        lambda text: "\ufeff" + "\n".join('"' + line.replace(",", '","') + '"' for line in text.splitlines()),
        lambda text: text.replace(",", ", "),
    ],
)
def test_index_files_saved_by_a_spreadsheet(euroc, resave):
    clean = contents(euroc)
    for index in euroc.glob("mav0/*/data.csv"):
        index.write_text(resave(index.read_text()), "utf-8")
    assert contents(euroc) == clean


def test_rounded_stamps_are_restored_from_file_names_or_else_named(euroc):
    clean = contents(euroc)
    for device in "cam0", "imu0":
        index = euroc / "mav0" / device / "data.csv"
        index.write_text(
            "\n".join("1.40364E+18," + line.partition(",")[2] for line in index.read_text().splitlines()[1:])
        )
        if device == "cam0":
            assert contents(euroc) == clean
    with pytest.raises(InputError, match=r"imu0.data\.csv line 2: .*spreadsheet"):
        contents(euroc)


def test_imu_stamps_on_another_clock_are_named(cli, euroc):
    index = euroc / "mav0/imu0/data.csv"
    index.write_text(index.read_text().replace("14036365", "14036300"))
    cli("teach", "--from", euroc, "--sensor", "stereo-inertial").assert_refused("IMU stamps", "do not overlap")
    cli("teach", "--from", euroc, "--sensor", "rgbd").assert_refused("EuRoC", "stereo or stereo-inertial or mono")


@pytest.mark.parametrize("kind", ["folder", "video"])
def test_images_in_natural_order_and_video_with_a_calibration_for_twice_the_size(cli, tmp_path, kind):
    sim, source = simulation(sensor="mono"), tmp_path / ("walk" if kind == "folder" else "walk.avi")
    images = [photograph(sim, 2, 1 + 0.04 * step).image for step in range(25)]
    if kind == "folder":
        source.mkdir()
        (source / "._img0.png").write_bytes(b"left by macOS")
        for number, image in enumerate(images):
            cv2.imwrite(str(source / f"img{number}.PNG"), image)
    else:
        video = cv2.VideoWriter(str(source), cv2.VideoWriter.fourcc(*"MJPG"), 20, (640, 480), isColor=False)
        for image in images:
            video.write(image)
        video.release()
    focal = 2 * sim.lens.fx
    (tmp_path / "c.yaml").write_text(
        f"image_width: 1280\nimage_height: 960\nK: [{focal}, 0, 639.5, 0, {focal}, 479.5, 0, 0, 1]"
    )
    cli("teach", "--from", source).assert_refused("--calibration")
    summary = cli("teach", "--from", source, "--calibration", "c.yaml", "--route-length", 0.96, "--out", "run").json
    assert (summary["outcome"], summary["frames"], summary["scale"]) == ("saved", 25, "route length")
    stamps, *positions = np.loadtxt(tmp_path / "run/camera.tum").T[:4]
    leftward = np.outer([-0.04 * 20, 0, 0], stamps)
    scale = np.linalg.norm(leftward) / np.linalg.norm(positions)  # camera.tum is in the map's own units
    assert np.linalg.norm(scale * np.array(positions) - leftward, axis=0).max() < 0.025
    assert cli("maps", "list").json[0]["length_m"] == 0.96


@pytest.mark.parametrize(
    ("name", "sensor", "limit_m"),
    [("euroc_MH_01_easy", "stereo-inertial", 0.0048), ("kitti_odometry/sequences/03", "stereo", 0.14)],
)
def test_real_stereo_recordings(cli, real_data, tmp_path, name, sensor, limit_m):
    assert cli("teach", "--from", real_data / name, "--sensor", sensor, "--out", "run").json["tracked"] >= 0.99
    errors = position_errors(np.loadtxt(tmp_path / "run/camera.tum"), read_truth(real_data / name))
    assert np.sqrt(np.mean(errors**2)) < limit_m
