"""A ZED camera's factory file, SNxxxx.conf: its raw lenses at each resolution. Its lengths are in millimetres."""

import configparser
import re
from functools import partial

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import Document, optional, optionals, scalars
from drivers.calibration.parts import NO_SIZE, make_lens, rigid
from drivers.formats.pixels import MILLIMETRE
from vision.calibration import Calibration
from vision.lens import Lens
from vision.poses import invert

_SIZES = {
    "2K": (2208, 1242),
    "FHD1200": (1920, 1200),
    "FHD": (1920, 1080),
    "HD": (1280, 720),
    "SVGA": (960, 600),
    "VGA": (672, 376),
}
_LEFT = "LEFT_CAM_"


def is_zed(text: str) -> bool:
    return f"[{_LEFT}" in text


def read_zed(text: str) -> Cameras:
    parser = configparser.ConfigParser(interpolation=None, strict=False, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string(re.sub(r"^[ \t]+", "", text, flags=re.MULTILINE))
    except configparser.Error as error:
        raise ValueError(f"not a valid ZED file: {' '.join(str(error).split())}") from error
    # Some of the vendor's tools write the decimal mark of the computer's locale.
    keys = {
        f"{name}.{key}": value.strip('"').replace(",", ".") for name in parser for key, value in parser[name].items()
    }
    modes = [name.removeprefix(_LEFT) for name in parser if name.startswith(_LEFT)]
    return Cameras({mode: partial(_rig, keys, mode) for mode in modes})


def _rig(keys: Document, mode: str) -> Calibration:
    left = _lens(keys, "LEFT", mode)
    if f"RIGHT_CAM_{mode}.fx" not in keys:
        return Calibration(left)
    suffix = mode.lower()
    rotation = np.array([optional(keys, f"STEREO.{axis}_{suffix}") for axis in ("rx", "cv", "rz")])
    (baseline,) = scalars(keys, "STEREO.baseline")
    offsets = [optional(keys, f"STEREO.{axis}_{suffix}") or optional(keys, f"STEREO.{axis}") for axis in ("ty", "tz")]
    right_from_left = rigid(rotation, np.multiply([-baseline, *offsets], MILLIMETRE), "STEREO")
    return Calibration(left, _lens(keys, "RIGHT", mode), invert(right_from_left))


def _lens(keys: Document, side: str, mode: str) -> Lens:
    prefix = f"{side}_CAM_{mode}."
    # Newer cameras have one distortion for all resolutions, which replaces any beside the focal lengths.
    shared = f"{side}_DISTO."
    distortion = _distortion(keys, shared if f"{shared}k1" in keys else prefix)
    return make_lens(_SIZES.get(mode, NO_SIZE), scalars(keys, "fx fy cx cy", prefix), distortion, fisheye=False)


def _distortion(keys: Document, prefix: str) -> list[float]:
    rational = optionals(keys, "k4 k5 k6", prefix)
    if any(rational) and f"{prefix}p1" not in keys:
        raise ValueError(f"{prefix}k4 without p1 and p2 belongs to a lens model that the file does not name")
    return optionals(keys, "k1 k2 p1 p2 k3", prefix) + (rational if any(rational) else [])
