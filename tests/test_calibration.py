import json

import cv2
import numpy as np
import pytest

from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration
from drivers.errors import InputError
from vision.calibration import Calibration
from vision.lens import Lens

K, D = np.array([[500.0, 0, 321], [0, 505, 239], [0, 0, 1]]), np.array([[-0.2, 0.05, 1e-05, 0.001, 0.0]])
KALIBR = """cam0:
  T_cam_imu: [[0, -1, 0, 0.1], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  timeshift_cam_imu: 0.005
  camera_model: pinhole
  intrinsics: [500, 505, 321, 239]
  distortion_model: radtan
  distortion_coeffs: [-0.2, 0.05, 1e-05, 0.001]
  resolution: [640, 480]
cam1:
  T_cn_cnm1: [[1, 0, 0, -0.1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  intrinsics: [510, 505, 321, 239]
  distortion_model: none
  resolution: [640, 480]
"""


def assert_is_our_camera(lens):
    assert (lens.fx, lens.fy, lens.cx, lens.cy, lens.fisheye) == (500, 505, 321, 239, False)
    assert lens.distortion[:4] == (-0.2, 0.05, 1e-05, 0.001)


def store(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in entries.items():
        storage.write(key, value)
    storage.release()
    return path


@pytest.mark.parametrize(
    ("name", "model", "fx", "cy"),
    [
        ("euroc-sensor.yaml", "radial-tangential", 457.587, 255.238),
        ("kalibr-mono.yaml", "radial-tangential", 863.728, 385.529),
        ("kalibr-stereo-imu.yaml", "fisheye", 606.579, 402.277),
        ("opencv.yml", "radial-tangential", 373.849, 119.5),
        ("orbslam2-tum1.yaml", "radial-tangential", 517.306, 255.314),
        ("orbslam3-fisheye.yaml", "fisheye", 283.795, 396.591),
        ("ros-camera-info.yaml", "radial-tangential", 438.783, 243.738),
    ],
)
def test_files_as_their_owners_wrote_them(cli, real_data, name, model, fx, cy):
    shown = cli("calibrate", "--show", real_data / "calibration" / name).json
    assert (shown["model"], [shown["fx"], shown["cy"]]) == (model, pytest.approx([fx, cy], abs=1e-3))


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize(
    "names", [("K", "D"), ("cameraMatrix", "distCoeffs"), ("mtx", "dist"), ("Camera_Matrix", "Distortion_Coefficients")]
)
def test_opencv_keys_by_any_name(tmp_path, suffix, names):
    path = store(tmp_path / f"c.{suffix}", new_camera_matrix=K * [[0.9], [0.9], [1]], **{names[0]: K, names[1]: D})
    assert_is_our_camera(read_calibration(path).lens)


def test_numpy_json_and_rostopic_files(tmp_path):
    np.savez(tmp_path / "c.npz", mtx=K, dist=D, rvecs=np.ones((9, 3)))
    (tmp_path / "c.json").write_text(json.dumps({"camera": {"camera_matrix": K.tolist(), "dist_coeff": D.tolist()}}))
    (tmp_path / "c.txt").write_text(
        f'height: 480\nwidth: 640\ndistortion_model: "plumb_bob"\nD: {D[0].tolist()}\n'
        f"K: {K.ravel().tolist()}\nroi:\n  width: 0\n---\nheight: 1"
    )
    for name in "c.npz", "c.json", "c.txt":
        assert_is_our_camera(read_calibration(tmp_path / name).lens)
    assert read_calibration(tmp_path / "c.txt").lens.width == 640


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_stereo_rigs_from_kalibr_and_opencv_agree(tmp_path, encoding):
    (tmp_path / "kalibr.yaml").write_text(KALIBR, encoding, newline="\r\n")
    store(
        tmp_path / "opencv.yml",
        M2=K * [[1.02], [1], [1]],
        D2=D * 0,
        M1=K,
        D1=D,
        R=np.eye(3),
        T=np.array([[-0.1], [0], [0]]),
    )
    for name in "opencv.yml", "kalibr.yaml":
        rig = read_calibration(tmp_path / name)
        assert_is_our_camera(rig.lens)
        assert (rig.right_lens.fx, rig.left_from_right[0, 3]) == pytest.approx((510, 0.1))
    assert (rig.imu.camera_from_imu[0].tolist(), rig.imu.lag_s) == ([0, -1, 0, 0.1], 0.005)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pinhole", "omni", "'omni' is not supported"),
        ("radtan", "fov", "'fov' is not supported"),
        ("[500, 505, 321, 239]", "[500, 505]", "intrinsics must be 4"),
        ("[500,", "[nan,", "finite"),
        ("[[1, 0, 0, -0.1]", "[[2, 0, 0, -0.1]", "T_cn_cnm1 is not a rotation"),
        ("  camera_model", "camera_model", "line 5"),
        (KALIBR, "name: robot", "no camera matrix"),
        (KALIBR, "", "no keys"),
    ],
)
def test_mistakes_are_named(cli, tmp_path, old, new, words):
    (tmp_path / "c.yaml").write_text(KALIBR.replace(old, new))
    cli("calibrate", "--show", "c.yaml").assert_refused("c.yaml", words)


def test_another_size_is_scaled_only_if_the_shape_agrees():
    calibration = Calibration(Lens(1280, 960, 1000, 1010, 639.5, 499.5))
    assert fit_calibration(calibration, (640, 480), "mono", "").lens == Lens(640, 480, 500, 505, 319.5, 249.5)
    with pytest.raises(InputError, match=r"1280x960.*640x360"):
        fit_calibration(calibration, (640, 360), "mono", "")
    with pytest.raises(InputError, match="does not suit"):
        fit_calibration(Calibration(Lens(0, 0, 500, 500, 320, 240)), (1280, 960), "mono", "")
    with pytest.raises(InputError, match="needs two"):
        fit_calibration(calibration, (640, 480), "stereo", "")
