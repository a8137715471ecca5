"""The calibration table that the RealSense Viewer exports: the rectified infrared pair, at each of its sizes."""

import re
from functools import partial

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import Document, optionals, scalars
from drivers.calibration.parts import make_lens, rectified_pair
from drivers.formats.pixels import MILLIMETRE
from vision.calibration import Calibration

_FOCAL_KEY = re.compile(r"(rectified\.\d+\.)fx")


def is_viewer_export(document: Document) -> bool:
    return any(map(_FOCAL_KEY.fullmatch, document))


def read_viewer_export(document: Document) -> Cameras:
    cameras = {}
    for found in filter(None, map(_FOCAL_KEY.fullmatch, document)):
        width, height, fx = optionals(document, "width height fx", found[1])
        if width and fx:  # the table has empty rows
            cameras[f"infrared-{width:.0f}x{height:.0f}"] = partial(_pair, document, found[1])
    return Cameras(cameras)


def _pair(document: Document, prefix: str) -> Calibration:
    size = scalars(document, "width height", prefix)
    lens = make_lens(size, scalars(document, "fx fy ppx ppy", prefix), (), fisheye=False)
    (baseline_mm,) = scalars(document, "baseline")
    return Calibration(lens, lens, rectified_pair(abs(baseline_mm) * MILLIMETRE))
