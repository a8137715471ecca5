"""What one run's actors are made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from actors.errands import Goal
from actors.frontend import FeatureFrontend
from actors.mapper.actor import MapBackend
from actors.odometry.synced_sensors import SensorsAt
from actors.view_planner.actor import PlannerService
from drivers.clock import Clock
from drivers.devices import Robot
from maps.file import MapInfo
from maps.route import Route
from maps.routing import Router
from maps.site import Site
from maps.taught_map import TaughtMap
from runtime.config import Config
from runtime.graph.methods import Method, method_of
from vision.arrays import FloatMatrix


class MapInUse(Protocol):
    """The map that a run follows, or the one that it is making."""

    info: MapInfo
    graph: TaughtMap
    backend: MapBackend  # from the moment that the actors start
    is_new: bool
    site: Site | None  # the stored metric map that it follows, or that it extends


class Errands(NamedTuple):
    """What a robot with goals is sent to do."""

    router: Router
    goals: Sequence[Goal]
    stays_up: bool  # when they are done


class RecordedSensors(NamedTuple):
    """What a dataset holds besides its images."""

    at: SensorsAt
    is_wheeled: bool


@dataclass(frozen=True)
class Parts:
    """The settings, devices and map of one run. The table of actors asks it which rows apply."""

    config: Config
    clock: Clock
    frontend: FeatureFrontend
    map: MapInUse
    devices: Robot | RecordedSensors
    planner: PlannerService | None = None
    route: Route | None = None  # on a repeat
    waypoints: FloatMatrix | None = None  # in a teach that the robot drives itself
    errands: Errands | None = None  # in place of a route

    @property
    def robot(self) -> Robot:
        assert isinstance(self.devices, Robot), "a dataset has no robot to drive"
        return self.devices

    @property
    def method(self) -> Method:
        return method_of(self.config.run.method)

    def is_metric(self) -> bool:
        return self.method.name == "metric"

    def is_flow(self) -> bool:
        return self.method.name == "flow"

    def is_teaching(self) -> bool:
        return self.map.is_new

    def is_wheeled(self) -> bool:
        return isinstance(self.devices, Robot) or self.devices.is_wheeled

    def has_imu(self) -> bool:
        return self.robot.read_imu is not None

    def has_depth_obstacles(self) -> bool:
        return self.is_metric() and self.frontend.sensor != "mono" and self.config.safety.depth_obstacles

    def must_survey(self) -> bool:
        """Whether depth has to see the way before the base may take it at speed."""
        lidar = self.config.lidar
        return self.has_depth_obstacles() and (lidar.height_m > 0 or not lidar.is_present)

    def has_operator(self) -> bool:
        return self.is_teaching() and self.robot.operator is not None

    def has_goals(self) -> bool:
        return self.errands is not None

    def drives_itself(self) -> bool:
        return self.route is not None or self.waypoints is not None or self.has_goals()

    def commands_base(self) -> bool:
        """If not, the gate's commands say nothing of how the base moves."""
        is_watched = self.is_teaching() and self.config.operator == "remote"
        return isinstance(self.devices, Robot) and not is_watched
