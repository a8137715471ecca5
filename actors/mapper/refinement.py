"""Local bundle adjustment, and what follows from it for each landmark."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.mapper.editor import MapEditor
from maps.graph import MapGraph
from vision.arrays import FloatMatrix, Floats, Ints, Transform
from vision.bundle import Observations, PoseConstraint, adjust_bundle
from vision.features import LEVEL_SCALES, Features
from vision.landmarks import majority_descriptors
from vision.lens import Lens
from vision.poses import separation
from vision.reprojection import INLIER_CHI2

_FREE_KEYFRAMES = 8
_FIXED_KEYFRAMES = 16
# In standard deviations of one inverse depth.
_OFFSET_STEP = 0.05
_MAX_OFFSET = 3.0


class Sightings(NamedTuple):
    """Observations of a list of landmarks by a list of keyframes, sorted by landmark."""

    cameras: Ints  # positions in the list of keyframes
    owners: Ints  # positions in the list of landmarks
    slots: Ints  # rows in the keyframe's features
    features: Features


def adjust_around(editor: MapEditor, index: int, lens: Lens, holds_poses: bool = False) -> Lens:
    """Refine a keyframe, its closest neighbours and their landmarks; other observers hold them in place.

    Gives the lens with its depth offset refined, which motion reveals: parallax and disparity must agree.
    """
    graph = editor.graph
    store = editor.graph.landmarks
    window = [index, *graph.covisible(index)[: _FREE_KEYFRAMES - 1]]
    ids = graph.seen_by(window)
    if not len(ids):
        return lens
    others = [keyframe for keyframe in graph.observers(ids) if keyframe not in window][:_FIXED_KEYFRAMES]
    # Something must stay put: the first keyframe, or failing all else the oldest.
    free = [k for k in window if k and (others or k != min(window)) and not holds_poses]
    linked = {k: motion for k in free if (motion := graph.keyframes[k].previous_from_camera) is not None}
    keyframes = list(dict.fromkeys([*free, *window, *others, *(k - 1 for k in linked)]))
    links = [
        PoseConstraint(keyframes.index(k - 1), keyframes.index(k), motion, _link_sigmas(motion))
        for k, motion in linked.items()
    ]

    seen = _gather(graph, keyframes, ids)
    observations = Observations(seen.cameras, seen.owners, seen.features.measurements(lens), seen.features.sigmas(lens))
    poses = np.array([graph.keyframes[keyframe].map_from_camera for keyframe in keyframes])
    adjusted = adjust_bundle(
        poses, len(free), store.positions[ids], observations, lens, links, _OFFSET_STEP * lens.inverse_depth_sigma
    )

    for keyframe, pose in zip(free, adjusted.map_from_cameras, strict=False):
        graph.keyframes[keyframe].map_from_camera = pose
    store.positions[ids] = adjusted.points
    store.covariances[ids] = adjusted.covariances
    editor.changed.update(free)
    editor.touch(ids)

    wrong = adjusted.chi2 > INLIER_CHI2
    for camera in np.unique(seen.cameras[wrong]):
        editor.forget(keyframes[camera], seen.slots[wrong & (seen.cameras == camera)])
    evidence = np.bincount(seen.owners, ~wrong * np.where(seen.features.inverse_depths > 0, 2, 1), len(ids))
    editor.remove(ids[evidence < 2])  # a landmark needs a depth, or two views
    current = ~wrong & store.membership(graph.keyframes[index].observed)[ids[seen.owners]]
    centres = adjusted.map_from_cameras[seen.cameras[current], :3, 3]
    _summarise(graph, ids[seen.owners[current]], centres, seen.features.take(current))
    limit = _MAX_OFFSET * lens.inverse_depth_sigma
    return replace(lens, inverse_depth_offset=min(max(lens.inverse_depth_offset + adjusted.offset, -limit), limit))


def _link_sigmas(motion: Transform) -> Floats:
    distance, angle = separation(motion, np.eye(4))
    return np.repeat([0.002 + 0.02 * distance, 0.005 + 0.03 * distance + 0.05 * angle], 3)


def _gather(graph: MapGraph, keyframes: list[int], ids: Ints) -> Sightings:
    rows = np.full(graph.landmarks.count + 1, -1)
    rows[ids] = np.arange(len(ids))
    views = [graph.keyframes[index] for index in keyframes]
    slots = [np.flatnonzero(rows[view.landmark_ids] >= 0) for view in views]
    cameras = np.repeat(np.arange(len(views)), [len(chosen) for chosen in slots])
    owners = rows[np.concatenate([view.landmark_ids[chosen] for view, chosen in zip(views, slots, strict=True)])]
    features = Features.stack(view.features.take(chosen) for view, chosen in zip(views, slots, strict=True))
    order = np.argsort(owners, kind="stable")
    return Sightings(cameras[order], owners[order], np.concatenate(slots)[order], features.take(order))


def _summarise(graph: MapGraph, observed_ids: Ints, centres: FloatMatrix, features: Features) -> None:
    """Give each landmark the typical descriptor, view direction and reach of its observations."""
    store = graph.landmarks
    ids, owners, counts = np.unique(observed_ids, return_inverse=True, return_counts=True)
    rays = store.positions[observed_ids] - centres
    distances = np.linalg.norm(rays, axis=1)
    directions = np.column_stack([np.bincount(owners, axis / distances, len(ids)) for axis in rays.T])
    store.view_directions[ids] = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    store.reaches[ids] = np.exp(
        np.bincount(owners, np.log(distances * LEVEL_SCALES[features.levels]), len(ids)) / counts
    )
    store.descriptors[ids] = majority_descriptors(features.descriptors, owners, len(ids))
