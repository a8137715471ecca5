"""The RealSense D435 and D435i. The image is the left infrared one, for its global shutter and depth's viewpoint."""

import re
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any

import anyio

from drivers.clock import Clock
from drivers.devices import Frame, ImuSample
from drivers.errors import DeviceError
from drivers.hardware.camera_thread import FrameFeed, Pacer, capturing
from drivers.hardware.realsense_sdk import between, lens_of, pixels_of, sdk
from drivers.hardware.settings import CameraSettings
from vision.calibration import Calibration, ImuModel, Sensor

_POLL_S = 0.003
_SETTLING_FRAMES = 10
_PREFERRED_FPS = (60, 30, 90, 15)  # 60 divides into 20 evenly
_HAS_IMU = re.compile(r"D4(\d\dI|5[567])", re.IGNORECASE)
_HAS_FILTER = re.compile(r"D4\d\dI?F", re.IGNORECASE)
_FILTERED = (
    "its filter passes only infrared, so with the emitter off its images may be dark indoors; "
    "add daylight or an infrared lamp"
)


class RealSense:
    """A camera that streams from the moment that it is made."""

    feed: FrameFeed

    def __init__(self, context: Any, sensor: Sensor, settings: CameraSettings, clock: Clock) -> None:
        """Blocks while the camera starts."""
        self._rs = sdk()
        self._sensor = sensor
        self._clock = clock
        self._pacer = Pacer()
        self._last_number = -1
        self._seen = 0
        self._offsets: deque[float] = deque(maxlen=300)
        self._felt: deque[ImuSample] = deque(maxlen=400)
        self._force: tuple[float, float, float] | None = None
        self.notes: list[str] = []
        with ExitStack() as started:
            try:
                self._start(context or self._rs.context(), settings, started)
            except RuntimeError as error:
                raise DeviceError(f"the RealSense does not start: {error}") from error
            self.release = started.pop_all().close

    async def read(self) -> Frame:
        return await self.feed.read()

    async def read_imu(self) -> ImuSample:
        while not self._felt:
            await anyio.sleep(0.005)
        return self._felt.popleft()

    def capture(self) -> Frame | None:
        # Waiting instead would make the library try to reconnect, for 15 s, when the camera is unplugged.
        if not (frames := self._pipeline.poll_for_frames()):
            time.sleep(_POLL_S)
            return None
        left = frames.get_infrared_frame(1)
        other = (
            frames.get_depth_frame()
            if self._sensor == "rgbd"
            else frames.get_infrared_frame(1 if self._sensor == "mono" else 2)
        )
        # A set can repeat an old frame, or mix old and new.
        if not (left and other) or left.frame_number == self._last_number or abs(left.timestamp - other.timestamp) > 5:
            return None
        self._last_number, self._seen, stamp = left.frame_number, self._seen + 1, self._our_time(left)
        if self._seen <= _SETTLING_FRAMES or not self._pacer.wants(stamp):
            return None
        if self._sensor == "rgbd":
            return Frame(stamp, 0, pixels_of(left), pixels_of(other), depth_unit_m=self._depth_unit_m)
        return Frame(stamp, 0, pixels_of(left), right=None if self._sensor == "mono" else pixels_of(other))

    def _start(self, context: Any, settings: CameraSettings, started: ExitStack) -> None:
        rs = self._rs
        config = self._configure(context, settings)
        self._pipeline = rs.pipeline(context)
        active = self._pipeline.start(config)
        started.callback(self._pipeline.stop)

        # The library builds a new device object for each request. Only the pipeline's own
        # holds the USB interface, and only its streams have extrinsics to the pipeline's.
        device = active.get_device()
        stereo_module = device.first_depth_sensor()
        if stereo_module.supports(rs.option.emitter_enabled):
            stereo_module.set_option(rs.option.emitter_enabled, 0)  # its dots move with the camera
        self._depth_unit_m = float(stereo_module.get_depth_scale())
        if _HAS_FILTER.search(self._info(device, "name")):
            self.notes.append(_FILTERED)

        left = active.get_stream(rs.stream.infrared, 1)
        self.calibration = Calibration(lens_of(left))
        if self._sensor.startswith("stereo"):
            right = active.get_stream(rs.stream.infrared, 2)
            imu = None
            if self._sensor == "stereo-inertial":
                imu = ImuModel(between(left, self._start_imu(device, started)))
            self.calibration = Calibration(lens_of(left), lens_of(right), between(left, right), imu)

    def _configure(self, context: Any, settings: CameraSettings) -> Any:
        """The device object that is looked at here is gone before the pipeline starts."""
        rs = self._rs
        device = self._find(context, settings.device)  # starting with none would freeze every thread for 15 s
        if self._info(device, "usb_type_descriptor").startswith("2"):
            self.notes.append(
                "it is on USB 2, which limits its modes; use a USB 3 port and cable, and plug it in briskly"
            )
        streams = [(rs.stream.infrared, 1, rs.format.y8)]
        if self._sensor == "rgbd":
            streams.append((rs.stream.depth, 0, rs.format.z16))
        elif self._sensor != "mono":
            streams.append((rs.stream.infrared, 2, rs.format.y8))
        fps = self._choose_fps(device.first_depth_sensor(), streams, settings)
        config = rs.config()
        config.enable_device(self._info(device, "serial_number"))
        for kind, index, form in streams:
            config.enable_stream(kind, index, settings.width, settings.height, form, fps)
        return config

    def _info(self, device: Any, name: str) -> str:
        kind = getattr(self._rs.camera_info, name)
        return str(device.get_info(kind)) if device.supports(kind) else ""

    def _find(self, context: Any, serial: str) -> Any:
        devices = {device.get_info(self._rs.camera_info.serial_number): device for device in context.devices}
        if not devices:
            raise DeviceError("no RealSense is connected; plug it in, and install librealsense's udev rules")
        if serial and serial not in devices:
            raise DeviceError(f"no RealSense has the serial number {serial}; there is {', '.join(devices)}")
        return devices[serial or next(iter(devices))]

    def _choose_fps(self, module: Any, streams: list[tuple[Any, int, Any]], settings: CameraSettings) -> int:
        videos = (
            profile.as_video_stream_profile()
            for profile in module.get_stream_profiles()
            if profile.is_video_stream_profile()
        )
        modes = {
            (each.stream_type(), each.stream_index(), each.format(), each.fps())
            for each in videos
            if (each.width(), each.height()) == (settings.width, settings.height)
        }
        for fps in _PREFERRED_FPS:
            if all((*stream, fps) in modes for stream in streams):
                return fps
        advice = self.notes[0] if self.notes else "try 640x480 or 848x480"
        raise DeviceError(f"it has no {settings.width}x{settings.height} mode for --sensor {self._sensor}; {advice}")

    def _start_imu(self, device: Any, started: ExitStack) -> Any:
        """By a callback of its own, or it would be seen only at the image rate. Gives the gyro's profile."""
        for module in device.query_sensors():
            by_rate = sorted(module.get_stream_profiles(), key=lambda profile: abs(profile.fps() - 200))
            chosen = [
                next((each for each in by_rate if each.stream_type() == kind), None)
                for kind in (self._rs.stream.gyro, self._rs.stream.accel)
            ]
            if None not in chosen:
                module.open(chosen)
                started.callback(module.close)
                module.start(self._note_motion)
                started.callback(module.stop)
                return chosen[0]
        if _HAS_IMU.search(self._info(device, "name")):
            raise DeviceError(
                "it has an IMU that this system does not show, as on JetPack 6; "
                "build librealsense with -DFORCE_RSUSB_BACKEND=ON, or use --sensor stereo"
            )
        raise DeviceError("it has no IMU; use --sensor stereo")

    def _note_motion(self, frame: Any) -> None:
        data = frame.as_motion_frame().get_motion_data()
        if frame.profile.stream_type() == self._rs.stream.accel:
            self._force = data.x, data.y, data.z
        elif self._force:
            self._felt.append(ImuSample(self._our_time(frame), (data.x, data.y, data.z), self._force))

    def _our_time(self, frame: Any) -> float:
        """Most domains are the wall clock, which can jump. The camera's own is placed by its quickest delivery."""
        now = self._clock.now()
        theirs = frame.timestamp / 1e3
        if frame.frame_timestamp_domain == self._rs.timestamp_domain.hardware_clock:
            self._offsets.append(now - theirs)
            return float(theirs + min(self._offsets.copy()))
        return float(now - max(time.time() - theirs, 0.0))


@asynccontextmanager
async def open_realsense(
    sensor: Sensor, settings: CameraSettings, clock: Clock, context: Any = None
) -> AsyncIterator[RealSense]:
    """`context` is the library's, for a software device."""
    camera = await anyio.to_thread.run_sync(RealSense, context, sensor, settings, clock)
    async with capturing(camera.capture, camera.release) as camera.feed:
        yield camera
