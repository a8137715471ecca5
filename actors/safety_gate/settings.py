"""The gate's settings."""

from typing import Annotated

from drivers.formats.schema import Section, about


class SafetySettings(Section, frozen=True):
    """The gate that every command to the base must pass."""

    radius_m: Annotated[float, about("The circle that the robot fits in.", 0.05, 2)] = 0.3
    margin_m: Annotated[float, about("The gap to keep from obstacles.", 0, 1)] = 0.05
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

    @property
    def keep_out_m(self) -> float:
        """How near to the base's centre an obstacle may come."""
        return self.radius_m + self.margin_m
