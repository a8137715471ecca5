"""How a recording is to be read."""

from typing import Annotated

from drivers.formats.schema import Section, about


class RecordingSettings(Section, frozen=True):
    """Recordings, given with --from. A ROS topic that is left empty is found automatically."""

    calibration: Annotated[str, about("A calibration file. Empty: the recording's own.")] = ""
    rate_hz: Annotated[float, about("The frame rate of a plain image folder.", 0.01, 1000)] = 20.0
    image_topic: Annotated[str, about("The camera, or the left one.")] = ""
    right_topic: Annotated[str, about("The right camera.")] = ""
    depth_topic: Annotated[str, about("Depth images.")] = ""
    imu_topic: Annotated[str, about("The IMU.")] = ""
    odometry_topic: Annotated[str, about("Wheel odometry.")] = ""
