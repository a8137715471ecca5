"""All that differs between the methods, besides their rows in the table of actors."""

from collections.abc import Callable
from typing import Protocol

from actors.mapper.actor import TeachingBackend
from actors.mapper.builder import Builder
from actors.mapper.naming import Names
from actors.messages import FlowMatch
from actors.motion_planner.reference_path import ReferenceSource
from actors.ports import Latest
from maps.file import MapWriter, ScaleSource
from maps.route import Route
from runtime.config import Config
from vision.calibration import Sensor
from vision.lens import Lens

NominalLens = Callable[[int, int], Lens]  # for an image's width and height


class Method(Protocol):
    """How a route is remembered and followed."""

    name: str
    has_metric_poses: bool  # so it needs a scale and a mount
    has_view_planner: bool

    def configure(self, config: Config) -> Config:
        """The settings as the method needs them. Raises InputError for those that it cannot work with."""
        ...

    def nominal_lens(self, config: Config) -> NominalLens | None:
        """None if the camera must be calibrated."""
        ...

    def scale_source(self, sensor: Sensor, has_wheels: bool, commands_base: bool) -> ScaleSource: ...

    def mapper(self, writer: MapWriter, make_builder: Callable[[], Builder], names: Names) -> TeachingBackend:
        """What makes a new map."""
        ...

    def follower(self, route: Route, config: Config, flow_matches: Latest[FlowMatch]) -> ReferenceSource: ...
