"""The settings that visual odometry and the localiser share."""

from typing import Annotated

from drivers.formats.schema import Section, about
from vision.calibration import Sensor


class TrackerSettings(Section, frozen=True):
    """Visual odometry and localisation."""

    features: Annotated[
        int, about("Features sought in a 640x480 keyframe; larger images get up to twice as many.", 200, 10000)
    ] = 1000
    odometry: Annotated[
        bool, about("Use the wheels to predict motion, bridge blind stretches and scale a monocular map.")
    ] = True
    odometry_for_scale: Annotated[
        bool, about("With odometry off, still take a monocular map's scale from the wheels, and nothing else.")
    ] = False
    bridge_m: Annotated[float, about("The longest blind stretch.", 0, 1)] = 1.0
    off_map_m: Annotated[
        float, about("The longest stretch on visual odometry alone, where nothing matches the map.", 0, 100)
    ] = 10.0
    confirm_frames: Annotated[int, about("Frames that must agree on a place before the robot moves.", 2, 100)] = 5
    start_at_m: Annotated[
        float, about("A repeat starts about this far along the taught route. -1: the robot must find out.", -1, 100000)
    ] = -1.0

    def reads_wheels(self, sensor: Sensor) -> bool:
        return self.odometry or (self.odometry_for_scale and sensor == "mono")
