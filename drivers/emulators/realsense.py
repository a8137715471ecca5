"""A RealSense made of the real library's software device, so that the real driver can be run on simulated frames."""

import threading
import urllib.request
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http.client import HTTPException
from typing import Any

import anyio
import numpy as np
from msgspec.structs import replace

from drivers.clock import Clock
from drivers.devices import Frame
from drivers.errors import DeviceError
from drivers.formats import wire
from drivers.hardware.realsense import RealSense, open_realsense
from drivers.hardware.realsense_sdk import sdk
from drivers.hardware.settings import CameraSettings
from vision.lens import Lens

_DEPTH, _LEFT, _RIGHT, _GYRO, _ACCEL = range(5)


class SoftwareCamera:
    """For real cameras, the library builds a new device object on each request, and for a software device it does not.

    So this one's `context` lists a twin, while a pipeline gets the `device` that streams.
    """

    def __init__(
        self, lens: Lens, baseline_m: float, usb: str = "3.2", has_imu: bool = False, model: str = "D435"
    ) -> None:
        twin = _SoftwareDevice(lens, baseline_m, usb, has_imu, model)
        streaming = _SoftwareDevice(lens, baseline_m, usb, has_imu, model)
        self.context = type("Context", (sdk().context,), {"devices": [twin.device]})()
        # Without a pipeline on it first, the context loses the device.
        self._keep_alive = (twin, sdk().pipeline(self.context))
        streaming.device.add_to(self.context)
        self.device = streaming.device
        self.show = streaming.show
        self.feel = streaming.feel


class _SoftwareDevice:
    """One device object, with its own sensors, streams and extrinsics."""

    def __init__(self, lens: Lens, baseline_m: float, usb: str, has_imu: bool, model: str) -> None:
        self._rs = rs = sdk()
        self.device = rs.software_device()
        self.device.register_info(rs.camera_info.name, f"Intel RealSense {model}")
        self.device.register_info(rs.camera_info.serial_number, "000000000001")
        self.device.register_info(rs.camera_info.usb_type_descriptor, usb)
        self.module = self.device.add_sensor("Stereo Module")
        self._profiles = [self._add_video(uid, lens) for uid in (_DEPTH, _LEFT, _RIGHT)]
        self.module.add_read_only_option(rs.option.depth_units, 0.001)
        emitter = rs.option_range()
        emitter.min = 0
        emitter.max = 1
        emitter.step = 1
        emitter.default = 1
        self.module.add_option(rs.option.emitter_enabled, emitter, True)
        if has_imu:
            self._motion = self.device.add_sensor("Motion Module")
            self._profiles += [self._add_motion(uid) for uid in (_GYRO, _ACCEL)]
        for uid, profile in enumerate(self._profiles):
            extrinsics = rs.extrinsics()
            extrinsics.rotation = np.eye(3).ravel().tolist()
            extrinsics.translation = [{_RIGHT: -baseline_m, _GYRO: 0.005, _ACCEL: 0.005}.get(uid, 0.0), 0.0, 0.0]
            if uid != _LEFT:
                self._profiles[_LEFT].register_extrinsics_to(profile, extrinsics)
        self.device.create_matcher(rs.matchers.dlr)

    def show(self, frame: Frame) -> None:
        """Its stamp is on the wall clock."""
        for uid, pixels in (_DEPTH, frame.depth), (_LEFT, frame.image), (_RIGHT, frame.right):
            if pixels is not None:
                made = self._stamped(self._rs.software_video_frame(), frame.stamp, frame.number)
                made.pixels = np.array(pixels)
                made.bpp = pixels.itemsize
                made.stride = pixels[0].nbytes
                made.profile = self._profiles[uid].as_video_stream_profile()
                made.depth_units = frame.depth_unit_m
                self.module.on_video_frame(made)

    def feel(self, stamp: float, number: int, rate: tuple[float, ...], force: tuple[float, ...]) -> None:
        for uid, values in (_ACCEL, force), (_GYRO, rate):
            made = self._stamped(self._rs.software_motion_frame(), stamp, number)
            vector = self._rs.vector()
            vector.x, vector.y, vector.z = values
            made.data = vector
            made.profile = self._profiles[uid].as_motion_stream_profile()
            self._motion.on_motion_frame(made)

    def _stamped(self, made: Any, stamp: float, number: int) -> Any:
        made.timestamp = stamp * 1e3
        made.domain = self._rs.timestamp_domain.global_time
        made.frame_number = number + 1
        return made

    def _add_video(self, uid: int, lens: Lens) -> Any:
        rs = self._rs
        stream = self._rs.video_stream()
        intrinsics = self._rs.intrinsics()
        intrinsics.width = lens.width
        intrinsics.height = lens.height
        intrinsics.model = rs.distortion.brown_conrady
        intrinsics.fx = lens.fx
        intrinsics.fy = lens.fy
        intrinsics.ppx = lens.cx
        intrinsics.ppy = lens.cy
        stream.type, stream.fmt, stream.bpp = (
            (rs.stream.depth, rs.format.z16, 2) if uid == _DEPTH else (rs.stream.infrared, rs.format.y8, 1)
        )
        stream.index = uid
        stream.uid = uid
        stream.width = lens.width
        stream.height = lens.height
        stream.fps = 30
        stream.intrinsics = intrinsics
        return self.module.add_video_stream(stream, True)

    def _add_motion(self, uid: int) -> Any:
        rs = self._rs
        stream = self._rs.motion_stream()
        stream.type = rs.stream.gyro if uid == _GYRO else rs.stream.accel
        stream.fmt = rs.format.motion_xyz32f
        stream.index = 0
        stream.uid = uid
        stream.fps = 200
        return self._motion.add_motion_stream(stream)


@asynccontextmanager
async def open_emulated(settings: CameraSettings, clock: Clock) -> AsyncIterator[RealSense]:
    """A `camera.driver` for a rehearsal. `emulate` writes its options."""
    options: dict[str, Any] = settings.options
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        stream = await anyio.to_thread.run_sync(lambda: direct.open(settings.device, timeout=5))
    except OSError as error:
        raise DeviceError("no RealSense is connected; is `gazeway emulate` running?") from error
    lens = Lens(
        settings.width,
        settings.height,
        options["focal"],
        options["focal"],
        (settings.width - 1) / 2,
        (settings.height - 1) / 2,
    )
    camera = await anyio.to_thread.run_sync(SoftwareCamera, lens, options["baseline_m"])
    closing = threading.Event()

    def relay() -> None:
        with stream, suppress(OSError, HTTPException, RuntimeError, ValueError):  # unplugged: frames just stop
            while not closing.is_set() and len(header := stream.read(wire.HEADER.size)) == wire.HEADER.size:
                camera.show(wire.decode(stream.read(*wire.HEADER.unpack(header)), Frame))

    async with open_realsense(options["sensor"], replace(settings, device=""), clock, camera.context) as device:
        threading.Thread(target=relay, daemon=True).start()
        try:
            yield device
        finally:
            closing.set()
