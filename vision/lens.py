"""The camera model. Everything after feature extraction works in undistorted pixels."""

import cv2
import numpy as np

from vision.arrays import Floats, Floats2, Record

_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.01)


class Lens(Record, frozen=True, eq=True):
    """A pinhole camera with radial-tangential distortion (k1, k2, p1, p2, k3)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    # Triangulated depth has an error of this times its square, which is constant in 1 / depth.
    inverse_depth_sigma: float = 0.004

    @property
    def intrinsics(self) -> Floats:
        """The lens as kernels take it."""
        return np.array([self.fx, self.fy, self.cx, self.cy, self.width, self.height], float)

    @property
    def matrix(self) -> Floats2:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]])

    def undistort(self, pixels: Floats2) -> Floats2:
        if not any(self.distortion) or not len(pixels):
            return pixels
        ideal = cv2.undistortImagePoints(
            pixels[:, None], self.matrix, np.array(self.distortion), None, _UNDISTORT_UNTIL
        )
        return np.asarray(ideal, float).reshape(-1, 2)

    def project(self, points: Floats2) -> Floats2:
        """Undistorted pixels of points in the camera's frame."""
        return np.asarray(points[:, :2] / points[:, 2:] * (self.fx, self.fy) + (self.cx, self.cy))

    def rays(self, pixels: Floats2) -> Floats2:
        """The points at unit depth behind undistorted pixels."""
        return np.column_stack([(pixels - (self.cx, self.cy)) / (self.fx, self.fy), np.ones(len(pixels))])
