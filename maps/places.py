"""Named places, each tied to a keyframe, and the photographs that are taken there."""

import difflib
import unicodedata
from collections.abc import Iterable

import cv2
import msgspec
import numpy as np

from maps.errors import MapError
from vision.arrays import Image, Transform
from vision.lens import Lens
from vision.mount import Angles
from vision.poses import from_vector, to_vector

SAME_PLACE_M = 0.5
MAX_PLACES = 10_000
_JPEG_QUALITY = 92
_MAX_NAME = 200  # characters

PoseVector = tuple[float, float, float, float, float, float]


class Photo(msgspec.Struct, frozen=True):
    """How a place's photograph was taken. The image is stored beside it, as JPEG."""

    taken: str  # ISO 8601
    lens: Lens
    angles: Angles


class Place(msgspec.Struct, frozen=True):
    """The pose comes in two parts, as only the first grows with a map that is given its scale later."""

    name: str
    keyframe: int  # its id in the file
    keyframe_from_camera: PoseVector
    camera_from_base: PoseVector
    photo: Photo | None = None

    def keyframe_from_base(self, scale: float = 1.0) -> Transform:
        scaled = np.multiply(self.keyframe_from_camera, np.repeat([scale, 1.0], 3))
        return from_vector(scaled) @ from_vector(np.array(self.camera_from_base))


class Spot(msgspec.Struct, frozen=True):
    """Where a place is in the map that is open."""

    name: str
    keyframe: int
    pose: tuple[float, float, float]  # the base's x, y and heading
    has_photo: bool = False


def pose_vector(pose: Transform) -> PoseVector:
    x, y, z, roll, pitch, yaw = to_vector(pose).tolist()
    return x, y, z, roll, pitch, yaw


def to_jpeg(image: Image) -> bytes:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def from_jpeg(data: bytes) -> Image:
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_GRAYSCALE) if data else None
    if image is None:
        raise MapError("a photograph in the map is damaged")
    return np.asarray(image, np.uint8)


def name_of(text: str) -> str:
    """A name as it is stored, so that it is found however its accents were typed. Raises MapError if it is none."""
    name = unicodedata.normalize("NFC", text).strip()
    if not name or len(name) > _MAX_NAME:
        raise MapError(f"a name needs from 1 to {_MAX_NAME} characters, and {text!r:.60} has {len(name)}")
    if any(unicodedata.category(character) == "Cs" for character in name):
        raise MapError(f"the name {text!r:.60} is not valid UTF-8")
    return name


def known_name(text: str, known: Iterable[str], kind: str = "place") -> str:
    """Raises MapError, with the nearest match, unless it is one of those that are known."""
    name = name_of(text)
    names = list(known)
    if name in names:
        return name
    if not names:
        raise MapError(f"there is no {kind} named {name!r}, as the map has none yet")
    nearest = max(names, key=lambda each: difflib.SequenceMatcher(None, name.casefold(), each.casefold()).ratio())
    raise MapError(f"there is no {kind} named {name!r}; the nearest match is {nearest!r}")
