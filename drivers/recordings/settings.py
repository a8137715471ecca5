"""How a recording is to be read."""

from typing import Annotated

from drivers.formats.schema import Section, about


class RecordingSettings(Section, frozen=True):
    """Recordings, given with --from. A ROS topic that is left empty is found automatically."""

    calibration: Annotated[str, about("A calibration file, or FILE:CAMERA. Empty: the recording's own.")] = ""
    rate_hz: Annotated[float, about("The frame rate of a plain image folder.", 0.01, 1000)] = 20.0
    real_time: Annotated[bool, about("Play it at its own pace, as a camera would, and wait for no actor.")] = False
    depth_unit_m: Annotated[
        float, about("Metres per unit of 16-bit depth: 0.001 for millimetres. 0: as the recording says.", 0, 1)
    ] = 0.0
    depth_is_aligned: Annotated[bool, about("Take a bag's depth as aligned to its images, whatever it says.")] = False
    image_topic: Annotated[str, about("The camera, or the left one.")] = ""
    right_topic: Annotated[str, about("The right camera.")] = ""
    depth_topic: Annotated[str, about("Depth images.")] = ""
    imu_topic: Annotated[str, about("The IMU.")] = ""
    odometry_topic: Annotated[str, about("Wheel odometry.")] = ""
