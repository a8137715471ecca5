"""The life of a landmark: created from depth or from two views, fused with its twins, and culled if unreliable."""

import math

import numpy as np

from actors.mapper.editor import MapEditor
from maps.keyframes import NO_LANDMARK, Keyframe
from vision.arrays import FloatMatrices, FloatMatrix, Ints
from vision.corners import rank_within_groups
from vision.features import LEVEL_SCALES, PIXEL_SIGMA
from vision.lens import Lens
from vision.locating import match_at
from vision.matching import match_epipolar
from vision.poses import apply, invert
from vision.triangulation import triangulate

_NEW_SHARE = 0.4  # of a keyframe's features that may become landmarks by depth
_MIN_FLAT_SHARE = 0.25  # of its features that must lack depth for triangulation to be worth the time
_CELL_PX = 48
_TRIANGULATED_NEIGHBOURS = 4
_MIN_BASELINE_M = 0.01
# Of a new landmark's nearest in the image, so many must be at about its depth.
_NEAREST_IN_IMAGE = 8
_SURROUNDING_PX = 32
_COMPANIONS = 3
_SAME_DEPTH = 1.2
_FUSED_NEIGHBOURS = 3
_PROBATION_KEYFRAMES = 3
_MIN_FOUND_SHARE = 0.2
_MIN_FOUND_SHARE_ALONE = 0.5  # for a landmark that no second keyframe has seen


