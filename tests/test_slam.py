"""`gazeway.Slam`: images in, poses out."""

import cv2
import numpy as np
import pytest

import gazeway
from benchmarks.scoring import position_errors, read_truth
from tests.helpers import MOUNT, ROOT, photograph, simulation
from vision.poses import from_planar, invert

STEP_M = 0.02
FRAMES = 25
TOLERANCE = 0.015  # less than a step
TUM_DEPTH_SCALE = 5000
FREIBURG_1 = gazeway.Lens(640, 480, 517.3, 516.5, 318.6, 255.3, (0.2624, -0.9531, -0.0054, 0.0026, 1.1633))


@pytest.fixture(scope="module")
def scenes():
    """By sensor: the calibration, and the arguments of `track` for a camera that slides to its left."""
    found = {}
    for sensor in "rgbd", "stereo":
        sim = simulation(sensor=sensor)
        frames = [photograph(sim, 3.4, 1.2 + STEP_M * step, stamp=step / 20) for step in range(FRAMES)]
        found[sensor] = sim.calibration, [arguments_of(frame) for frame in frames]
    calibration, frames = found["rgbd"]
    return found | {"mono": (calibration, [frame[:2] for frame in frames])}


def arguments_of(frame):
    depth_m = None if frame.depth is None else frame.depth * frame.depth_unit_m
    return frame.stamp, frame.image, depth_m, frame.right


def true_pose(step):
    base_from_camera = MOUNT.base_from_camera(gazeway.Angles())
    return invert(base_from_camera) @ from_planar(0, STEP_M * step, 0) @ base_from_camera


@pytest.mark.parametrize("sensor", ["rgbd", "stereo"])
def test_a_map_is_made_saved_and_localised_in(scenes, tmp_path, cli, capfd, sensor):
    calibration, frames = scenes[sensor]
    slam = gazeway.Slam(calibration, sensor)
    for step, frame in enumerate(frames):
        assert slam.track(*frame) == pytest.approx(true_pose(step), abs=TOLERANCE)
        if step == FRAMES // 2:
            slam.save(cli.data_dir / "maps/slid.gazeway")
    slam.save(cli.data_dir / "maps/slid.gazeway")
    assert capfd.readouterr() == ("", "")
    assert cli("maps", "info", "slid").json["length_m"] == pytest.approx(STEP_M * (FRAMES - 1), abs=0.05)

    slam.load(cli.data_dir / "maps/slid.gazeway")
    poses = [slam.track(*frame) for frame in frames[10:15]]
    assert poses[-1] == pytest.approx(true_pose(14), abs=TOLERANCE)
    with pytest.raises(gazeway.MapError, match="nothing to save"):
        slam.save(tmp_path / "again.gazeway")


def test_a_single_camera_waits_for_parallax_and_its_map_has_no_scale(scenes, tmp_path):
    calibration, frames = scenes["mono"]
    slam = gazeway.Slam(calibration, "mono")
    poses = [slam.track(*frame) for frame in frames]
    assert poses[0] is None
    motion = poses[-1][:3, 3] - next(pose for pose in poses if pose is not None)[:3, 3]
    assert motion / np.linalg.norm(motion) == pytest.approx([-1, 0, 0], abs=0.15)

    slam.save(tmp_path / "mono.gazeway")
    with pytest.raises(gazeway.MapError, match="no scale"):
        gazeway.Slam(calibration).load(tmp_path / "mono.gazeway")
    slam.load(tmp_path / "mono.gazeway")
    assert [slam.track(*frame) for frame in frames[-4:]][-1] == pytest.approx(poses[-1], abs=0.05)


@pytest.mark.filterwarnings("error")
def test_colour_in_a_reused_buffer_and_unknown_depths_change_nothing(scenes):
    calibration, frames = scenes["rgbd"]
    plain = gazeway.Slam(calibration)
    awkward = gazeway.Slam(calibration)
    buffer = np.empty((480, 640, 3), np.uint8)
    for (stamp, image, depth_m, _), unknown in zip(frames, [np.nan, np.inf, -1.0, 1e300], strict=False):
        depth_m = depth_m.copy()
        depth_m[:100] = 0
        expected = plain.track(stamp, image, depth_m)
        buffer[:] = image[..., None]
        depth_m[:100] = unknown
        assert np.array_equal(awkward.track(stamp, buffer, depth_m[..., None]), expected)


