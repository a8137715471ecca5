"""The chain from the base to the camera: base, pan axis, tilt axis, camera."""

import functools
import math
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, FrozenStruct, Transform
from vision.poses import from_vector, from_vectors


class Angles(NamedTuple):
    """Where the head points, in radians. Positive pan is to the left, positive tilt is up."""

    pan: float = 0.0
    tilt: float = 0.0

    @classmethod
    def of(cls, direction: Floats) -> "Angles":
        """A direction in the base's frame."""
        forward, left, up = direction.tolist()
        return cls(math.atan2(left, forward), math.atan2(up, math.hypot(forward, left)))

    def toward(self, goal: "Angles", limit: float) -> "Angles":
        """One step to the goal, of at most `limit` on each axis."""
        return Angles(*(now + min(limit, max(-limit, then - now)) for now, then in zip(self, goal, strict=True)))

    def apart(self, other: "Angles") -> float:
        """The larger of the two axes' differences."""
        return max(abs(self.pan - other.pan), abs(self.tilt - other.tilt))


class Mount(FrozenStruct, frozen=True):
    """The geometry and the travel of a pan-tilt unit. Offsets are forward, left and up."""

    pan_axis: tuple[float, float, float]  # from the base
    tilt_axis: tuple[float, float, float]  # from the pan axis
    camera: tuple[float, float, float]  # from the tilt axis
    lowest: Angles
    highest: Angles
    # Rotation vectors: of the unit on the base, and of the camera on the unit.
    unit_turn: tuple[float, float, float] = (0.0, 0.0, 0.0)
    camera_turn: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def clip(self, angles: Angles) -> Angles:
        limits = zip(angles, self.lowest, self.highest, strict=True)
        return Angles(*(min(high, max(low, angle)) for angle, low, high in limits))

    def base_from_camera(self, angles: Angles) -> Transform:
        cos_pan = math.cos(angles.pan)
        sin_pan = math.sin(angles.pan)
        cos_tilt = math.cos(angles.tilt)
        sin_tilt = math.sin(angles.tilt)
        panned = rotation(self.unit_turn) @ np.array([[cos_pan, -sin_pan, 0], [sin_pan, cos_pan, 0], [0, 0, 1]])
        tilted = panned @ np.array([[cos_tilt, 0, -sin_tilt], [0, 1, 0], [sin_tilt, 0, cos_tilt]])
        pose = np.eye(4)
        pose[:3, :3] = tilted @ rotation(self.camera_turn) @ _HEAD_FROM_CAMERA
        pose[:3, 3] = self.pan_axis + panned @ self.tilt_axis + tilted @ self.camera
        return pose

    def aimed_along(self, ray: Floats, angles: Angles) -> Angles:
        """The angles that put the optical axis where a ray of the camera points at the present ones."""
        base_from_camera = self.base_from_camera(angles)[:3, :3]
        wanted, present = Angles.of(base_from_camera @ ray), Angles.of(base_from_camera[:, 2])
        return Angles(angles.pan + wanted.pan - present.pan, angles.tilt + wanted.tilt - present.tilt)

    def base_from_cameras(self, angles: FloatMatrix) -> FloatMatrices:
        """The same for many rows of pan and tilt."""
        unit, camera = (
            from_vector(np.array(each)) for each in (self.pan_axis + self.unit_turn, self.camera + self.camera_turn)
        )
        camera[:3, :3] = camera[:3, :3] @ _HEAD_FROM_CAMERA
        pans = from_vectors(np.outer(angles[:, 0], (0, 0, 0, 0, 0, 1)))
        tilts = from_vectors(np.outer(angles[:, 1], (0, 0, 0, 0, -1, 0)) + np.array([*self.tilt_axis, 0, 0, 0]))
        return np.asarray(unit @ pans @ tilts @ camera)


@functools.lru_cache(maxsize=8)
def rotation(vector: tuple[float, float, float]) -> FloatMatrix:
    return from_vector(np.array([0.0, 0.0, 0.0, *vector]))[:3, :3]


_HEAD_FROM_CAMERA = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
