"""The tracker's and the mapper's steps on rendered images, with no runtime around them."""

import numpy as np
from actors.odometry.tracker import Tracker, TrackerSettings
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.mapper.mapper import Mapper
from actors.messages import RelocalisationQuery
from actors.odometry.synced_sensors import SyncedSensors
from maps.file import MapInfo, MapWriter
from tests.helpers import MOUNT, STUDIO, photograph, simulation
from vision.mount import Angles
from vision.poses import from_planar


class Rig:
    """Starts at (1, 1.2) in the world; poses are given and returned relative to that."""

    def __init__(self, folder, odometry=True, sensor="rgbd", world=STUDIO):
        self.sim, self.odometry, self.path = simulation(world, sensor=sensor), odometry, folder / "map"
        self.frontend = FeatureFrontend(sensor, self.sim.calibration, 1000)
        scale = "depth" if sensor != "mono" else "odometry" if odometry else "unknown"
        info = MapInfo("", sensor, self.frontend.lens, MOUNT, scale)
        self.mapper = Mapper(info, MapWriter(self.path, info))
        self.stamp, self.news = 0.0, []
        self.restart(teaching=True)

    def restart(self, teaching=False):
        self.tracker, self.local_map = Tracker(TrackerSettings(), self.frontend, teaching=teaching, wheeled=True), None

    def see(self, x, heading=0.0, pan=0.0, blind=False, y=0.0, wheels=None):
        self.stamp += 0.05
        frame = photograph(self.sim, 1 + x, 1.2 + y, heading, (pan, 0), self.stamp)
        frame = replace(frame, image=np.zeros_like(frame.image)) if blind else frame
        odometry = from_planar(*wheels or (1.02 * x, 1.02 * y, heading)) if self.odometry else None
        readings = SyncedSensors(Angles(pan, 0), MOUNT.base_from_camera(Angles(pan, 0)), odometry)
        pose, requests = self.tracker.step(frame, readings, self.local_map)
        while requests:
            local_map, place, news = self.mapper.step(request := requests.pop(0))
            self.local_map = local_map or self.local_map
            self.news += [news] * bool(news)
            if isinstance(request, RelocalisationQuery):
                pose, requests = self.tracker.resume(place.map_from_camera, self.local_map)
        if self.mapper.is_save_due:
            self.mapper.save()
        return pose

    def start(self):
        return [self.see(0).tracking for _ in range(5)]