def test_a_blind_camera_has_no_pose_until_it_sees_the_map_again(scenes):
    calibration, frames = scenes["rgbd"]
    slam = gazeway.Slam(calibration)
    stamps = iter(np.arange(100) / 20)
    for _, image, depth_m, _ in frames[:10]:
        slam.track(next(stamps), image, depth_m)
    assert [slam.track(next(stamps), image * 0, depth_m) for _ in range(3)] == [None] * 3
    poses = [slam.track(next(stamps), image, depth_m) for _, image, depth_m, _ in frames[:4]]
    assert poses[-1] == pytest.approx(true_pose(3), abs=TOLERANCE)


GREY = np.zeros((480, 640), np.uint8)
DEPTH = np.ones((480, 640))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.0, GREY, DEPTH), "later than the last"),
        ((np.nan, GREY, DEPTH), "stamp"),
        (("1", GREY, DEPTH), "stamp"),
        ((1, None, DEPTH), "8-bit"),
        ((1, "frame.png", DEPTH), "8-bit"),
        ((1, [[1, 2], [3]], DEPTH), "image must be an array"),
        ((1, GREY.astype(np.float32), DEPTH), "8-bit"),
        ((1, np.zeros((3, 480, 640), np.uint8), DEPTH), "8-bit"),
        ((1, GREY), "needs depth_m"),
        ((1, GREY, DEPTH.astype(np.uint16)), "divide raw depth"),
        ((1, GREY, [[1, 2], [3]]), "depth_m must be an array"),
        ((1, GREY, DEPTH.T), "depth_m has shape"),
        ((1, GREY[:240], DEPTH[:240]), "the first had"),
    ],
)
def test_a_bad_frame_is_refused_and_tracking_goes_on(scenes, arguments, words):
    calibration, frames = scenes["rgbd"]
    slam = gazeway.Slam(calibration)
    slam.track(*frames[0])
    with pytest.raises(gazeway.InputError, match=words):
        slam.track(*arguments)
    assert slam.track(*frames[1]) == pytest.approx(true_pose(1), abs=TOLERANCE)


def test_bad_calibrations_and_maps_are_refused(scenes, tmp_path):
    calibration, frames = scenes["rgbd"]
    with pytest.raises(gazeway.InputError, match="rgbd, stereo or mono"):
        gazeway.Slam(calibration, "lidar")
    with pytest.raises(gazeway.InputError, match=r"gone\.yaml"):
        gazeway.Slam(tmp_path / "gone.yaml")
    with pytest.raises(gazeway.InputError, match="calibration"):
        gazeway.Slam(gazeway.Calibration(gazeway.Lens(640, 480, 0, 0, 320, 240))).track(*frames[0])
    with pytest.raises(gazeway.InputError, match="calibration"):
        gazeway.Slam(gazeway.Calibration(calibration.lens), "stereo").track(0, GREY, right=GREY)
    with pytest.raises(gazeway.InputError, match="640"):
        gazeway.Slam(calibration).track(0, GREY[:100, :100], DEPTH[:100, :100])

    slam = gazeway.Slam(calibration)
    with pytest.raises(gazeway.MapError, match="no frame"):
        slam.save(tmp_path / "empty.gazeway")
    slam.track(*frames[0])
    (tmp_path / "text").write_text("no map")
    for path in tmp_path, tmp_path / "text/below":
        with pytest.raises(gazeway.MapError, match="cannot be written"):
            slam.save(path)
    for path in tmp_path / "gone", tmp_path / "text", ROOT / "tests/format_1/flow.gazeway":
        with pytest.raises(gazeway.MapError, match=path.name):
            slam.load(path)
    assert slam.track(*frames[1]) == pytest.approx(true_pose(1), abs=TOLERANCE)


def test_a_real_recording_is_tracked_to_a_centimetre_and_a_half(real_data):
    folder = real_data / "rgbd_dataset_freiburg1_xyz"
    images, depths = (np.genfromtxt(folder / name, str) for name in ("rgb.txt", "depth.txt"))
    slam = gazeway.Slam(gazeway.Calibration(FREIBURG_1))
    trajectory = []
    for stamp, name in images:
        nearest = np.abs(depths[:, 0].astype(float) - float(stamp)).argmin()
        depth_m = cv2.imread(folder / depths[nearest, 1], cv2.IMREAD_UNCHANGED) / TUM_DEPTH_SCALE
        pose = slam.track(float(stamp), cv2.imread(folder / name), depth_m)
        trajectory.append([float(stamp), *pose[:3, 3]])
    error_m = np.sqrt(np.mean(position_errors(np.array(trajectory), read_truth(folder)) ** 2))
    print(f"{len(trajectory)} frames, {100 * error_m:.2f} cm RMS")
    assert error_m < 0.015
