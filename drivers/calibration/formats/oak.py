"""The calibration that DepthAI reads out of an OAK camera, as JSON. Its lengths are in centimetres."""

from functools import partial

import numpy as np

from drivers.calibration.cameras import Cameras
from drivers.calibration.parsing import Document, need, scalars, subtable
from drivers.calibration.parts import DISTORTION_COUNTS, is_fisheye, make_lens, pinhole_of, rigid
from vision.arrays import Transform
from vision.calibration import Calibration
from vision.lens import Lens
from vision.poses import invert

_CENTIMETRE = 0.01
_SOCKETS = {"0": "rgb", "1": "left", "2": "right"}
_MODELS = {"0": "perspective", "1": "fisheye", "2": "equirectangular", "3": "radial division"}


def is_oak(document: Document) -> bool:
    return isinstance(document.get("cameraData"), list)


def read_oak(document: Document) -> Cameras:
    if not all(isinstance(entry, list) and len(entry) == 2 for entry in document["cameraData"]):
        raise ValueError("cameraData must hold pairs of a socket and a camera")
    cameras = {str(socket): subtable(camera, "cameraData") for socket, camera in document["cameraData"]}
    stereo = subtable(document.get("stereoRectificationData", {}), "stereoRectificationData")
    partners = {str(stereo.get("leftCameraSocket", "1")): str(stereo.get("rightCameraSocket", "2"))}
    return Cameras(
        {
            _SOCKETS.get(socket, f"socket{socket}"): partial(_rig, cameras, socket, partners.get(socket))
            for socket in sorted(cameras)
        }
    )


def _rig(cameras: dict[str, Document], socket: str, right_socket: str | None) -> Calibration:
    lens = _lens(cameras[socket])
    if right_socket is None or right_socket not in cameras:
        return Calibration(lens)
    root, root_from_left = _rooted(cameras, socket)
    other_root, root_from_right = _rooted(cameras, right_socket)
    if root != other_root:
        return Calibration(lens)
    return Calibration(lens, _lens(cameras[right_socket]), invert(root_from_left) @ root_from_right)


def _lens(camera: Document) -> Lens:
    model = str(camera.get("cameraType", "0"))
    fisheye = is_fisheye(_MODELS.get(model, model))
    distortion = need(camera, "distortionCoeff", 0, *DISTORTION_COUNTS)
    pinhole = pinhole_of(need(camera, "intrinsicMatrix", 9))
    return make_lens(scalars(camera, "width height"), pinhole, distortion, fisheye)


def _rooted(cameras: dict[str, Document], socket: str) -> tuple[str, Transform]:
    """Each camera gives its pose in the next, until one has no next."""
    pose = np.eye(4)
    for _ in cameras:  # bounded, in case the chain is a ring
        link = subtable(cameras[socket].get("extrinsics", {}), "extrinsics")
        socket_after = str(link.get("toCameraSocket"))
        if socket_after not in cameras:
            break
        translation = np.multiply(scalars(subtable(link.get("translation"), "translation"), "x y z"), _CENTIMETRE)
        pose = rigid(need(link, "rotationMatrix", 9), translation, "extrinsics") @ pose
        socket = socket_after
    return socket, pose
