"""Odometry, the localiser and the mapper, with no robot and no runtime around them."""

import datetime
import math
import numbers
from typing import Any

import cv2
import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike, NDArray

from actors.frontend import FeatureFrontend
from actors.localiser.localiser import Localiser
from actors.mapper.map_server import MapServer
from actors.mapper.mapper import Mapper
from actors.mapper.site_server import SiteServer
from actors.odometry.odometry import VisualOdometry
from actors.odometry.synced_sensors import SyncedSensors
from actors.tracker_settings import TrackerSettings
from drivers.calibration.fitting import fit_calibration
from drivers.calibration.reading import read_calibration
from drivers.devices import Frame
from drivers.errors import InputError
from gazeway._runs import PathLike, path_of, typed_errors
from maps.errors import MapError
from maps.file import MapInfo, ScaleSource
from maps.site import Site
from maps.stored import read_map
from runtime.graph.stepwise import StepwiseTracker
from vision.arrays import DepthImage, Image
from vision.calibration import Calibration, Sensor
from vision.mount import Angles

_SENSORS: tuple[Sensor, ...] = ("rgbd", "stereo", "mono")
_DEPTH_UNIT_M = 0.0005  # which reaches 32 m
_HANDHELD = SyncedSensors(Angles(), np.eye(4), None)


class Slam:
    """Visual SLAM for one camera, frame by frame, on the caller's thread.

    It maps as it tracks, and closes loops. After `load` it only localises. The first call of `track` on a computer
    compiles for up to a minute. One `Slam` is for one thread at a time.
    """

    def __init__(self, calibration_file: PathLike | Calibration, sensor: str = "rgbd") -> None:
        """The file is in any format that `gazeway calibrate --show` reads. `sensor` is rgbd, stereo or mono.

        Raises InputError if either is wrong.
        """
        if sensor not in _SENSORS:
            raise InputError(f"sensor must be rgbd, stereo or mono, not {sensor!r:.60}")
        self._sensor = _SENSORS[_SENSORS.index(sensor)]
        if isinstance(calibration_file, Calibration):
            self._calibration = calibration_file
        else:
            with typed_errors():
                self._calibration = read_calibration(path_of(calibration_file, "calibration_file"))
        if not self._calibration.lens.is_plausible:
            raise InputError(f"the calibration is not that of a real lens: {self._calibration.lens}")
        self._loaded: tuple[MapInfo, Site] | None = None
        self._pipeline: _Pipeline | None = None
        self._frames = 0
        self._stamp = -math.inf

    def track(
        self, stamp: float, image: ArrayLike, depth_m: ArrayLike | None = None, right: ArrayLike | None = None
    ) -> NDArray[np.float64] | None:
        """The camera's 4x4 pose in the map, or None while it is not known.

        `stamp` is in seconds, and must grow. `image` and `right` are 8-bit, grey or BGR. `depth_m` is aligned with
        `image`, in metres, and 0 or NaN where unknown. The camera has x right, y down and z forward, and the map's
        frame is that of the first keyframe. A monocular map has an arbitrary scale.

        Raises InputError for a frame that does not fit, and is then as it was before.
        """
        if not (isinstance(stamp, numbers.Real) and self._stamp < float(stamp) < math.inf):
            raise InputError(f"stamp must be a number of seconds, later than the last; it is {stamp!r:.60}")
        frame = self._frame_of(float(stamp), image, depth_m, right)
        if self._pipeline is None:
            calibration = fit_calibration(self._calibration, frame.image.shape[::-1], self._sensor, "the calibration")
            self._pipeline = _Pipeline(self._sensor, calibration, self._loaded)
        if frame.image.shape != self._pipeline.shape:
            raise InputError(f"the image has shape {frame.image.shape}, and the first had {self._pipeline.shape}")
        self._stamp = frame.stamp
        self._frames += 1
        return self._pipeline.step(frame)

    def save(self, path: PathLike) -> None:
        """Write the map as it is now; tracking may go on. As DATA_DIR/maps/NAME.gazeway, commands can use it too.

        A file that is there is replaced only once the new one is whole. Raises MapError if there is nothing to save.
        """
        mapper = self._pipeline.backend if self._pipeline else None
        if self._loaded:
            raise MapError("a loaded map does not change, so there is nothing to save; copy its file")
        if not isinstance(mapper, Mapper) or not mapper.graph.keyframes:
            raise MapError("there is no map to save: no frame has been tracked yet")
        mapper.save_copy(path_of(path, "path"))

    def load(self, path: PathLike) -> None:
        """Forget what was mapped, and localise in a saved map from now on. Stamps may start anew.

        Raises MapError if the file is no metric map, and is then as it was before.
        """
        info, graph = read_map(path_of(path, "path"))
        if not isinstance(graph, Site):
            raise MapError(f"map {path} was taught with the flow method, and has no landmarks to localise among")
        if info.scale == "unknown" and self._sensor != "mono":
            raise MapError(f"map {path} has no scale, so it is only for sensor='mono'")
        self._loaded = info, graph
        self._pipeline = None
        self._stamp = -math.inf

    def _frame_of(self, stamp: float, image: ArrayLike, depth_m: ArrayLike | None, right: ArrayLike | None) -> Frame:
        grey = _grey(image, "image")
        frame = Frame(stamp, self._frames, grey)
        if self._sensor == "mono":
            return frame
        name, given = ("depth_m", depth_m) if self._sensor == "rgbd" else ("right", right)
        if given is None:
            raise InputError(f"sensor={self._sensor!r} needs {name} with each image")
        given = _as_array(given, name)
        if given.shape[:2] != grey.shape:
            raise InputError(f"{name} has shape {given.shape}, and the image {grey.shape}")
        if self._sensor == "stereo":
            return replace(frame, right=_grey(given, name))
        return replace(frame, depth=_depth(given), depth_unit_m=_DEPTH_UNIT_M)


