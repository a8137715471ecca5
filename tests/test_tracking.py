"""The steps of odometry, the localiser and the mapper, with no runtime around them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from actors.messages import Tracking
from actors.odometry.synced_sensors import sync_live_sensors
from drivers.devices import HeadSample, Odometry
from maps.stored import read_map
from tests.helpers import MOUNT
from tests.rig import Rig
from vision.mount import Angles
from vision.poses import from_planar, to_planar


def test_a_place_is_confirmed_over_several_frames(tmp_path):
    assert Rig(tmp_path).start() == [Tracking.CONFIRMING] * 4 + [Tracking.TRACKING]


def test_turning_the_head_does_not_move_the_base(tmp_path):
    rig = Rig(tmp_path, odometry=False)
    rig.start()
    for degrees in range(50):
        assert to_planar(rig.see(0, pan=-math.radians(degrees)).map_from_base) == pytest.approx((0, 0, 0), abs=0.01)


def test_odometry_bridges_at_most_a_metre(tmp_path):
    rig = Rig(tmp_path)
    rig.start()
    states = {x: rig.see(x, blind=True).tracking for x in np.arange(0.02, 1.3, 0.02)}
    assert 0.8 < max(x for x, state in states.items() if state is Tracking.BRIDGING) < 0.95
    assert list(states.values())[-1] is Tracking.SEARCHING


def test_sight_resumes_after_a_short_blind_stretch(tmp_path):
    rig = Rig(tmp_path)
    rig.start()
    for x in np.arange(0.02, 0.6, 0.02):
        rig.see(x, blind=True)
    pose = rig.see(0.6)
    assert pose.tracking is Tracking.TRACKING
    assert pose.map_from_base[0, 3] == pytest.approx(0.6, abs=0.008)


def test_without_odometry_it_is_lost_at_once_and_relocalises_elsewhere(tmp_path):
    rig = Rig(tmp_path, odometry=False)
    rig.start()
    assert rig.see(0, blind=True).tracking is Tracking.SEARCHING
    poses = [rig.see(0.5, heading=-0.2) for _ in range(10)]
    states = [pose.tracking for pose in poses]
    assert (states.count(Tracking.CONFIRMING), states[-1]) == (4, Tracking.TRACKING)
    pose = poses[-1]
    assert to_planar(pose.map_from_base) == pytest.approx((0.5, 0, -0.2), abs=0.02)


def test_the_file_keeps_up_with_the_map_and_restores_it(tmp_path):
    rig = Rig(tmp_path)
    rig.start()
    for step in range(70):
        rig.see(step * 0.03, pan=-0.012 * step)
    assert read_map(rig.path)[0].length_m > 1.4
    rig.mapper.finish(complete=True)
    (info, loaded), graph = read_map(rig.path), rig.mapper.graph
    assert info.complete
    assert info.length_m == pytest.approx(2.07, abs=0.03)
    assert 0 < info.landmarks < graph.landmarks.count  # some were culled or fused
    for index, keyframe in enumerate(graph.keyframes):
        assert len(set(keyframe.observed)) == len(keyframe.observed)
        assert loaded.keyframes[index].angles == pytest.approx(keyframe.angles)
        theirs, ours = loaded.local_map(index), graph.local_map(index)
        assert theirs.map_from_keyframes == pytest.approx(ours.map_from_keyframes)
        assert np.allclose(theirs.landmarks.positions, ours.landmarks.positions, atol=1e-5)
        assert np.allclose(theirs.landmarks.covariances, ours.landmarks.covariances, rtol=0.01, atol=1e-5)
        assert np.allclose(theirs.landmarks.view_directions, ours.landmarks.view_directions, atol=0.01)
        assert np.array_equal(theirs.landmarks.descriptors, ours.landmarks.descriptors)


def test_angles_and_odometry_are_taken_at_the_images_time():
    encoders = SimpleNamespace(recent=[HeadSample(t, Angles(t, -2 * t)) for t in (0.0, 0.02, 0.04)])
    wheels = SimpleNamespace(recent=[Odometry(0.02, 0, 0, 3.1), Odometry(0.04, 1, 0, -3.1)])
    readings = sync_live_sensors(MOUNT, encoders, wheels, None, None, 0.03)
    assert readings.angles == pytest.approx((0.03, -0.06))
    assert readings.odometry == pytest.approx(from_planar(0.5, 0, math.pi))
    assert sync_live_sensors(MOUNT, encoders, None, None, None, 0.05).angles == pytest.approx((0.05, -0.1))
    assert sync_live_sensors(MOUNT, encoders, wheels, None, None, 0.5) is None
