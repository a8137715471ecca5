"""Messages in the shapes that Foxglove draws. They are for viewing; a replay reads the exact ones."""

import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from actors.messages import Event, Pose
from drivers.devices import Frame, Scan
from maps.keyframes import LocalMap
from vision.arrays import Transform
from vision.lens import Lens
from vision.poses import to_quaternion

ConsoleView = tuple[str, str, dict[str, Any]]  # topic, schema name, message
_BEAMS = 720
# Foxglove's codes.
_FLOAT32 = 7
_INFO = 2
_PLUMB_BOB_COEFFICIENTS = 5


def views_of(message: object, stamp: float) -> Iterator[ConsoleView]:
    time = {"timestamp": dict(zip(("sec", "nsec"), divmod(round(stamp * 1e9), 10**9), strict=True))}
    match message:
        case Frame():
            jpeg = cv2.imencode(".jpg", message.image, [cv2.IMWRITE_JPEG_QUALITY, 70])[1].tobytes()
            yield (
                "/camera/image",
                "foxglove.CompressedImage",
                time | {"frame_id": "camera", "data": jpeg, "format": "jpeg"},
            )
        case Lens():
            yield "/camera/calibration", "foxglove.CameraCalibration", time | _calibration(message)
        case Scan():
            yield "/scan", "foxglove.LaserScan", time | _laser_scan(message)
        case Pose():
            yield "/pose", "foxglove.PoseInFrame", time | {"frame_id": "map", "pose": _pose(message.map_from_base)}
            for child, pose in ("base", message.map_from_base), ("camera", message.map_from_camera):
                link = dict(zip(("translation", "rotation"), _pose(pose).values(), strict=True))
                yield (
                    "/tf",
                    "foxglove.FrameTransform",
                    time | {"parent_frame_id": "map", "child_frame_id": child} | link,
                )
            pan, tilt = map(math.degrees, message.angles)
            figures = {"inliers": message.inliers, "frame_ms": message.frame_ms, "pan_deg": pan, "tilt_deg": tilt}
            yield "/tracking", "gazeway.Tracking", time | {"state": message.tracking.value} | figures
        case LocalMap():
            fields = [{"name": axis, "offset": 4 * index, "type": _FLOAT32} for index, axis in enumerate("xyz")]
            cloud = {"point_stride": 12, "fields": fields, "data": message.landmarks.positions.astype("<f4").tobytes()}
            yield "/landmarks", "foxglove.PointCloud", time | {"frame_id": "map", "pose": _pose(np.eye(4))} | cloud
        case Event():
            yield (
                "/events",
                "foxglove.Log",
                time | {"level": _INFO, "message": message.text, "name": "gazeway", "file": "", "line": 0},
            )


def schema_of(value: object) -> dict[str, Any]:
    """The JSON Schema that an example follows."""
    match value:
        case dict():
            return {"type": "object", "properties": {key: schema_of(item) for key, item in value.items()}}
        case list():
            return {"type": "array", "items": schema_of(value[0] if value else 0.0)}
        case bytes():
            return {"type": "string", "contentEncoding": "base64"}
    return {"type": "string" if isinstance(value, str) else "integer" if isinstance(value, int) else "number"}


def _pose(pose: Transform) -> dict[str, Any]:
    position = zip("xyz", pose[:3, 3].tolist(), strict=True)
    orientation = zip("xyzw", to_quaternion(pose), strict=True)
    return {"position": dict(position), "orientation": dict(orientation)}


def _distortion_model(lens: Lens) -> str:
    if lens.fisheye:
        return "kannala_brandt"
    return "rational_polynomial" if len(lens.distortion) > _PLUMB_BOB_COEFFICIENTS else "plumb_bob"


def _calibration(lens: Lens) -> dict[str, Any]:
    model = {
        "distortion_model": _distortion_model(lens),
        "D": list(lens.distortion or [0.0] * 5),
    }
    matrices = {"K": lens.matrix, "R": np.eye(3), "P": np.column_stack([lens.matrix, np.zeros(3)])}
    size = {"frame_id": "camera", "width": lens.width, "height": lens.height}
    return size | model | {name: matrix.ravel().tolist() for name, matrix in matrices.items()}


def _laser_scan(scan: Scan) -> dict[str, Any]:
    """A beam with no return has the range 0, as JSON has no infinity."""
    hits = scan.hits[np.isfinite(scan.hits).all(axis=1)]
    ranges = np.zeros(_BEAMS)
    ranges[np.rint(np.arctan2(hits[:, 1], hits[:, 0]) / math.tau * _BEAMS).astype(int) % _BEAMS] = np.hypot(*hits.T)
    span = {"start_angle": 0.0, "end_angle": math.tau * (1 - 1 / _BEAMS)}
    return {"frame_id": "base", "pose": _pose(np.eye(4)), "ranges": ranges.round(3).tolist(), "intensities": []} | span
