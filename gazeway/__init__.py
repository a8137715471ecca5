"""Visual teach and repeat with an active camera. docs/api.md is the manual of this module.

Nothing here prints, takes over a signal or exits. Messages go to the logger "gazeway".
"""

from actors.messages import Event, Pose, Status, Tracking, ViewScores
from actors.view_planner import Planner, Situation
from drivers.clock import Clock, Rate
from drivers.devices import Base, Camera, Frame, HeadSample, ImuSample, Lidar, Odometry, PanTiltUnit, Scan, Velocity
from drivers.errors import DeviceError, InputError
from drivers.hardware.settings import BaseSettings, CameraSettings, LidarSettings, PtuSettings
from gazeway._robot import Robot, connect
from gazeway._runs import localize, repeat, teach
from gazeway._slam import Slam
from maps.errors import MapError
from runtime.control.client import RefusedError
from vision.calibration import Calibration, ImuModel
from vision.lens import Lens
from vision.mount import Angles, Mount

# fmt: off
__all__ = [  # noqa: RUF022
    "teach", "repeat", "localize", "connect", "Robot", "Slam",
    "InputError", "MapError", "RefusedError", "DeviceError",
    "Pose", "Tracking", "Status", "Event",
    "Planner", "Situation", "ViewScores", "Angles", "Mount", "Lens",
    "Camera", "PanTiltUnit", "Lidar", "Base", "Clock", "Rate", "Calibration", "ImuModel",
    "CameraSettings", "PtuSettings", "LidarSettings", "BaseSettings",
    "Frame", "HeadSample", "Scan", "Odometry", "ImuSample", "Velocity",
]
# fmt: on
