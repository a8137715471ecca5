"""The configs of stella_vslam, with nested keys, and of OpenVSLAM before it, with dotted ones."""

from drivers.calibration.cameras import Cameras, one_camera
from drivers.calibration.parsing import Document, flattened, need, optionals, scalars
from drivers.calibration.parts import is_fisheye, make_lens, pinhole_of, raw_pair, rectified_pair
from drivers.formats.names import plain
from vision.calibration import Calibration
from vision.lens import Lens


def is_stella(document: Document) -> bool:
    return bool({"Camera.setup", "Camera.cols"} & flattened(document).keys())


def read_stella(document: Document) -> Cameras:
    keys = flattened(document)
    fisheye = is_fisheye(keys.get("Camera.model", ""))
    distortion = optionals(keys, "k1 k2 k3 k4" if fisheye else "k1 k2 p1 p2 k3", "Camera.")
    lens = make_lens(_size(keys), scalars(keys, "fx fy cx cy", "Camera."), distortion, fisheye)
    is_raw_pair = "StereoRectifier.K_left" in keys
    if not is_raw_pair and plain(keys.get("Camera.setup")) != "stereo":
        return one_camera(Calibration(lens))
    baseline_m = scalars(keys, "Camera.focal_x_baseline")[0] / lens.fx
    if not is_raw_pair:
        return one_camera(Calibration(lens, lens, rectified_pair(baseline_m)))
    # `Camera` is then what the rectifier makes of the images, which come from the raw lenses.
    left_rotation = need(keys, "StereoRectifier.R_left", 9)
    right_rotation = need(keys, "StereoRectifier.R_right", 9)
    left_from_right = raw_pair(left_rotation, right_rotation, baseline_m)
    return one_camera(Calibration(_raw_lens(keys, "left"), _raw_lens(keys, "right"), left_from_right))


def _raw_lens(keys: Document, side: str) -> Lens:
    pinhole = pinhole_of(need(keys, f"StereoRectifier.K_{side}", 9))
    distortion = need(keys, f"StereoRectifier.D_{side}", 4, 5, 8)
    return make_lens(_size(keys), pinhole, distortion, is_fisheye(keys.get("StereoRectifier.model", "")))


def _size(keys: Document) -> list[float]:
    return optionals(keys, "cols rows", "Camera.")
