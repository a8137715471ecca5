"""Takes a place's photograph again: aim by the pose, and then by the picture until the two agree."""

import math

from msgspec.structs import replace

from actors.errands import Photograph, PhotoRequest
from actors.frontend import FeatureFrontend
from actors.messages import Pose
from drivers.devices import Frame
from maps.places import Photo, from_jpeg, to_jpeg
from vision.aiming import axis_in
from vision.arrays import Image
from vision.features import extract_features
from vision.mount import Angles, Mount
from vision.poses import to_planar, wrap

_FEATURES = 1500
_STEADY = math.radians(0.1)
_SETTLING_S = 0.4
_PATIENCE_S = 15.0  # with a head that never comes to rest
_GOOD_ENOUGH = math.radians(0.08)
_MAX_TRIES = 8  # gears have play, which takes a few to use up


class Reaiming:
    """One visit. The head is to follow `aim`."""

    def __init__(
        self, request: PhotoRequest, photo: Photo, original: bytes, pose: Pose, frontend: FeatureFrontend, mount: Mount
    ) -> None:
        assert request.place
        self._result = Photograph(request.stamp, request.goal, request.place.name, photo.taken, original)
        self._photo = photo
        self._frontend = frontend
        self._mount = mount
        self._original = extract_features(from_jpeg(original), photo.lens, _FEATURES)
        misalignment = wrap(request.place.pose[2] - to_planar(pose.map_from_base)[2])
        self.aim = mount.clip(Angles(photo.angles.pan + misalignment, photo.angles.tilt))
        self._aimed_at = self._moved_at = pose.stamp
        self._angles = pose.angles
        self._tries = 0
        self._best: tuple[float, Image] | None = None

    def is_ready(self, pose: Pose, is_frozen: bool) -> bool:
        """Whether the head has come to rest, so that this pose's frame is worth a `step`."""
        if is_frozen:
            self._aimed_at = self._moved_at = pose.stamp
        if pose.angles.apart(self._angles) > _STEADY:
            self._angles = pose.angles
            self._moved_at = pose.stamp
        return pose.stamp - self._moved_at > _SETTLING_S or pose.stamp - self._aimed_at > _PATIENCE_S

    def step(self, frame: Frame) -> Photograph | None:
        """The result, or else it has a better aim."""
        image = self._frontend.image(frame)
        lens = self._frontend.lens
        ray = axis_in(self._original, self._photo.lens, extract_features(image, lens, _FEATURES), lens)
        self._tries += 1
        if ray is not None:
            error = math.atan(math.hypot(*ray[:2]))
            if self._best is None or error < self._best[0]:
                self._best = error, image
            if error > _GOOD_ENOUGH and self._tries < _MAX_TRIES:
                self.aim = self._mount.clip(self._mount.aimed_along(ray, self.aim))
                self._aimed_at = self._moved_at = frame.stamp
                return None
        aim_error, image = self._best or (None, image)
        return replace(self._result, stamp=frame.stamp, image=to_jpeg(image), aim_error=aim_error)
