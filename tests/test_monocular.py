"""What keeps a single camera's pose true where it sees little."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.localiser.floor import levelled
from actors.localiser.pose_filter import Belief, spread
from actors.mapper.editor import MapEditor
from actors.mapper.growth import cull_strays
from maps.graph import MapGraph
from maps.keyframes import NO_LANDMARK, Keyframe, LocalMap
from tests.helpers import LENS, MOUNT
from vision.features import Features
from vision.mount import Angles
from vision.poses import from_planar, from_vector, separation


def test_a_fix_that_swings_around_a_lamp_is_levelled_and_a_sure_one_is_not():
    angles = Angles(0.4, 1.0)
    true = from_planar(2, 1, 0.7) @ MOUNT.base_from_camera(angles)
    taught = replace(
        LocalMap.empty(),
        keyframe_ids=np.arange(1),
        map_from_keyframes=MOUNT.base_from_camera(Angles(-0.5, 0.2))[None],
        keyframe_angles=np.array([[-0.5, 0.2]]),
    )
    swing = np.array([2, 0, 0, 0, -1, 0]) * math.radians(4)  # about a point 2 m ahead of the camera
    swung = true @ from_vector(swing)
    weak, sure = (
        levelled(Belief(swung, share * np.outer(swing, swing) + spread(1e-4, 1e-4)), angles, MOUNT, taught)
        for share in (1, 0)
    )
    assert separation(weak.map_from_camera, true)[0] < 0.01
    assert separation(sure.map_from_camera, true)[0] == pytest.approx(0.14, abs=0.005)


def test_landmarks_that_hang_in_the_air_are_culled_and_both_sides_of_an_edge_are_kept():
    grid = np.mgrid[200:400:10, 100:300:10].reshape(2, -1).T.astype(float)
    pixels = np.vstack([grid, [600, 400]])
    depths = np.where(pixels[:, 0] < 300, 2.0, 4.0)
    strays = [45, 130, 333]
    depths[strays] = 0.3, 3.0, 13.0
    depths[-1] = 9.0  # it has no neighbours to be judged by
    editor = MapEditor(MapGraph())
    editor.add_keyframe(Keyframe(0.0, np.eye(4), Angles(), Features.at(pixels), np.full(len(pixels), NO_LANDMARK)))
    store = editor.graph.landmarks
    ids = store.allocate(len(pixels), 0)
    store.positions[ids] = LENS.rays(pixels) * depths[:, None]
    editor.observe(0, np.arange(len(ids)), ids)
    cull_strays(editor, 0)
    assert np.flatnonzero(~store.alive[ids]).tolist() == strays
