"""Makes landmarks from views whose poses are known. The poses stay, so that nothing learnt can move the route."""

import numpy as np

from actors.mapper.editor import MapEditor
from actors.mapper.growth import create_from_depth, create_from_motion, cull_strays, fuse_landmarks
from actors.mapper.refinement import adjust_around
from actors.messages import Experience
from maps.graph import MapGraph
from maps.keyframes import NO_LANDMARK, Keyframe
from vision.arrays import Ints
from vision.lens import Lens
from vision.locating import match_at
from vision.matching import match_by_projection
from vision.poses import separation

_KEYFRAME_GAP = 0.4  # metres and radians together
_FADED_SHARE = 0.5
_MIN_FOUND_SHARE = 0.4  # of the views that should show a landmark


def map_anew(views: list[Experience], lens: Lens) -> tuple[MapGraph, list[int]]:
    """A map of what the views show, and for each of its keyframes the nearest taught one."""
    editor = MapEditor(MapGraph())
    graph = editor.graph
    anchors: list[int] = []
    most_found = 0
    for view in views:
        ids = _landmarks_in(view, graph, lens)
        found = int(np.count_nonzero(ids != NO_LANDMARK))
        most_found = max(most_found, found)
        has_moved_on = (
            not anchors or sum(separation(graph.keyframes[-1].map_from_camera, view.map_from_camera)) > _KEYFRAME_GAP
        )
        if has_moved_on or found <= _FADED_SHARE * most_found:
            _insert(
                editor,
                Keyframe(view.stamp, view.map_from_camera, view.angles, view.features, ids, [], not anchors),
                lens,
            )
            anchors.append(view.anchor)
            most_found = 0
    _cull(editor, views, lens)
    return graph, anchors


def _landmarks_in(view: Experience, graph: MapGraph, lens: Lens) -> Ints:
    """For each feature."""
    landmarks = graph.copy_out(np.flatnonzero(graph.landmarks.alive))
    matches = match_at(view.map_from_camera, landmarks, view.features, lens)
    ids = np.full(len(view.features), NO_LANDMARK)
    ids[matches.features] = landmarks.ids[matches.landmarks]
    return ids


def _insert(editor: MapEditor, keyframe: Keyframe, lens: Lens) -> None:
    index = editor.add_keyframe(keyframe)
    create_from_depth(editor, index, lens)
    create_from_motion(editor, index, lens)
    if not keyframe.features.inverse_depths.any():
        cull_strays(editor, index)
    fuse_landmarks(editor, index, lens)
    adjust_around(editor, index, lens, holds_poses=True)


def _cull(editor: MapEditor, views: list[Experience], lens: Lens) -> None:
    """Keep what was found again and again. People, glints and chance corners are not."""
    store = editor.graph.landmarks
    landmarks = store.copy_out(np.flatnonzero(store.alive))
    expected = np.zeros(len(landmarks))
    found = np.zeros(len(landmarks))
    for view in views:
        expected[match_by_projection(landmarks, view.features, lens, view.map_from_camera, 0.0)[1]] += 1
        found[match_at(view.map_from_camera, landmarks, view.features, lens).landmarks] += 1
    editor.remove(landmarks.ids[found < np.maximum(_MIN_FOUND_SHARE * expected, 2)])
