"""The metric method: a calibrated camera localises among landmarks, and a planner chooses where it looks."""

from collections.abc import Callable

from actors.mapper.builder import Builder
from actors.mapper.mapper import Mapper
from actors.mapper.naming import Names
from actors.messages import FlowMatch
from actors.motion_planner.follower import Follower
from actors.ports import Latest
from maps.file import MapWriter, ScaleSource
from maps.route import Route
from runtime.config import Config
from vision.calibration import Sensor


class MetricMethod:
    """The default `Method`."""

    name = "metric"
    has_metric_poses = True
    has_view_planner = True

    def configure(self, config: Config) -> Config:
        config.learnt_model()  # to refuse a bad one before anything starts
        return config

    def nominal_lens(self, config: Config) -> None:
        return None

    def scale_source(self, sensor: Sensor, has_wheels: bool, commands_base: bool) -> ScaleSource:
        if sensor != "mono":
            return "depth"
        return "odometry" if has_wheels else "unknown"

    def mapper(self, writer: MapWriter, make_builder: Callable[[], Builder], names: Names) -> Mapper:
        return Mapper(writer.info, writer, make_builder(), names)

    def follower(self, route: Route, config: Config, flow_matches: Latest[FlowMatch]) -> Follower:
        return Follower(route, config.drive)