class _Pipeline:
    """The steps of odometry, the localiser and the mapper, each waiting for the others."""

    def __init__(self, sensor: Sensor, calibration: Calibration, loaded: tuple[MapInfo, Site] | None) -> None:
        settings = TrackerSettings()
        frontend = FeatureFrontend(sensor, calibration, settings.features)
        self.shape = calibration.lens.height, calibration.lens.width
        odometry = VisualOdometry(settings, frontend, teaching=loaded is None, wheeled=False)
        taught = None
        if loaded:
            info, graph = loaded
            taught = graph.trajectory(info.mount)
            self.backend: MapServer = SiteServer(graph, frontend.lens)
        else:
            created = datetime.datetime.now().astimezone().isoformat(timespec="milliseconds")
            scale: ScaleSource = "unknown" if sensor == "mono" else "depth"
            self.backend = Mapper(MapInfo(created, sensor, frontend.lens, scale=scale, recording="gazeway.Slam"))
        self._tracker = StepwiseTracker(odometry, Localiser(settings, frontend, taught, wheeled=False), self.backend)

    def step(self, frame: Frame) -> NDArray[np.float64] | None:
        pose = self._tracker.step(frame, _HANDHELD)
        return np.array(pose.map_from_camera) if pose.tracking.is_visual else None


def _as_array(given: ArrayLike, name: str) -> NDArray[Any]:
    try:
        return np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} must be an array: {error}") from error


def _grey(image: ArrayLike, name: str) -> Image:
    """A copy, as frames are made read-only and callers reuse their buffers."""
    pixels = _as_array(image, name).copy()
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    if pixels.dtype != np.uint8 or pixels.ndim not in (2, 3) or channels not in (1, 3, 4) or not pixels.size:
        raise InputError(f"{name} must be an 8-bit grey or BGR image, not {pixels.dtype} of shape {pixels.shape}")
    if channels == 1:
        return pixels.reshape(pixels.shape[:2])
    return np.asarray(cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY if channels == 3 else cv2.COLOR_BGRA2GRAY), np.uint8)


def _depth(metres: NDArray[Any]) -> DepthImage:
    if metres.dtype.kind != "f" or metres.size != math.prod(metres.shape[:2]):
        raise InputError(
            f"depth_m must be one float a pixel, in metres, not {metres.dtype}; divide raw depth by its scale"
        )
    with np.errstate(over="ignore"):  # some renderers give the largest float for the sky
        steps = metres.reshape(metres.shape[:2]).astype(np.float32, order="C") * np.float32(1 / _DEPTH_UNIT_M)
    return np.where((steps > 0) & (steps < np.iinfo(np.uint16).max), steps + 0.5, 0).astype(np.uint16)
