"""The gate's settings."""

from typing import Annotated

from drivers.formats.schema import Section, about
from vision.footprint import Footprint, polygon_problem

_MAX_CORNERS = 64
_ABOVE_CAMERA_M = 0.1
_Coordinate = Annotated[float, about("", -2, 2)]


class SafetySettings(Section, frozen=True):
    """The gate that every command to the base must pass."""

    radius_m: Annotated[float, about("The circle that the robot fits in, unless footprint_m is given.", 0.05, 2)] = 0.3
    margin_m: Annotated[
        float, about("The gap to keep from obstacles. A robot that creeps may use some of it.", 0, 1)
    ] = 0.05
    braking_mps2: Annotated[float, about("How hard the base can be relied on to brake.", 0.1, 10)] = 1.0
    command_delay_s: Annotated[float, about("The longest that the base takes to begin to obey.", 0.02, 1)] = 0.15
    max_speed_mps: Annotated[float, about("A faster command stops the robot.", 0.05, 5)] = 1.0
    max_turn_dps: Annotated[float, about("A faster turn stops the robot.", 1, 360)] = 60.0
    blind_speed_mps: Annotated[
        float, about("Top speed while the camera or the lidar cannot see the way, and with no lidar.", 0.01, 1)
    ] = 0.2
    max_uncertainty_m: Annotated[
        float, about("Off the map, the robot stops when it may be this far off, however much room there is.", 0.02, 5)
    ] = 0.6
    reverse_blind: Annotated[bool, about("Allow reversing, at that speed, where no lidar covers the way behind.")] = (
        False
    )
    open_space: Annotated[
        bool, about("The site is wider than the lidar's range and has no glass, so that no return means free floor.")
    ] = False
    footprint_m: Annotated[
        tuple[tuple[_Coordinate, _Coordinate], ...],
        about("The robot's outline: corners [forward, left] of its turning centre, in their order round it."),
    ] = ()
    height_m: Annotated[float, about("The robot's. It passes under what is higher. 0: 0.1 above the camera.", 0, 5)] = (
        0.0
    )
    depth_obstacles: Annotated[bool, about("With rgbd or stereo, stop for what the camera's depth shows.")] = True
    step_m: Annotated[float, about("The highest step, up or down, that still counts as floor.", 0.02, 1)] = 0.05

    def __post_init__(self) -> None:
        if len(self.footprint_m) > _MAX_CORNERS:
            raise ValueError(f"footprint_m may have at most {_MAX_CORNERS} corners")
        if self.footprint_m and (problem := polygon_problem(self._corners)):
            raise ValueError(f"footprint_m {problem}")

    def footprint(self, camera_height_m: float) -> Footprint:
        height_m = self.height_m or float(camera_height_m) + _ABOVE_CAMERA_M
        if self.footprint_m:
            return Footprint(self._corners, height_m=height_m)
        return Footprint.circle(self.radius_m, height_m)

    @property
    def _corners(self) -> tuple[tuple[float, float], ...]:
        """Some tools close a polygon by giving its first corner again."""
        corners = self.footprint_m
        return corners[:-1] if len(corners) > 1 and corners[0] == corners[-1] else corners
