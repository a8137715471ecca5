"""The camera files of VINS-Mono and VINS-Fusion, and the VINS-Fusion config that refers to two of them."""

from pathlib import Path

from drivers.calibration.cameras import Cameras, one_camera
from drivers.calibration.parsing import Document, flattened, optional, optionals, parse, scalars
from drivers.calibration.parts import is_fisheye, make_lens, transform
from drivers.formats.names import plain
from vision.calibration import Calibration, ImuModel
from vision.lens import Lens
from vision.poses import invert


def is_vins_camera(document: Document) -> bool:
    return "projection_parameters" in document or {"model_type", "poly_parameters"} <= document.keys()


def read_vins_camera(document: Document) -> Cameras:
    return one_camera(Calibration(_lens(document)))


def is_vins_rig(document: Document) -> bool:
    return "cam0_calib" in document


def read_vins_rig(document: Document, folder: Path) -> Cameras:
    """Its IMU noise is left out: VINS takes it per sample, and people inflate it to tune the estimator."""
    left = _lens_in(folder, document, "cam0_calib")
    if "cam1_calib" not in document or document.get("num_of_cam") == "1":
        return one_camera(Calibration(left))
    left_from_body = invert(transform(document, "body_T_cam0"))
    left_from_right = left_from_body @ transform(document, "body_T_cam1")
    imu = ImuModel(left_from_body, lag_s=optional(document, "td")) if optional(document, "imu") else None
    return one_camera(Calibration(left, _lens_in(folder, document, "cam1_calib"), left_from_right, imu))


def _lens_in(folder: Path, document: Document, key: str) -> Lens:
    try:
        return _lens(parse(folder / str(document[key])))
    except ValueError as error:
        raise ValueError(f"{document[key]}: {error}") from error


def _lens(document: Document) -> Lens:
    keys = flattened(document)
    model = keys.get("model_type", "pinhole")
    size = optionals(keys, "image_width image_height")
    if plain(model) != "pinholefull" and is_fisheye(model):
        pinhole = scalars(keys, "mu mv u0 v0", "projection_parameters.")
        return make_lens(size, pinhole, scalars(keys, "k2 k3 k4 k5", "projection_parameters."), fisheye=True)
    names = "k1 k2 p1 p2 k3 k4 k5 k6" if plain(model) == "pinholefull" else "k1 k2 p1 p2 k3"
    pinhole = scalars(keys, "fx fy cx cy", "projection_parameters.")
    return make_lens(size, pinhole, optionals(keys, names, "distortion_parameters."), fisheye=False)
