"""The `mav0` folder of a EuRoC sequence."""

from pathlib import Path

from msgspec.structs import replace

from drivers.calibration.formats.kalibr import kalibr_imu, kalibr_lens
from drivers.calibration.parsing import parse
from drivers.calibration.parts import transform
from drivers.calibration.reading import naming
from drivers.recordings.image_files import Stamped, from_files, partners
from drivers.recordings.index_files import read_image_index, read_imu_table
from drivers.recordings.recording import Recording
from vision.calibration import Calibration, Sensor
from vision.poses import invert

_NANOSECOND = 1e-9
_MAX_STAMP_GAP_S = 0.005


def read_euroc(root: Path, sensor: Sensor) -> Recording:
    images = _images_of(root / "cam0")
    rights = None
    if sensor != "mono":
        rights = partners(images, _images_of(root / "cam1"), _MAX_STAMP_GAP_S, root / "cam1/data.csv")
    recording = from_files(images, rights=rights)._replace(stream="cam0")
    if (root / "cam0/sensor.yaml").exists():
        recording = recording._replace(calibration=_read_rig(root, sensor))
    if sensor == "stereo-inertial":
        recording = recording._replace(imu=read_imu_table(root / "imu0/data.csv", _NANOSECOND))
    return recording


def _images_of(camera: Path) -> Stamped:
    return read_image_index(camera / "data.csv", camera / "data", _NANOSECOND)


def _read_rig(root: Path, sensor: Sensor) -> Calibration:
    """From the sensor.yaml of each device that `sensor` uses."""
    with naming(path := root / "cam0/sensor.yaml"):
        left = parse(path)
        calibration = Calibration(kalibr_lens(left))
        if sensor == "mono":
            return calibration
        left_from_body = invert(transform(left, "T_BS"))
    with naming(path := root / "cam1/sensor.yaml"):
        right = parse(path)
        left_from_right = left_from_body @ transform(right, "T_BS")
        calibration = replace(calibration, right_lens=kalibr_lens(right), left_from_right=left_from_right)
    if sensor == "stereo":
        return calibration
    with naming(path := root / "imu0/sensor.yaml"):
        imu = parse(path)
        return replace(calibration, imu=kalibr_imu(imu, left_from_body @ transform(imu, "T_BS")))
