"""Which of a bag's topics play which part."""

from collections.abc import Sequence

from drivers.errors import InputError
from drivers.formats.names import words_of
from drivers.formats.schema import suggest
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.images import TRANSPORTS, is_depth, without_transport
from drivers.recordings.settings import RecordingSettings

_TWINS = (
    ("left", "right"),
    ("infra1", "infra2"),
    ("Infrared_1", "Infrared_2"),
    ("cam0", "cam1"),
    ("fisheye1", "fisheye2"),
)


class Topics:
    """Each part is looked for only when it is needed, so that a choice that does not matter is no error."""

    def __init__(self, bag: Bag, settings: RecordingSettings) -> None:
        self._bag = bag
        self._settings = settings
        self._every = bag.topics("Image", "CompressedImage")
        self.streams = _without_copies(bag, self._every)
        self._depths = [name for name in self.streams if is_depth(name, bag.first(name))]
        pictures = [name for name in self.streams if name not in self._depths]
        rights = {self._twin_of(name) for name in pictures}
        lefts = [name for name in pictures if name not in rights]
        if not lefts and not settings.image_topic:
            raise InputError(f"{bag.path} holds no camera images; its topics are: {', '.join(sorted(bag.counts))}")
        self.image = self._choose("image_topic", lefts, self._every)
        self._depths = [name for name in self._depths if name != self.image]

    @property
    def has_depth(self) -> bool:
        return bool(self._depths or self._settings.depth_topic)

    def is_depth(self, topic: str) -> bool:
        return topic in self._depths

    def depth(self) -> str:
        frame = self._bag.frame_id(self.image)
        aligned = [name for name in self._depths if self._bag.frame_id(name) == frame]
        possible = [name for name in self._every if is_depth(name, self._bag.first(name))]
        return self._choose("depth_topic", aligned or self._depths, possible)

    def right(self) -> str | None:
        twin = self._twin_of(self.image)
        return self._choose("right_topic", [twin] if twin else [], self._every) or None

    def imu(self) -> tuple[str, str] | None:
        """The gyroscope's topic and the accelerometer's. They differ for a RealSense."""
        every = self._bag.topics("Imu")
        gyros = [name for name in every if "gyro" in words_of(name)]
        accelerometers = [name for name in every if "accel" in words_of(name)]
        is_split = len(gyros) == len(accelerometers) == 1 and gyros != accelerometers
        halves = (gyros[0], accelerometers[0]) if is_split else None
        chosen = self._choose("imu_topic", [name for name in every if name not in (halves or ())], every)
        if not chosen or chosen in (halves or ()):
            return halves
        return chosen, chosen

    def odometry(self) -> str | None:
        every = self._bag.topics("Odometry")
        return self._choose("odometry_topic", every, every) or None

    def _twin_of(self, image: str) -> str | None:
        names = (image.replace(left, right) for left, right in _TWINS if left in image)
        return next((name for name in names if name in self._every), None)

    def _choose(self, key: str, likely: Sequence[str], possible: Sequence[str]) -> str:
        if named := getattr(self._settings, key):
            for name in possible:
                if name.lstrip("/") == named.lstrip("/"):
                    return name
            hint = suggest(named, possible) if possible else "there is none of that kind"
            raise InputError(f"{self._bag.path} has no topic {named!r} for recording.{key}; {hint}")
        if len(likely) > 1:
            raise InputError(
                f"{self._bag.path} offers a choice: add --set recording.{key}=TOPIC with one of {', '.join(likely)}"
            )
        return likely[0] if likely else ""


def _without_copies(bag: Bag, topics: list[str]) -> list[str]:
    """One topic for each stream: the raw one, or else the best of its compressed copies."""
    chosen = []
    for raw in sorted(set(map(without_transport, topics))):
        copies = [name for name in (raw, *(f"{raw}/{transport}" for transport in TRANSPORTS)) if name in topics]
        # A colour camera's compressedDepth copy exists too, but is empty.
        filled = (name for name in copies if len(bag.first(name).data))
        chosen.append(next(filled, copies[0]))
    return chosen