def create_from_depth(editor: MapEditor, index: int, lens: Lens) -> None:
    """From unmatched features with depth, beginning where the image has fewest landmarks."""
    keyframe = editor.graph.keyframes[index]
    matched = np.flatnonzero(keyframe.landmark_ids != NO_LANDMARK)
    spare = np.flatnonzero((keyframe.landmark_ids == NO_LANDMARK) & (keyframe.features.inverse_depths > 0))
    spare = np.random.default_rng(index).permutation(spare)  # so that no pyramid level is favoured
    cells = np.clip(keyframe.features.pixels // _CELL_PX, 0, 255).astype(np.int64) @ (1, 256)
    crowding = rank_within_groups(cells[np.concatenate([matched, spare])])[len(matched) :]
    allowed = max(400, round(_NEW_SHARE * len(keyframe.features))) * (1 if len(matched) else 2)
    chosen = spare[np.argsort(crowding, kind="stable")[:allowed]]

    features = keyframe.features.take(chosen)
    points = features.points(lens)
    along = points @ keyframe.map_from_camera[:3, :3].T * (lens.inverse_depth_sigma * points[:, 2:])
    across = PIXEL_SIGMA * LEVEL_SCALES[features.levels] * points[:, 2] / lens.fx
    covariances = along[:, :, None] * along[:, None, :] + np.square(across)[:, None, None] * np.eye(3)
    _create(editor, index, chosen, apply(keyframe.map_from_camera, points), covariances)


def create_from_motion(editor: MapEditor, index: int, lens: Lens) -> None:
    """Triangulate unmatched features that have no depth. A pan has no baseline, and so creates nothing."""
    graph = editor.graph
    keyframe = graph.keyframes[index]
    if not len(keyframe.features) or np.mean(keyframe.features.inverse_depths == 0) < _MIN_FLAT_SHARE:
        return
    recent = [] if keyframe.starts_submap else [index - 1]
    baselines = {other: _baseline(keyframe, graph.keyframes[other]) for other in [*graph.covisible(index)[:7], *recent]}
    # The widest baseline goes first, as it gives the best depth for whatever it can match.
    neighbours = sorted(
        (other for other in baselines if baselines[other] > _MIN_BASELINE_M), key=lambda other: -baselines[other]
    )
    for other in neighbours[:: max(1, round(len(neighbours) / _TRIANGULATED_NEIGHBOURS))]:
        neighbour = graph.keyframes[other]
        ours = np.flatnonzero((keyframe.landmark_ids == NO_LANDMARK) & (keyframe.features.inverse_depths == 0))
        theirs = np.flatnonzero(neighbour.landmark_ids == NO_LANDMARK)
        motion = invert(keyframe.map_from_camera) @ neighbour.map_from_camera
        matches = match_epipolar(keyframe.features.take(ours), neighbour.features.take(theirs), motion, lens)
        ours = ours[matches.landmarks]
        theirs = theirs[matches.features]
        found = triangulate(
            keyframe.map_from_camera,
            keyframe.features.take(ours),
            neighbour.map_from_camera,
            neighbour.features.take(theirs),
            lens,
        )
        ids = _create(editor, index, ours[found.good], found.points[found.good], found.covariances[found.good])
        editor.observe(other, theirs[found.good], ids)


def cull_strays(editor: MapEditor, index: int) -> None:
    """Remove the keyframe's new landmarks that hang in the air, apart from all around them in the image.

    A pattern that repeats along the epipolar line gives false depths, which fit from anywhere on the taught path.
    They would draw every later pose onto that path.
    """
    keyframe = editor.graph.keyframes[index]
    store = editor.graph.landmarks
    slots = np.flatnonzero(keyframe.landmark_ids != NO_LANDMARK)
    ids = keyframe.landmark_ids[slots]
    is_new = store.membership(store.created_by(index))[ids]
    if len(ids) <= _NEAREST_IN_IMAGE or not is_new.any():
        return
    pixels = keyframe.features.pixels[slots].astype(np.float32)
    x, y = (axis[is_new, None] - axis for axis in pixels.T)
    gaps = x * x + y * y
    nearest = np.argpartition(gaps, _NEAREST_IN_IMAGE)[:, : _NEAREST_IN_IMAGE + 1]
    is_surrounded = (gaps < _SURROUNDING_PX**2).sum(axis=1) > _NEAREST_IN_IMAGE  # or they say nothing of its depth
    depths = np.log(np.linalg.norm(store.positions[ids] - keyframe.map_from_camera[:3, 3], axis=1))
    companions = (np.abs(depths[nearest] - depths[is_new, None]) < math.log(_SAME_DEPTH)).sum(axis=1) - 1
    editor.remove(ids[is_new][is_surrounded & (companions < _COMPANIONS)])


def fuse_landmarks(editor: MapEditor, index: int, lens: Lens) -> None:
    """Look for a keyframe's landmarks in its neighbours."""
    for other in editor.graph.covisible(index)[:_FUSED_NEIGHBOURS]:
        fuse_into(editor, other, editor.graph.keyframes[index].observed, lens)


def fuse_into(editor: MapEditor, index: int, landmark_ids: Ints, lens: Lens) -> None:
    """Each of the landmarks that a keyframe turns out to show is a new observation, or a twin of one that it has."""
    keyframe = editor.graph.keyframes[index]
    store = editor.graph.landmarks
    unseen = store.copy_out(
        landmark_ids[store.alive[landmark_ids] & ~store.membership(keyframe.observed)[landmark_ids]]
    )
    matches = match_at(keyframe.map_from_camera, unseen, keyframe.features, lens)
    sought = unseen.ids[matches.landmarks]
    held = keyframe.landmark_ids[matches.features]
    vacant = held == NO_LANDMARK
    editor.observe(index, matches.features[vacant], sought[vacant])
    twins = ~vacant & ~store.membership(landmark_ids)[held]  # two that are known side by side are not twins
    editor.merge(np.minimum(sought, held)[twins], np.maximum(sought, held)[twins])


def cull_landmarks(editor: MapEditor, index: int) -> None:
    """End the probation of the landmarks made a few keyframes ago."""
    store = editor.graph.landmarks
    ids = store.created_by(index - _PROBATION_KEYFRAMES)
    alone = store.spans[ids, 0] == store.spans[ids, 1]
    needed = np.where(alone, _MIN_FOUND_SHARE_ALONE, _MIN_FOUND_SHARE) * store.times_expected[ids]
    editor.remove(ids[store.times_found[ids] < needed])


def _baseline(one: Keyframe, other: Keyframe) -> float:
    return float(np.linalg.norm(one.map_from_camera[:3, 3] - other.map_from_camera[:3, 3]))


def _create(editor: MapEditor, index: int, slots: Ints, positions: FloatMatrix, covariances: FloatMatrices) -> Ints:
    keyframe = editor.graph.keyframes[index]
    store = editor.graph.landmarks
    rays = positions - keyframe.map_from_camera[:3, 3]
    distances = np.linalg.norm(rays, axis=1)
    ids = store.allocate(len(slots), index)
    store.positions[ids] = positions
    store.covariances[ids] = covariances
    store.descriptors[ids] = keyframe.features.descriptors[slots]
    store.view_directions[ids] = rays / distances[:, None]
    store.reaches[ids] = distances * LEVEL_SCALES[keyframe.features.levels[slots]]
    editor.observe(index, slots, ids)
    return ids
