"""The MCAP file that `--record` writes. One that was cut off is read as far as it goes."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from drivers.devices import Frame, HeadSample, ImuSample, Odometry
from drivers.errors import InputError, require
from drivers.formats import wire
from drivers.recordings.recording import Layout, Recording, RobotLog
from vision.arrays import FrozenStruct
from vision.calibration import Calibration, Sensor
from vision.mount import Mount

FILE = "recording.mcap"
LIBRARY = "gazeway-recorder"
PREFIX = "/gazeway/"
HEADER_TOPIC = "header"
FORMAT_VERSION = 1
_LIBRARY_WITHIN_BYTES = 128  # an MCAP file names its writer at its start
_SERVES: dict[Sensor, tuple[Sensor, ...]] = {
    "rgbd": ("rgbd", "mono"),
    "stereo": ("stereo", "mono"),
    "stereo-inertial": ("stereo-inertial", "stereo", "mono"),
    "mono": ("mono",),
}


class _Versioned(FrozenStruct, frozen=True, kw_only=True):
    """What every version of the header has."""

    version: int = FORMAT_VERSION


class Header(_Versioned, frozen=True):
    """The first message, with all that a replay needs besides the topics."""

    map_name: str
    map_file: bytes  # empty for a teach, unless it extends that
    config: str
    sensor: Sensor
    calibration: Calibration
    mount: Mount
    command: str = ""  # teach, repeat or serve; if empty, the map file tells


def find_run_file(path: Path) -> Path | None:
    """The file itself, or the one in a run folder; None if it is not one of ours."""
    file = path / FILE if path.is_dir() else path
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        start = stream.read(_LIBRARY_WITHIN_BYTES)
    return file if start.startswith(b"\x89MCAP") and LIBRARY.encode() in start else None


class RunFile:
    """A recorded run, open for reading."""

    def __init__(self, path: Path) -> None:
        require("mcap", "record", "reading a recorded run")
        self.path = path
        _, name, data = next(self.messages(), (0.0, "", b""))
        try:
            if name == HEADER_TOPIC and (version := wire.decode(data, _Versioned).version) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}, newer than this Gazeway reads; upgrade Gazeway")
            self.header = wire.decode(data, Header)
        except ValueError as error:
            raise InputError(f"{path} is damaged, or was cut off before its first frame") from error

    @property
    def layout(self) -> Layout:
        return Layout(f"a run recorded with --sensor {self.header.sensor}", _SERVES[self.header.sensor], self._read)

    def messages(self) -> Iterator[tuple[float, str, bytes]]:
        """When each message was published, its topic, and its bytes, in the order of publishing."""
        from mcap.exceptions import McapError
        from mcap.records import Channel, Message
        from mcap.stream_reader import StreamReader
        from zstandard import ZstdError

        names: dict[int, str] = {}
        with self.path.open("rb") as stream, suppress(McapError, ZstdError, struct.error, ValueError):
            for record in StreamReader(stream, validate_crcs=True).records:
                if isinstance(record, Channel) and record.topic.startswith(PREFIX):
                    names[record.id] = record.topic.removeprefix(PREFIX)
                elif isinstance(record, Message) and record.channel_id in names:
                    yield record.log_time / 1e9, names[record.channel_id], record.data

    def _read(self, sensor: Sensor) -> Recording:
        stamps = []
        heads = []
        odometry = []
        imu_rows = []
        for seconds, name, data in self.messages():
            if name == "frames":
                stamps.append(seconds)
            elif name == "encoders":
                heads.append(wire.decode(data, HeadSample))
            elif name == "odometry":
                odometry.append(wire.decode(data, Odometry))
            elif name == "imu" and sensor == "stereo-inertial":
                imu_rows.append(wire.decode(data, ImuSample).row)
        if not stamps:
            raise InputError(f"{self.path} holds no frames")

        def frames() -> Iterator[Frame]:
            stored = (wire.decode(data, Frame) for _, name, data in self.messages() if name == "frames")
            return (replace(frame, number=number) for number, frame in enumerate(stored))

        calibration = self.header.calibration
        imu = np.array(imu_rows) if imu_rows else None
        size = (calibration.lens.width, calibration.lens.height)
        body = RobotLog(self.header.mount, heads, odometry)
        return Recording(len(stamps), size, frames, calibration, imu, (stamps[0], stamps[-1]), body)
