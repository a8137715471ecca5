"""A keyframe as five arrays of little-endian records, and back. Changing these changes the map format."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maps.graph import MapGraph
from maps.keyframes import Viewpoint
from vision.arrays import Ints
from vision.landmarks import Landmarks
from vision.mount import Angles
from vision.poses import from_vector, to_vector

Records = NDArray[Any]

DESCRIPTOR = np.dtype([("landmark", "<u4"), ("bits", "<u8", 4)])
VIEW = np.dtype([("stamp", "<f8"), ("pose", "<f8", 6), ("angles", "<f4", 2), ("starts_submap", "u1")])
OBSERVATION = np.dtype("<u4")  # a landmark's id, less the one before
LANDMARK = np.dtype([("position", "<f4", 3), ("spread", "<f2", 6), ("view_direction", "i1", 3), ("reach", "<f2")])
TRAJECTORY = np.dtype([("stamp", "<f8"), ("pose", "<f4", 6), ("angles", "<f4", 2), ("inliers", "<u2")])
MAX_BLOB_BYTES = 16 << 20
_LOWER = (slice(None), *np.tril_indices(3))
_UNIT = 127


class StoredKeyframe(NamedTuple):
    """One row of the map file, unpacked."""

    viewpoint: Viewpoint
    observed: Ints  # sorted
    descriptors: Records  # of the landmarks that it made
    landmarks: Records
    trajectory: Records
    starts_submap: bool


def pack(graph: MapGraph, index: int) -> list[bytes]:
    keyframe = graph.keyframes[index]
    made = graph.copy_out(graph.landmarks.created_by(index))
    view = np.array(
        [(keyframe.stamp, to_vector(keyframe.map_from_camera), keyframe.angles, keyframe.starts_submap)], VIEW
    )
    # A Cholesky factor survives rounding to 16 bits; a covariance would not stay positive.
    spreads = np.linalg.cholesky(
        made.covariances + 1e-9 * (1 + np.trace(made.covariances, axis1=1, axis2=2))[:, None, None] * np.eye(3)
    )[_LOWER]
    columns = [
        made.positions,
        spreads.clip(-6e4, 6e4),
        np.rint(_UNIT * made.view_directions),
        made.reaches.clip(max=6e4),
    ]
    return [
        np.rec.fromarrays([made.ids, made.descriptors], DESCRIPTOR).tobytes(),
        view.tobytes(),
        pack_observed(keyframe.observed),
        _deflated(np.rec.fromarrays(columns, LANDMARK)),
        _deflated(
            np.array([(stamp, to_vector(pose), *rest) for stamp, pose, *rest in keyframe.trajectory], TRAJECTORY)
        ),
    ]


def pack_observed(landmark_ids: Ints) -> bytes:
    return _deflated(np.diff(np.sort(landmark_ids), prepend=0).astype(OBSERVATION))


def unpack(blobs: list[bytes]) -> StoredKeyframe:
    """Raises ValueError if they are no keyframe."""
    descriptors = np.frombuffer(blobs[0], DESCRIPTOR)
    (view,) = np.frombuffer(blobs[1], VIEW)
    steps, landmarks, trajectory = map(_inflated, blobs[2:], (OBSERVATION, LANDMARK, TRAJECTORY))
    is_finite = all(
        np.isfinite(part[name]).all() for part in (view, landmarks, trajectory) for name in part.dtype.names or ()
    )
    if len(descriptors) != len(landmarks) or not is_finite:
        raise ValueError("a keyframe is malformed")
    viewpoint = Viewpoint(
        float(view["stamp"]), from_vector(view["pose"].astype(float)), Angles(*view["angles"].tolist())
    )
    observed = np.cumsum(steps, dtype=np.int64)
    return StoredKeyframe(viewpoint, observed, descriptors, landmarks, trajectory, bool(view["starts_submap"]))


def landmarks_of(descriptors: Records, records: Records, scale: float) -> Landmarks:
    factors = np.zeros((len(records), 3, 3))
    directions = records["view_direction"].astype(float)
    factors[_LOWER] = scale * records["spread"].astype(float)
    return Landmarks(
        descriptors["landmark"].astype(np.int64),
        scale * records["position"].astype(float),
        factors @ factors.transpose(0, 2, 1),
        descriptors["bits"].astype(np.uint64),
        directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1),
        scale * records["reach"].astype(float),
    )


def _deflated(records: Records) -> bytes:
    """The first byte of every record, then the second, and so on: like bytes compress better side by side."""
    return zlib.compress(np.frombuffer(records.tobytes(), np.uint8).reshape(-1, records.itemsize).T.tobytes())


def _inflated(blob: bytes, kind: np.dtype[Any]) -> Records:
    inflater = zlib.decompressobj()
    try:
        planes = inflater.decompress(blob, MAX_BLOB_BYTES)
    except zlib.error as error:
        raise ValueError("a keyframe is malformed") from error
    if not inflater.eof:
        raise ValueError("a keyframe is cut short, or too large")
    return np.frombuffer(np.frombuffer(planes, np.uint8).reshape(kind.itemsize, -1).T.tobytes(), kind)
