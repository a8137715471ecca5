"""The tracker's and the mapper's steps, with no runtime around them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from actors.mapper.mapper import Mapper
from actors.messages import PlaceQuery, Tracking
from actors.tracker.readings import Readings, robot_readings
from actors.tracker.tracker import Tracker, TrackerSettings
from drivers.devices import HeadSample, Odometry
from maps.file import MapInfo, MapWriter, read_map
from tests.helpers import MOUNT, photograph, simulation
from vision.mount import Angles
from vision.poses import from_planar, to_planar


class Rig:
    """Starts at (1, 1.2) in the studio; poses are given and returned relative to that."""

    def __init__(self, folder, odometry=True):
        self.sim, self.odometry, self.path = simulation(), odometry, folder / "map"
        self.tracker = Tracker(TrackerSettings(), self.sim.lens, teaching=True, wheeled=True)
        self.mapper = Mapper(self.sim.lens, MapWriter(self.path, MapInfo("", "rgbd", self.sim.lens)))
        self.local_map, self.stamp = None, 0.0

    def see(self, x, heading=0.0, pan=0.0, blind=False):
        self.stamp += 0.05
        frame = photograph(self.sim, 1 + x, 1.2, heading, (pan, 0), self.stamp)
        frame = replace(frame, image=frame.image * 0) if blind else frame
        wheels = from_planar(1.02 * x, 0, heading) if self.odometry else None
        readings = Readings(Angles(pan, 0), MOUNT.base_from_camera(Angles(pan, 0)), wheels)
        pose, requests = self.tracker.step(frame, readings, self.local_map)
        for request in requests:
            local_map, place = self.mapper.step(request)
            self.local_map = local_map or self.local_map
            if isinstance(request, PlaceQuery) and place.map_from_camera is not None:
                pose, _ = self.tracker.retry_at(place.map_from_camera, self.local_map)
        if self.mapper.is_save_due:
            self.mapper.save()
        return pose

    def start(self):
        return [self.see(0).tracking for _ in range(5)]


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
    pose = rig.see(0.5, heading=-0.2)
    assert pose.tracking is Tracking.CONFIRMING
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
        assert np.array_equal(theirs.landmarks.descriptors, ours.landmarks.descriptors)


def test_angles_and_odometry_are_taken_at_the_images_time():
    encoders = SimpleNamespace(recent=[HeadSample(t, Angles(t, -2 * t)) for t in (0.0, 0.02, 0.04)])
    wheels = SimpleNamespace(recent=[Odometry(0.02, 0, 0, 3.1), Odometry(0.04, 1, 0, -3.1)])
    readings = robot_readings(MOUNT, encoders, wheels, 0.03)
    assert readings.angles == pytest.approx((0.03, -0.06))
    assert readings.odometry == pytest.approx(from_planar(0.5, 0, math.pi))
    assert robot_readings(MOUNT, encoders, None, 0.05).angles == pytest.approx((0.05, -0.1))
    assert robot_readings(MOUNT, encoders, wheels, 0.5) is None
