"""The life of a landmark: created from depth, fused with its twins, and culled if it proves unreliable."""

import numpy as np

from actors.mapper.editor import MapEditor
from maps.keyframes import NO_LANDMARK
from vision.corners import rank_within_groups
from vision.features import LEVEL_SCALES
from vision.lens import Lens
from vision.locating import match_at
from vision.poses import apply

_MAX_NEW_LANDMARKS = 400
_CELL_PX = 48
_FUSED_NEIGHBOURS = 4
_PROBATION_KEYFRAMES = 3
_MIN_FOUND_SHARE = 0.2
_MIN_FOUND_SHARE_ALONE = 0.5  # for a landmark that no second keyframe has seen


def create_landmarks(editor: MapEditor, index: int, lens: Lens) -> None:
    """From unmatched features with depth, beginning where the image has fewest landmarks."""
    keyframe, store = editor.graph.keyframes[index], editor.graph.landmarks
    matched = np.flatnonzero(keyframe.landmark_ids != NO_LANDMARK)
    spare = np.flatnonzero((keyframe.landmark_ids == NO_LANDMARK) & (keyframe.features.inverse_depths > 0))
    spare = np.random.default_rng(index).permutation(spare)  # so that no pyramid level is favoured
    cells = np.clip(keyframe.features.pixels // _CELL_PX, 0, 255).astype(np.int64) @ (1, 256)
    crowding = rank_within_groups(cells[np.concatenate([matched, spare])])[len(matched) :]
    chosen = spare[np.argsort(crowding, kind="stable")[:_MAX_NEW_LANDMARKS]]

    features = keyframe.features.take(chosen)
    points = features.points(lens)
    distances = np.linalg.norm(points, axis=1)
    directions = points / distances[:, None] @ keyframe.map_from_camera[:3, :3].T
    ids = store.allocate(len(chosen), index)
    store.positions[ids], store.descriptors[ids] = apply(keyframe.map_from_camera, points), features.descriptors
    store.view_directions[ids], store.reaches[ids] = directions, distances * LEVEL_SCALES[features.levels]
    along_ray = directions * (lens.inverse_depth_sigma * distances / features.inverse_depths)[:, None]
    store.covariances[ids] = along_ray[:, :, None] * along_ray[:, None, :]  # bundle adjustment completes it
    editor.observe(index, chosen, ids)


def fuse_landmarks(editor: MapEditor, index: int, lens: Lens) -> None:
    """Look for a keyframe's landmarks in its neighbours: each find is a new observation, or a twin."""
    graph = editor.graph
    for other in graph.covisible(index)[:_FUSED_NEIGHBOURS]:
        neighbour = graph.keyframes[other]
        unseen = graph.landmarks.copy_out(np.setdiff1d(graph.keyframes[index].observed, neighbour.observed))
        matches = match_at(neighbour.map_from_camera, unseen, neighbour.features, lens)
        ours, theirs = unseen.ids[matches.landmarks], neighbour.landmark_ids[matches.features]
        vacant = theirs == NO_LANDMARK
        editor.observe(other, matches.features[vacant], ours[vacant])
        # Two landmarks that one image shows side by side are not twins.
        twins = ~vacant & ~np.isin(theirs, graph.keyframes[index].observed)
        editor.merge(np.minimum(ours, theirs)[twins], np.maximum(ours, theirs)[twins])


def cull_landmarks(editor: MapEditor, index: int) -> None:
    """End the probation of the landmarks made a few keyframes ago."""
    store = editor.graph.landmarks
    ids = store.created_by(index - _PROBATION_KEYFRAMES)
    alone = store.spans[ids, 0] == store.spans[ids, 1]
    needed = np.where(alone, _MIN_FOUND_SHARE_ALONE, _MIN_FOUND_SHARE) * store.times_expected[ids]
    editor.remove(ids[store.times_found[ids] < needed])
