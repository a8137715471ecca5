"""Visual odometry, the localiser and the map's backend with no actors around them, each waiting for the others."""

from actors.localiser.localiser import Localiser
from actors.mapper.actor import MapBackend
from actors.mapper.map_server import MapResponse
from actors.messages import MapRequest, Pose
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import SyncedSensors
from drivers.devices import Frame
from maps.keyframes import LocalMap


class StepwiseTracker:
    """For `gazeway.Slam`, tests and benchmarks."""

    def __init__(self, odometry: VisualOdometry, localiser: Localiser, backend: MapBackend) -> None:
        self.odometry = odometry
        self.localiser = localiser
        self.backend = backend
        self.local_map: LocalMap | None = None
        self.news: list[str] = []

    def step(self, frame: Frame, sensors: SyncedSensors) -> Pose:
        self.odometry.track(frame, sensors)
        if keyframe := self.odometry.keyframe():
            query = self.localiser.match(keyframe, self.local_map)
            found = self._ask(query).place if query else None
            correction, requests = self.localiser.conclude(found)
            for request in requests:
                self._ask(request)
            self.odometry.correct(correction)
        pose, visits = self.odometry.report()
        for visit in visits:
            self._ask(visit)
        return pose

    def _ask(self, request: MapRequest) -> MapResponse:
        response = self.backend.step(request)
        self.local_map = response.local_map or self.local_map
        if response.news:
            self.news.append(response.news)
        return response
