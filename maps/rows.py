"""A keyframe as four arrays of little-endian records, and back. Changing these changes the map format."""

import numpy as np

from maps.graph import MapGraph
from maps.keyframes import NO_LANDMARK, Keyframe, Waypoint
from vision.features import Features
from vision.mount import Angles
from vision.poses import from_vector, to_vector

VIEW = np.dtype([("stamp", "<f8"), ("pose", "<f8", 6), ("angles", "<f4", 2), ("starts_submap", "u1")])
OBSERVATION = np.dtype([("landmark", "<u4"), ("pixel", "<f4", 2), ("inverse_depth", "<f2"), ("level", "u1")])
LANDMARK = np.dtype(
    [
        ("id", "<u4"),
        ("position", "<f4", 3),
        ("spread", "<f2", 6),
        ("descriptor", "<u8", 4),
        ("view_direction", "<f2", 3),
        ("reach", "<f2"),
    ]
)
TRAIL = np.dtype([("stamp", "<f8"), ("pose", "<f4", 6), ("angles", "<f4", 2), ("inliers", "<u2")])
_LOWER = (slice(None), *np.tril_indices(3))


def pack(graph: MapGraph, index: int) -> list[bytes]:
    """A keyframe's view, its observations, the landmarks that it made, and its stretch of the route."""
    keyframe, store = graph.keyframes[index], graph.landmarks
    view = np.array(
        [(keyframe.stamp, to_vector(keyframe.map_from_camera), keyframe.angles, keyframe.starts_submap)], VIEW
    )

    seen = keyframe.features.take(keyframe.landmark_ids != NO_LANDMARK)
    observations = np.rec.fromarrays([keyframe.observed, seen.pixels, seen.inverse_depths, seen.levels], OBSERVATION)

    made = store.copy_out(store.created_by(index))
    # A Cholesky factor survives rounding to 16 bits; a covariance would not stay positive.
    spreads = np.linalg.cholesky(
        made.covariances + 1e-9 * (1 + np.trace(made.covariances, axis1=1, axis2=2))[:, None, None] * np.eye(3)
    )[_LOWER]
    columns = [made.ids, made.positions, spreads, made.descriptors, made.view_directions, made.reaches.clip(max=6e4)]
    landmarks = np.rec.fromarrays(columns, LANDMARK)

    trail = np.array([(stamp, to_vector(pose), *rest) for stamp, pose, *rest in keyframe.trail], TRAIL)
    return [records.tobytes() for records in (view, observations, landmarks, trail)]


def unpack(stored: list[list[bytes]]) -> MapGraph:
    """The map that packed keyframes describe. Landmarks are renumbered without the gaps that culling left."""
    graph = MapGraph()
    store = graph.landmarks
    stored_ids = [np.empty(0, np.uint32)]
    for index, (_, _, blob, _) in enumerate(stored):
        made = np.frombuffer(blob, LANDMARK)
        ids = store.allocate(len(made), index)
        factors = np.zeros((len(made), 3, 3))
        factors[_LOWER] = made["spread"]
        store.positions[ids], store.covariances[ids] = made["position"], factors @ factors.transpose(0, 2, 1)
        store.descriptors[ids], store.view_directions[ids] = made["descriptor"], made["view_direction"]
        store.reaches[ids] = made["reach"]
        stored_ids.append(made["id"])
    known = np.concatenate(stored_ids)

    for index, (view_blob, observation_blob, _, trail_blob) in enumerate(stored):
        (view,), seen = np.frombuffer(view_blob, VIEW), np.frombuffer(observation_blob, OBSERVATION)
        ids = np.searchsorted(known, seen["landmark"])
        if (ids >= len(known)).any() or (known[ids] != seen["landmark"]).any():
            raise ValueError("landmarks are missing")
        store.note_observer(ids, index)
        pixels, levels = seen["pixel"].astype(float), seen["level"].astype(np.int64)
        features = Features(pixels, levels, store.descriptors[ids], seen["inverse_depth"].astype(float))
        trail = [
            Waypoint(stamp, from_vector(pose.astype(float)), Angles(*angles.tolist()), inliers)
            for stamp, pose, angles, inliers in np.frombuffer(trail_blob, TRAIL).tolist()
        ]
        pose, angles = from_vector(view["pose"].astype(float)), Angles(*view["angles"].tolist())
        graph.keyframes.append(
            Keyframe(float(view["stamp"]), pose, angles, features, ids, trail, bool(view["starts_submap"]))
        )
    return graph
