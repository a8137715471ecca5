"""Dead reckoning from whatever the robot has: wheels, an IMU, or only its last velocity."""

from actors.tracker.inertia import InertialModel
from actors.tracker.kinematics import KinematicModel
from actors.tracker.synced_sensors import SyncedSensors
from vision.arrays import Transform
from vision.calibration import ImuModel
from vision.locating import PoseWithInformation

# How unsure the IMU may be to drive on, and to tie a new sub-map.
_BRIDGE_SPREAD_M = 0.1
_LINK_SPREAD_M = 1.0


class Motion:
    """Chooses between the kinematic and the inertial prediction, and counts the distance driven blind."""

    def __init__(self, wheeled: bool, monocular: bool, imu: ImuModel | None) -> None:
        self._kinematics = KinematicModel(wheeled, monocular)
        self._inertia = InertialModel(imu) if imu else None
        self._seen = self._on_wheels = False  # in the last frame; ever since the last sighting
        self.has_stood = False  # likewise
        self.blind_m = 0.0

    @property
    def map_from_camera(self) -> Transform:
        return self._kinematics.map_from_camera

    @property
    def map_from_base(self) -> Transform:
        return self._kinematics.map_from_base

    @property
    def can_bridge(self) -> bool:
        return self._on_wheels or bool(self._inertia and self._inertia.spread_m < _BRIDGE_SPREAD_M)

    @property
    def is_linked(self) -> bool:
        """Whether the present pose still follows from the last one that was seen."""
        return self._on_wheels or self.has_stood or bool(self._inertia and self._inertia.spread_m < _LINK_SPREAD_M)

    def predict(self, stamp: float, readings: SyncedSensors) -> PoseWithInformation:
        """An IMU is best from one frame to the next; wheels are better over a blind stretch."""
        prior = self._kinematics.predict(stamp, readings)
        self._on_wheels = self._kinematics.on_odometry and (self._seen or self._on_wheels)
        self.has_stood = readings.is_stationary and (self._seen or self.has_stood)
        inertial = self._inertia and self._inertia.predict(stamp, readings.imu)
        is_anchored = self._on_wheels or self.has_stood
        if inertial and not is_anchored:
            self._kinematics.correct(inertial, continuous=True)
        if inertial and (self._seen or not is_anchored):
            prior = inertial
        self.blind_m += self._kinematics.last_step_m
        self._seen = False
        return prior

    def correct(self, estimate: PoseWithInformation, continuous: bool) -> None:
        self._kinematics.correct(estimate, continuous)
        if self._inertia:
            self._inertia.correct(estimate)
        self._seen = True
        self.blind_m = 0.0

    def halt(self) -> None:
        self._kinematics.halt()

    def shift(self, new_map_from_old: Transform) -> None:
        """Follow the map when the mapper moves it."""
        self._kinematics.shift(new_map_from_old)
        if self._inertia:
            self._inertia.shift(new_map_from_old)
