"""Camera models. Everything after feature extraction works in undistorted pixels."""

import functools

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Floats, FrozenStruct

_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.01)
_MAX_TANGENT = 2.0  # of the angle off axis; a pinhole stretches anything wider beyond use


class Lens(FrozenStruct, frozen=True, eq=True):
    """A pinhole with OpenCV's radial-tangential distortion (k1, k2, p1, p2, k3...), or a fisheye (k1 to k4)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    # Triangulated depth has an error of this times its square, which is constant in 1 / depth.
    inverse_depth_sigma: float = 0.004
    fisheye: bool = False
    # To add to every measured inverse depth. A rig that has flexed by a hundredth of a degree has one.
    inverse_depth_offset: float = 0.0

    @property
    def intrinsics(self) -> Floats:
        """The lens as kernels take it: fx, fy, cx, cy, then the undistorted image's left, top, right and bottom."""
        return _intrinsics(self)

    @property
    def is_plausible(self) -> bool:
        """For numbers that come from a file. A size of 0 by 0 is one that is not known yet."""
        pixels = self.width, self.height, self.fx, self.fy, self.cx, self.cy
        return (
            all(abs(number) < 1e6 for number in (*pixels, self.inverse_depth_sigma, self.inverse_depth_offset))
            and min(self.fx, self.fy) > 1
            and min(self.width, self.height) >= 0
            and len(self.distortion) in (0, 4, 5, 8, 12, 14)
            and all(abs(number) < 1e5 for number in self.distortion)
        )

    @property
    def matrix(self) -> FloatMatrix:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]], float)

    def undistort(self, pixels: FloatMatrix) -> FloatMatrix:
        """Not for a fisheye, whose whole image is resampled instead."""
        if not any(self.distortion) or not len(pixels):
            return pixels
        ideal = cv2.undistortImagePoints(
            pixels[:, None], self.matrix, np.array(self.distortion), None, _UNDISTORT_UNTIL
        )
        return np.asarray(ideal, float).reshape(-1, 2)

    def distort(self, pixels: FloatMatrix) -> FloatMatrix:
        """The inverse of `undistort`."""
        if not any(self.distortion) or not len(pixels):
            return pixels
        raw, _ = cv2.projectPoints(self.rays(pixels), np.zeros(3), np.zeros(3), self.matrix, np.array(self.distortion))
        return np.asarray(raw, float).reshape(-1, 2)

    def project(self, points: FloatMatrix) -> FloatMatrix:
        """Undistorted pixels of points in the camera's frame."""
        return np.asarray(points[:, :2] / points[:, 2:] * (self.fx, self.fy) + (self.cx, self.cy))

    def rays(self, pixels: FloatMatrix) -> FloatMatrix:
        """The points at unit depth behind undistorted pixels."""
        return np.column_stack([(pixels - (self.cx, self.cy)) / (self.fx, self.fy), np.ones(len(pixels))])


@functools.lru_cache(maxsize=16)
def _intrinsics(lens: Lens) -> Floats:
    rim = lens.undistort(np.array([(x * lens.width, y * lens.height) for x in (0, 0.5, 1) for y in (0, 0.5, 1)], float))
    centre = np.array([lens.cx, lens.cy])
    reach = _MAX_TANGENT * np.array([lens.fx, lens.fy])
    corners = np.clip([rim.min(axis=0), rim.max(axis=0)], centre - reach, centre + reach)
    intrinsics = np.array([lens.fx, lens.fy, *centre, *corners.ravel()], float)
    intrinsics.flags.writeable = False
    return intrinsics
