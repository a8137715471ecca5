"""One camera, and one stereo rig, as each tool writes them."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest

from drivers.calibration.cameras import Footage
from drivers.calibration.reading import read_calibration, read_calibration_file
from drivers.errors import InputError
from tests.test_fuzz import ROUNDS, assert_robust, mutants

PINHOLE = {"fx": 500, "fy": 505, "cx": 321, "cy": 239}
K = [500, 0, 321, 0, 505, 239, 0, 0, 1]
RADTAN = {"k1": -0.2, "k2": 0.05, "p1": 0.002, "p2": 0.001}
FISHEYE = {"k1": -0.2, "k2": 0.05, "k3": 0.002, "k4": 0.001}
D = list(RADTAN.values())
SIZE = {"width": 640, "height": 480}
# The right camera is 12 cm to the right, and turned about its y axis.
TURN_RAD = 0.02
LEFT_FROM_RIGHT = np.eye(4)
LEFT_FROM_RIGHT[:3, :3] = cv2.Rodrigues(np.array([0, TURN_RAD, 0]))[0]
LEFT_FROM_RIGHT[0, 3] = 0.12
RIGHT_FROM_LEFT = np.linalg.inv(LEFT_FROM_RIGHT)
RIGHT_ROTATION = LEFT_FROM_RIGHT[:3, :3].ravel().tolist()
IDENTITY = np.eye(3).ravel().tolist()


def words(values):
    return " ".join(map(str, values))


def ost(rotation, shift):
    projection = [500, 0, 321, shift, 0, 500, 239, 0, 0, 0, 1, 0]
    return (
        f"# oST\n[image]\nwidth\n640\nheight\n480\n[narrow_stereo]\ncamera matrix\n{words(K)}\n"
        f"distortion\n{words(D)} 0\nrectification\n{words(rotation)}\nprojection\n{words(projection)}\n"
    )


def ini(**sections):
    return "".join(
        f"[{name}]\n" + "".join(f"{key}={value}\n" for key, value in keys.items()) for name, keys in sections.items()
    )


def oak_camera(**more):
    return {**SIZE, "intrinsicMatrix": K, "distortionCoeff": D + [0] * 10, **more}


KALIBR = {"intrinsics": [*PINHOLE.values()], "distortion_model": "radtan", "distortion_coeffs": D}
KALIBR["resolution"] = [640, 480]
VINS = {"image_width": 640, "image_height": 480, "projection_parameters": PINHOLE, "distortion_parameters": RADTAN}
STELLA = {**PINHOLE, "cols": 640, "rows": 480}
REALSENSE = {**SIZE, "fx": 500, "fy": 505, "ppx": 321, "ppy": 239, "coeffs": [*D, 0]}
OAK_LINK = {
    "toCameraSocket": 2,
    "rotationMatrix": RIGHT_FROM_LEFT[:3, :3].tolist(),
    "translation": dict(zip("xyz", 100 * RIGHT_FROM_LEFT[:3, 3], strict=True)),
}
BASALT_POSE = {"px": 0, "py": 0, "pz": 0, "qx": 0, "qy": 0, "qz": 0, "qw": 1}

RADTAN_FILES = {
    "stella": {"Camera": {"model": "perspective", **STELLA, **RADTAN}},
    "vins": {"model_type": "PINHOLE", **VINS},
    "realsense": {**REALSENSE, "model": "distortion.inverse_brown_conrady"},
    "colmap": f"# CAMERA_ID, MODEL\n7 OPENCV 640 480 500 505 321 239 {words(D)}",
    "ost": ost(IDENTITY, 0),
    "nested": {"camera": {"model": "C920", "size": SIZE, "intrinsics": PINHOLE, "distortion": RADTAN}},
    "matlab": {**SIZE, "K": K, "RadialDistortion": D[:2], "TangentialDistortion": D[2:]},
    "radial and tangential": {**SIZE, "K": K, "radial": D[:2], "tangential": D[2:]},
    "printed list": {**REALSENSE, "coeffs": str([*D, 0])},
    "list with spaces": {**SIZE, "K": K, "distortion": words([*D, 0]), "fix_radial": 1, "sensor_type": "CMOS"},
}
FISHEYE_FILES = {
    "stella": {"Camera": {"model": "fisheye", **STELLA, **FISHEYE}},
    "openvslam": {f"Camera.{key}": value for key, value in {"model": "fisheye", **STELLA, **FISHEYE}.items()},
    "vins": {
        **VINS,
        "model_type": "KANNALA_BRANDT",
        "projection_parameters": {"mu": 500, "mv": 505, "u0": 321, "v0": 239}
        | dict(zip(["k2", "k3", "k4", "k5"], D, strict=True)),
    },
    "realsense": {**REALSENSE, "model": 5},
    "colmap": f"1 OPENCV_FISHEYE 640 480 500 505 321 239 {words(D)}",
    "oak": {"cameraData": [[0, oak_camera(cameraType=1)]]},
    "nested": {"camera": {"model": "fisheye", **SIZE, **PINHOLE, **FISHEYE}},
    "typed": {**SIZE, "K": K, "D": D, "type": "equidistant"},
}
STEREO_FILES = {
    "openvins": {
        "cam0": {**KALIBR, "T_imu_cam": np.eye(4).tolist()},
        "cam1": {**KALIBR, "T_imu_cam": LEFT_FROM_RIGHT.tolist()},
    },
    "openvins estimator": {"relative_config_imucam": "chain.yaml"},
    "stella": {
        "Camera": {**STELLA, "setup": "stereo", "fx": 400, "focal_x_baseline": 48},
        "StereoRectifier": {"K_left": K, "K_right": K, "D_left": D, "D_right": D}
        | {"R_left": IDENTITY, "R_right": RIGHT_ROTATION},
    },
    "vins": {"cam0_calib": "lens.yaml", "cam1_calib": "lens.yaml"}
    | {"body_T_cam0": np.eye(4).tolist(), "body_T_cam1": LEFT_FROM_RIGHT.tolist()},
    "ost": ost(IDENTITY, 0) + ost(RIGHT_ROTATION, -60),
    "zed": ini(
        LEFT_CAM_VGA=PINHOLE | RADTAN,
        RIGHT_CAM_VGA=PINHOLE | RADTAN,
        STEREO={"Baseline": 120, "TZ": -2.4, "CV_VGA": -TURN_RAD},
    ),
    "zed with one distortion": ini(
        LEFT_CAM_VGA=PINHOLE,
        RIGHT_CAM_VGA=PINHOLE,
        LEFT_DISTO=RADTAN,
        RIGHT_DISTO=RADTAN,
        STEREO={"Baseline": 120, "TZ": -2.4, "CV_VGA": -TURN_RAD},
    ),
    "oak": {"cameraData": [[2, oak_camera()], [0, oak_camera()], [1, oak_camera(extrinsics=OAK_LINK)]]},
    "basalt": {
        "value0": {
            "T_imu_cam": [BASALT_POSE, BASALT_POSE | {"px": 0.12, "qy": TURN_RAD / 2}],
            "intrinsics": [{"camera_type": "pinhole-radtan8", "intrinsics": PINHOLE | RADTAN}] * 2,
            "resolution": [[640, 480]] * 2,
        }
    },
    "numbered": {"M1": K, "M2": K, "dist_r": [0] * 5, "dist_l": D}
    | {"R": RIGHT_FROM_LEFT[:3, :3].tolist(), "T": RIGHT_FROM_LEFT[:3, 3].tolist()},
    "opencv": {"right": {"K": K, "D": [0] * 5}, "left": {"K": K, "D": D}}
    | {"R": RIGHT_FROM_LEFT[:3, :3].tolist(), "T": RIGHT_FROM_LEFT[:3, 3].tolist()},
}
COLOUR_AND_DEPTH = {
    "depth_camera": {**SIZE, **PINHOLE, "fx": 380},
    "rgb_camera": {**SIZE, **PINHOLE, **RADTAN},
    "depth_scale": 0.00025,
}


@pytest.fixture
def written(tmp_path):
    (tmp_path / "lens.yaml").write_text(json.dumps(VINS))
    (tmp_path / "chain.yaml").write_text(json.dumps(STEREO_FILES["openvins"]))

    def write(content):
        (tmp_path / "file").write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / "file"

    return write


def assert_is_our_lens(lens, fisheye=False):
    assert (lens.fx, lens.fy, lens.cx, lens.cy, lens.fisheye) == (*PINHOLE.values(), fisheye)
    assert list(lens.distortion[:4]) == D
    assert not any(lens.distortion[4:])


@pytest.mark.parametrize(
    ("content", "fisheye"),
    [pytest.param(content, False, id=name) for name, content in RADTAN_FILES.items()]
    + [pytest.param(content, True, id=f"{name} fisheye") for name, content in FISHEYE_FILES.items()],
)
def test_one_camera(written, content, fisheye):
    lens = read_calibration(written(content)).lens
    assert_is_our_lens(lens, fisheye)
    assert (lens.width, lens.height) == (640, 480)


@pytest.mark.parametrize("name", STEREO_FILES)
def test_a_stereo_rig(written, name):
    rig = read_calibration_file(written(STEREO_FILES[name]), Footage((640, 480), "stereo")).calibration
    assert_is_our_lens(rig.lens)
    assert rig.left_from_right == pytest.approx(LEFT_FROM_RIGHT, abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "500 0 321\n0 505 239\n0 0 1",
        "[[500,0,321,0],[0,505,239,0],[0,0,1,0]]",
        "500,0;0;321\n0;505,0;239\n0;0;1",
        "Camera matrix:\n500 0 321\n0 505 239\n0 0 1",
        "K = np.array([[500, 0, 321], [0, 505, 239], [0, 0, 1]])",
    ],
)
def test_a_bare_matrix(written, text):
    assert read_calibration(written(text)).lens.matrix.ravel().tolist() == K


@pytest.mark.parametrize(("skew", "warns"), [(0.3, False), (8, True)])
def test_a_skew_that_matters_is_not_dropped_in_silence(written, caplog, skew, warns):
    read_calibration(written(f"500 {skew} 321\n0 505 239\n0 0 1"))
    assert ("skew" in caplog.text) == warns


def test_a_rectified_orb_slam_pair_may_list_both_cameras(written):
    cameras = {f"Camera{number}.{key}": value for number in (1, 2) for key, value in PINHOLE.items()}
    rig = read_calibration(written({"Camera.type": "Rectified", "Stereo.b": 0.5, **cameras}))
    assert rig.left_from_right[:3, 3].tolist() == [0.5, 0, 0]


def test_the_realsense_viewers_table_serves_only_its_infrared_pair(written):
    table = {"baseline": -50}
    for row, scale in enumerate([1, 2]):
        table |= {f"rectified.{row}.{key}": scale * REALSENSE[key] for key in REALSENSE.keys() - {"coeffs"}}
    rig = read_calibration_file(written(table), Footage((1280, 960), "stereo")).calibration
    assert (rig.lens.fx, rig.left_from_right[0, 3]) == (1000, 0.05)
    with pytest.raises(InputError, match="several cameras"):
        read_calibration_file(written(table), Footage((1280, 960), "mono"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({**VINS, "model_type": "MEI"}, "'MEI' is not supported"),
        ({"Camera": {**STELLA, "model": "equirectangular"}}, "'equirectangular' is not supported"),
        ({"value0": {"intrinsics": [{"camera_type": "ds"}]}}, "'ds' is not supported"),
        ({**REALSENSE, "model": 3}, "'ftheta' is not supported"),
        ({"camera": {"model": "eucm", **PINHOLE}}, "'eucm' is not supported"),
        ("1 THIN_PRISM_FISHEYE 640 480 500 505 321 239", "'THIN_PRISM_FISHEYE' is not supported"),
        (PINHOLE | FISHEYE, "suggest a fisheye"),
        ({"K": K, "D": D, "projection_model": "omni"}, "'omni' is not supported"),
        ({**PINHOLE, "cam_model": "ATAN"}, "'ATAN' is not supported"),
        ({**PINHOLE, "cam_d0": -0.2, "cam_d1": 0.05}, "cam_d0 looks like distortion"),
        ({**PINHOLE, "dist_k1": -0.2}, "dist_k1 looks like distortion"),
        ({**PINHOLE, "k1": -0.2, "k2": 0.05, "t1": 0.002}, "t1 looks like distortion"),
        ({"intrinsics": K, "k": D}, "k looks like distortion"),
        ("[ 640x480 p[321 239] f[500 505] ]", "nor is it in another of the supported formats"),
        ("500 505 321 239", "must be a camera matrix"),
        ("a note to myself", "supported formats: Kalibr"),
    ],
)
def test_what_is_not_supported_is_named(written, content, cause):
    with pytest.raises(InputError, match=cause):
        read_calibration(written(content))


def test_of_several_cameras_one_is_named_or_settled_by_the_recording(written):
    path = written(COLOUR_AND_DEPTH)
    with pytest.raises(InputError, match=r"several cameras \(depth, rgb\); say which, as in .*file:rgb"):
        read_calibration(path)
    depth_lens = read_calibration(Path(f"{path}:depth")).lens
    assert (depth_lens.fx, depth_lens.distortion) == (380, ())
    settled = read_calibration_file(path, Footage((640, 480), "rgbd"))
    assert_is_our_lens(settled.calibration.lens)
    assert settled.depth_unit_m == 0.00025


def test_a_bags_topic_picks_its_camera_from_a_camchain(written):
    chain = STEREO_FILES["openvins"]
    right = chain["cam1"] | {"rostopic": "/b/image_raw", "intrinsics": [400, 400, 320, 240]}
    footage = Footage((640, 480), "mono", "/b/image_raw/compressed")
    assert read_calibration_file(written(chain | {"cam1": right}), footage).calibration.lens.fx == 400


@pytest.mark.parametrize("content", [*STEREO_FILES.values(), *FISHEYE_FILES.values(), COLOUR_AND_DEPTH])
def test_damaged_files_are_refused_without_a_traceback(written, content):
    path = written(content)

    def read(data):
        path.write_bytes(data)
        read_calibration_file(path, Footage((640, 480), "stereo"))

    assert_robust(read, mutants(path.read_bytes(), ROUNDS // 10), InputError)
