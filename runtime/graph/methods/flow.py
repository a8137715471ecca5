"""The flow method: one uncalibrated camera, held straight, is compared with a chain of taught images."""

from collections.abc import Callable

from actors.flow_tracker.actor import FlowTracker
from actors.flow_tracker.estimate import FlowEstimator
from actors.flow_tracker.extractor import FeatureExtractor
from actors.flow_tracker.following import FlowFollower
from actors.flow_tracker.linking import FlowKeyframer
from actors.flow_tracker.search import FlowLocaliser
from actors.mapper.builder import Builder
from actors.mapper.flow_mapper import FlowMapper
from actors.mapper.naming import Names
from actors.messages import FlowMatch
from actors.motion_planner.follower import Follower
from actors.motion_planner.three_way import ThreeWay
from actors.ports import Latest
from drivers.errors import InputError
from maps.file import MapInfo, MapWriter, ScaleSource
from maps.flow_map import FlowMap
from maps.route import Route
from maps.taught_map import TaughtMap
from runtime.config import Config
from runtime.graph.methods.interface import NominalLens
from vision.calibration import Sensor
from vision.lens import Lens
from vision.mount import Angles, Mount

NO_PLACES = "places, goals, branches and learning need the positions that only --method metric gives"


class FlowMethod:
    """The `Method` of Wang, Cheng and Chen."""

    name = "flow"
    has_metric_poses = False
    has_view_planner = False

    def configure(self, config: Config) -> Config:
        if config.run.sensor not in ("auto", "mono"):
            raise InputError(f"--method flow uses one plain camera, not --sensor {config.run.sensor}")
        if config.planner.name not in ("passive", Config().planner.name):
            raise InputError(
                f"--method flow holds the camera straight, so it cannot use the planner {config.planner.name}"
            )
        if config.teach.waypoints:
            raise InputError("--waypoints needs the positions that only --method metric gives")
        if config.site.start or config.site.end or config.site.to or config.site.learn:
            raise InputError(NO_PLACES)
        config.learnt_model()  # to refuse a bad one before anything starts
        return config.changed("run", sensor="mono").changed("planner", name="passive")

    def nominal_lens(self, config: Config) -> NominalLens:
        return config.flow.lens

    def scale_source(self, sensor: Sensor, has_wheels: bool, commands_base: bool) -> ScaleSource:
        return "commands" if commands_base else "unknown"

    def mapper(self, writer: MapWriter, make_builder: Callable[[], Builder], names: Names) -> FlowMapper:
        return FlowMapper(writer)

    def follower(self, route: Route, config: Config, flow_matches: Latest[FlowMatch]) -> Follower:
        if config.flow.steering == "three-way":
            return ThreeWay(route, config.drive, flow_matches)
        return Follower(route, config.drive)


def make_flow_tracker(
    config: Config, lens: Lens, info: MapInfo, taught: TaughtMap | None, mount: Mount | None
) -> FlowTracker:
    """A teach has no `taught` map, and a dataset no `mount`."""
    flow_map = FlowMap([]) if taught is None else taught
    assert isinstance(flow_map, FlowMap)
    estimator: FlowEstimator
    if taught is None:
        estimator = FlowKeyframer(driven=mount is not None)
    elif mount:
        start_m = config.tracker.start_at_m if config.tracker.start_at_m >= 0 else None
        estimator = FlowFollower(flow_map, config.tracker.confirm_frames, config.drive.reverse, start_m)
    else:
        estimator = FlowLocaliser(flow_map)
    extractor = FeatureExtractor(lens, info.lens, config.tracker.features, config.learnt_model())
    base_from_camera = (mount or config.ptu.mount).base_from_camera(Angles())
    return FlowTracker(extractor, estimator, flow_map, info.lens.fx, base_from_camera)
