"""Which of a bag's topics play which part."""

import os
import re
from collections.abc import Sequence

from drivers.errors import InputError
from drivers.formats.schema import suggest
from drivers.recordings.ros.bag import Bag
from drivers.recordings.ros.images import is_depth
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
        every = bag.topics("Image", "CompressedImage")
        self._all_depths = [name for name in every if is_depth(name, bag.first(name))]
        self._all_images = [name for name in every if name not in self._all_depths]
        pictures = _without_copies(self._all_images)
        lefts = [name for name in pictures if name not in map(self._twin_of, pictures)]
        if not lefts:
            raise InputError(f"{bag.path} holds no camera images; its topics are: {', '.join(sorted(bag.counts))}")
        self.image = self._choose("image_topic", lefts, self._all_images)

    @property
    def has_depth(self) -> bool:
        return bool(self._all_depths or self._settings.depth_topic)

    def depth(self) -> str:
        depths = _without_copies(self._all_depths)
        frame = self._bag.first(self.image).header.frame_id
        aligned = [name for name in depths if self._bag.first(name).header.frame_id == frame]
        return self._choose("depth_topic", aligned or depths, self._all_depths)

    def right(self) -> str | None:
        twin = self._twin_of(self.image)
        return self._choose("right_topic", [twin] if twin else [], self._all_images) or None

    def imu(self) -> str | None:
        return self._choose("imu_topic", every := self._bag.topics("Imu"), every) or None

    def odometry(self) -> str | None:
        return self._choose("odometry_topic", every := self._bag.topics("Odometry"), every) or None

    def info_for(self, image: str) -> str | None:
        """The CameraInfo whose name has most in common with an image's."""
        infos = self._bag.topics("CameraInfo")
        shared = {name: os.path.commonpath([f"/{name}", f"/{image}"]).rstrip("/").count("/") for name in infos}
        best = sorted((name for name in infos if shared[name] == max(shared.values())), key=len)
        is_sibling = best and shared[best[0]] >= best[0].strip("/").count("/")
        is_only_camera = len(infos) == 1 and image == self.image
        return best[0] if is_sibling or is_only_camera or (len(best) == 1 < len(infos)) else None

    def _twin_of(self, image: str) -> str | None:
        names = (image.replace(left, right) for left, right in _TWINS if left in image)
        return next((name for name in names if name in self._all_images), None)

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


def _without_copies(names: list[str]) -> list[str]:
    """A compressed topic beside its raw one is no second camera."""
    return [name for name in names if (raw := re.sub(r"/compressed(Depth)?$", "", name)) == name or raw not in names]
