"""The cameras that a calibration file holds, and which of them is meant."""

import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple

from drivers.formats.names import words_of
from drivers.formats.schema import suggest
from vision.calibration import Calibration, Sensor

_log = logging.getLogger("gazeway.calibration")

_SYNONYMS = {"rgb": "color", "colour": "color", "infrared": "ir", "infra": "ir"}


class Cameras(NamedTuple):
    """Each is read only when it is needed, so that a fault in one that is not used is no error."""

    by_name: Mapping[str, Callable[[], Calibration]]  # a stereo pair goes by the name of its left camera
    default: str | None = None  # where the format itself has a first camera
    by_topic: Mapping[str, str] = {}

    @property
    def has_depth_camera(self) -> bool:
        return len(self.by_name) > 1 and any("depth" in words_of(name) for name in self.by_name)


class Footage(NamedTuple):
    """What a recording can tell about the camera that made it."""

    size: tuple[int, int]
    sensor: Sensor
    stream: str = ""  # the name of its topic or folder


def one_camera(calibration: Calibration) -> Cameras:
    return Cameras({"camera": lambda: calibration})


def choose_camera(cameras: Cameras, name: str, footage: Footage | None, file: str) -> Calibration:
    """The one that is named, or else the only one that fits. Raises ValueError with the choices."""
    names = list(cameras.by_name)
    if not names:
        raise ValueError("it holds no camera")
    if name:
        spelt = next((each for each in names if each.lower() == name.lower()), None)
        if spelt is None:
            raise ValueError(f"it has no camera {name!r}; {suggest(name, names)}")
        return cameras.by_name[spelt]()
    if len(names) == 1:
        return cameras.by_name[names[0]]()
    chosen = _settled_by(footage, cameras) if footage else cameras.default
    if chosen is None:
        raise ValueError(f"it holds several cameras ({', '.join(names)}); say which, as in {file}:{names[-1]}")
    calibration = cameras.by_name[chosen]()
    is_only_pair = chosen == cameras.default and len(names) == 2 and calibration.right_lens is not None
    if not is_only_pair:
        _log.info(f"Using the camera {chosen!r} of {file}, which holds {', '.join(names)}.")
    return calibration


def _settled_by(footage: Footage, cameras: Cameras) -> str | None:
    for topic, name in cameras.by_topic.items():
        if f"{footage.stream.strip('/')}/".startswith(f"{topic.strip('/')}/"):
            return name
    named = [name for name in cameras.by_name if _words(name) <= _words(footage.stream) and not name.isdecimal()]
    if len(named) == 1:
        return named[0]
    if cameras.default:
        return cameras.default
    fitting = [name for name, read in cameras.by_name.items() if _fits(name, read(), footage)]
    return fitting[0] if len(fitting) == 1 else None


def _fits(name: str, calibration: Calibration, footage: Footage) -> bool:
    lens = calibration.lens
    if lens.width and (lens.width, lens.height) != footage.size:
        return False
    if footage.sensor in ("stereo", "stereo-inertial"):
        return calibration.right_lens is not None
    # A depth or infrared camera often has the colour camera's size, and never its lens.
    return not _words(name) & {"depth", "ir"}


def _words(name: str) -> set[str]:
    return {_SYNONYMS.get(word, word) for word in words_of(name)}
