"""Odometry's sliding map: the patches that it is following, each with what is known of its depth."""

import numpy as np
from msgspec.structs import replace

from vision.arrays import Bools, FloatMatrices, FloatMatrix, Floats, Ints, Table, Transform
from vision.landmarks import DepthSeeds
from vision.lens import Lens

PIXEL_SIGMA = 0.6
_UNKNOWN_SIGMA = 1.0  # of an inverse depth: anything from a metre to infinity
_USUAL_INVERSE_DEPTH = 0.3
_MIN_INVERSE_DEPTH = 0.002
_KNOWN_SHARE = 0.25  # the most that a known inverse depth may be in doubt
_PARALLAX_SIGMA_PX = 1.0  # the error of two poses adds to that of the patch
_MIN_AHEAD = 0.1


class Tracks(Table, frozen=True):
    """A row for each patch. Its point lies at `origin + ray / inverse_depth`, in odometry's frame."""

    ids: Ints
    raw_pixels: FloatMatrix  # in the last image
    pixels: FloatMatrix  # the same, undistorted
    origins: FloatMatrix  # the camera that first saw it
    rays: FloatMatrix  # to unit depth in that camera
    inverse_depths: Floats
    sigmas: Floats  # of those
    first_inverse_depths: Floats  # as known then
    first_sigmas: Floats

    @classmethod
    def begin(cls, first_id: int, seeds: DepthSeeds, odom_from_camera: Transform, lens: Lens) -> "Tracks":
        """An inverse depth of 0 is unknown."""
        pixels = lens.undistort(seeds.raw_pixels)
        is_measured = seeds.inverse_depths > 0
        inverse_depths = np.where(is_measured, seeds.inverse_depths.clip(_MIN_INVERSE_DEPTH), _USUAL_INVERSE_DEPTH)
        sigmas = np.where(is_measured, seeds.sigmas, _UNKNOWN_SIGMA)
        origins = np.tile(odom_from_camera[:3, 3], (len(pixels), 1))
        rays = lens.rays(pixels) @ odom_from_camera[:3, :3].T
        return cls(
            first_id + np.arange(len(seeds)),
            seeds.raw_pixels,
            pixels,
            origins,
            rays,
            inverse_depths,
            sigmas,
            inverse_depths,
            sigmas,
        )

    @classmethod
    def none(cls) -> "Tracks":
        return cls(np.empty(0, np.int64), *np.empty((2, 0, 2)), *np.empty((2, 0, 3)), *np.empty((4, 0)))

    @property
    def has_depth(self) -> Bools:
        return np.asarray(self.sigmas < _KNOWN_SHARE * self.inverse_depths)

    @property
    def positions(self) -> FloatMatrix:
        return np.asarray(self.origins + self.rays / self.inverse_depths[:, None])

    @property
    def covariances(self) -> FloatMatrices:
        """Along the ray only. A point of unknown depth thus still holds the camera to its epipolar line."""
        along = self.rays * (self.sigmas / self.inverse_depths**2)[:, None]
        return np.asarray(along[:, :, None] * along[:, None, :])

    def seen_from(self, odom_from_camera: Transform) -> FloatMatrix:
        """The points in a camera's frame, each times its inverse depth, so that far ones stay finite."""
        offsets = (self.origins - odom_from_camera[:3, 3]) * self.inverse_depths[:, None]
        points = (self.rays + offsets) @ odom_from_camera[:3, :3]
        points[:, 2] = points[:, 2].clip(_MIN_AHEAD)
        return np.asarray(points)

    def triangulated(self, odom_from_camera: Transform, lens: Lens, min_baseline: float) -> "Tracks":
        """Each depth from its first view and this one. The views between share their errors, and would add nothing."""
        rotation = odom_from_camera[:3, :3]
        rays = self.rays @ rotation
        baselines = (self.origins - odom_from_camera[:3, 3]) @ rotation
        seen = (self.pixels - (lens.cx, lens.cy)) / (lens.fx, lens.fy)
        # The pixel is where it should be if `residuals + inverse_depth * slopes` is zero.
        residuals = rays[:, :2] - seen * rays[:, 2:]
        slopes = baselines[:, :2] - seen * baselines[:, 2:]
        is_apart = np.linalg.norm(baselines, axis=1) >= min_baseline
        was_measured = self.first_sigmas < _UNKNOWN_SIGMA
        weight = np.where(is_apart | was_measured, (lens.fx / _PARALLAX_SIGMA_PX) ** 2, 0.0)
        first_weights = self.first_sigmas**-2
        information = first_weights + weight * (slopes * slopes).sum(axis=1)
        inverse_depths = (
            first_weights * self.first_inverse_depths - weight * (slopes * residuals).sum(axis=1)
        ) / information
        return replace(self, inverse_depths=inverse_depths.clip(_MIN_INVERSE_DEPTH), sigmas=information**-0.5)
