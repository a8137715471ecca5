"""Odometry, the localiser and the mapper on rendered images, with no runtime around them."""

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.localiser.localiser import Localiser
from actors.mapper.map_server import MapServer
from actors.mapper.mapper import Mapper
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import SyncedSensors
from actors.tracker_settings import TrackerSettings
from maps.file import MapInfo, MapWriter
from runtime.graph.stepwise import StepwiseTracker
from tests.helpers import MOUNT, STUDIO, photograph, simulation
from vision.mount import Angles
from vision.poses import from_planar


class Rig:
    """Starts at (1, 1.2) in the world; poses are given and returned relative to that."""

    def __init__(self, folder, odometry=True, sensor="rgbd", world=STUDIO, model=None):
        self.sim, self.odometry, self.path = simulation(world, sensor=sensor), odometry, folder / "map"
        self.frontend = FeatureFrontend(sensor, self.sim.calibration, 1000, model)
        scale = "depth" if sensor != "mono" else "odometry" if odometry else "unknown"
        info = MapInfo("", sensor, self.frontend.lens, MOUNT, scale, features="xfeat" if model else "orb")
        self.mapper = Mapper(info, MapWriter(self.path, info))
        self.stamp = 0.0
        self.restart(teaching=True)

    @property
    def news(self):
        return self.tracker.news

    def restart(self, teaching=False, **settings):
        settings, backend, taught = TrackerSettings(**settings), self.mapper, None
        if not teaching:
            backend = MapServer(self.mapper.graph, self.frontend.lens)
            taught = self.mapper.graph.trajectory(MOUNT)
        odometry = VisualOdometry(settings, self.frontend, teaching=teaching, wheeled=True)
        self.tracker = StepwiseTracker(odometry, Localiser(settings, self.frontend, taught, wheeled=True), backend)

    def see(self, x, heading=0.0, pan=0.0, blind=False, y=0.0, wheels=None):
        self.stamp += 0.05
        frame = photograph(self.sim, 1 + x, 1.2 + y, heading, (pan, 0), self.stamp)
        frame = replace(frame, image=np.zeros_like(frame.image)) if blind else frame
        odometry = from_planar(*wheels or (1.02 * x, 1.02 * y, heading)) if self.odometry else None
        pose = self.tracker.step(frame, SyncedSensors(Angles(pan, 0), MOUNT.base_from_camera(Angles(pan, 0)), odometry))
        if self.mapper.is_save_due:
            self.mapper.save()
        return pose

    def start(self):
        return [self.see(0).tracking for _ in range(5)]
