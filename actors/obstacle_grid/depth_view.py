"""One frame's depth on a coarse lattice, with each sample told apart as floor, obstacle or drop."""

import math
from typing import NamedTuple

import numpy as np

from actors.frontend import FeatureFrontend
from drivers.devices import Frame
from vision.arrays import FloatMatrices, FloatMatrix, Floats, Transform
from vision.jit import kernel

RANGE_M = 2.6  # over the floor; further off, a degree of pitch is as high as a small box
# Columns and rows. In a pair each sample costs a search, and rows matter more, as the edge of a table is thin.
_LATTICE = (64, 60)
_STEREO_LATTICE = (24, 40)
_RIM_ROWS = 2
_BORDER_PX = 2
_SAME_SURFACE = 0.08  # of the inverse depth, between neighbouring samples
_MIN_NEIGHBOURS = 2
_NOISE_SIGMAS = 3.0
# How far the floor may be tilted from where it is expected: by the mount and the encoders, and by a fit to it.
_MOUNT_TILT = math.radians(2)
_FITTED_TILT = math.radians(0.7)
_MIN_FLOOR_SHARE = 0.03  # of the samples, for a fit
_MAX_FLOOR_SLOPE = 0.4  # from one sample to the one below it
_LEVEL_PRIOR = 4.0  # in samples at a metre's distance


class DepthView(NamedTuple):
    """The matrices have one entry for each sample."""

    base_from_camera: Transform  # levelled by the floor, where that is in view
    intrinsics: Floats  # fx, fy, cx and cy, in samples
    inverse_depths: FloatMatrix  # 0 where unknown
    obstacles: FloatMatrix  # the inverse depth of what is in the way, or of where the floor is missing; else 0
    inverse_depth_sigma: float

    def obstacle_points(self) -> FloatMatrix:
        """In the base's frame, in the order of the samples."""
        fx, fy, cx, cy = self.intrinsics
        rows, columns = np.nonzero(self.obstacles)
        rays = np.array([(columns - cx) / fx, (rows - cy) / fy, np.ones(len(rows))])
        in_camera = rays / self.obstacles[rows, columns]
        return np.asarray((self.base_from_camera[:3, :3] @ in_camera).T + self.base_from_camera[:3, 3])


class DepthSampler:
    """Makes a `DepthView` of each frame."""

    def __init__(self, frontend: FeatureFrontend, height_m: float, step_m: float) -> None:
        """Anything from `step_m` up to the robot's `height_m` is in the way, and so is a drop of more than a step."""
        lens = frontend.lens
        columns, rows = _LATTICE if frontend.sensor == "rgbd" else _STEREO_LATTICE
        strides = np.array([lens.width / columns, lens.height / rows])
        self._shape = rows, columns
        pixels = (np.indices(self._shape)[::-1].reshape(2, -1).T + 0.5) * strides
        self._raw_pixels = lens.distort(pixels).clip(_BORDER_PX, np.array([lens.width, lens.height]) - 1 - _BORDER_PX)
        self._rays = lens.rays(pixels).reshape(*self._shape, 3)
        self._intrinsics = np.array([lens.fx, lens.fy, lens.cx, lens.cy]) / np.tile(strides, 2) - (0, 0, 0.5, 0.5)
        self._frontend = frontend
        self._height_m = height_m
        self._step_m = step_m

    def view(self, frame: Frame, base_from_camera: Transform) -> DepthView:
        sigma = self._frontend.lens.inverse_depth_sigma
        measured = self._frontend.coarse_inverse_depths(frame, self._raw_pixels).reshape(self._shape)
        inverse_depths = _without_speckles(measured, _NOISE_SIGMAS * sigma)
        base_from_camera, tilt = self._levelled(inverse_depths, base_from_camera)
        limits = np.array([self._step_m, self._height_m, tilt, _NOISE_SIGMAS * sigma])
        obstacles = _obstacles(inverse_depths, self._rays, base_from_camera, limits)
        return DepthView(base_from_camera, self._intrinsics, inverse_depths, obstacles, sigma)

    def _levelled(self, inverse_depths: FloatMatrix, base_from_camera: Transform) -> tuple[Transform, float]:
        """The camera's pose, turned so that the floor in view is level, and how wrong that may still be."""
        floor = _level_points(inverse_depths, self._rays, base_from_camera, self._step_m / 2)
        pitch, roll, count = _fit_slopes(floor, self._step_m)
        if count < _MIN_FLOOR_SHARE * inverse_depths.size:
            return base_from_camera, _MOUNT_TILT
        levelled = base_from_camera.copy()
        levelled[:3, :3] = np.array([[1, 0, pitch], [0, 1, roll], [-pitch, -roll, 1]]) @ base_from_camera[:3, :3]
        return levelled, _FITTED_TILT


@kernel
def _without_speckles(inverse_depths: FloatMatrix, noise: float) -> FloatMatrix:
    """A sample needs neighbours on its own surface, unlike a flying pixel or a false match."""
    rows, columns = inverse_depths.shape
    kept = np.zeros((rows, columns))
    for row in range(rows):
        for column in range(columns):
            own = inverse_depths[row, column]
            if own <= 0:
                continue
            tolerance = _SAME_SURFACE * own + noise
            agreeing = -1
            for near_row in range(max(row - 1, 0), min(row + 2, rows)):
                for near_column in range(max(column - 1, 0), min(column + 2, columns)):
                    other = inverse_depths[near_row, near_column]
                    agreeing += other > 0 and abs(other - own) < tolerance
            if agreeing >= _MIN_NEIGHBOURS:
                kept[row, column] = own
    return kept


@kernel
def _level_points(inverse_depths: FloatMatrix, rays: FloatMatrices, pose: Transform, slack_m: float) -> FloatMatrix:
    """Those that could be floor, from under the camera. The foot of a wall is as low, but is not level."""
    found = np.empty((inverse_depths.size, 3))
    count = 0
    for column in range(inverse_depths.shape[1]):
        last_range_m = last_z = np.nan
        for row in range(inverse_depths.shape[0]):
            if inverse_depths[row, column] <= 0:
                continue
            right, down = rays[row, column, 0], rays[row, column, 1]
            depth_m = 1 / inverse_depths[row, column]
            x = (pose[0, 0] * right + pose[0, 1] * down + pose[0, 2]) * depth_m
            y = (pose[1, 0] * right + pose[1, 1] * down + pose[1, 2]) * depth_m
            z = (pose[2, 0] * right + pose[2, 1] * down + pose[2, 2]) * depth_m + pose[2, 3]
            range_m = math.sqrt(x * x + y * y)
            is_level = abs(z - last_z) < _MAX_FLOOR_SLOPE * (last_range_m - range_m)
            if is_level and range_m < 1.5 * RANGE_M and abs(z) < slack_m + _MOUNT_TILT * range_m:
                found[count, 0] = x
                found[count, 1] = y
                found[count, 2] = z
                count += 1
            last_range_m = range_m
            last_z = z
    return found[:count]


@kernel
def _fit_slopes(points: FloatMatrix, step_m: float) -> tuple[float, float, int]:
    """The floor's rise along x and y, and how many points agree. Each round keeps those nearest to the last fit."""
    pitch = roll = 0.0
    count = 0
    for tolerance_m in (np.inf, step_m, step_m / 2):
        xx = yy = _LEVEL_PRIOR
        xy = xz = yz = 0.0
        count = 0
        for row in range(len(points)):
            x, y, z = points[row, 0], points[row, 1], points[row, 2]
            if abs(z - pitch * x - roll * y) < tolerance_m:
                xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
                xz, yz = xz + x * z, yz + y * z
                count += 1
        determinant = xx * yy - xy * xy
        pitch = min(max((xz * yy - yz * xy) / determinant, -_MOUNT_TILT), _MOUNT_TILT)
        roll = min(max((yz * xx - xz * xy) / determinant, -_MOUNT_TILT), _MOUNT_TILT)
    return pitch, roll, count


@kernel
def _obstacles(inverse_depths: FloatMatrix, rays: FloatMatrices, pose: Transform, limits: Floats) -> FloatMatrix:
    step_m, height_m, tilt, noise = limits[0], limits[1], limits[2], limits[3]
    obstacles = np.zeros(inverse_depths.shape)
    for column in range(inverse_depths.shape[1]):
        last_drop = -np.inf
        for row in range(inverse_depths.shape[0]):
            right, down = rays[row, column, 0], rays[row, column, 1]
            x = pose[0, 0] * right + pose[0, 1] * down + pose[0, 2]
            y = pose[1, 0] * right + pose[1, 1] * down + pose[1, 2]
            up = pose[2, 0] * right + pose[2, 1] * down + pose[2, 2]
            level = math.sqrt(x * x + y * y)
            inverse_depth = 0.0
            if inverse_depths[row, column] > 0:
                depth_m = 1 / inverse_depths[row, column]
                z = pose[2, 3] + up * depth_m
                floor_m = math.sqrt(step_m**2 + (tilt * level * depth_m) ** 2 + (noise * up * depth_m**2) ** 2)
                if z < -floor_m:
                    last_drop = row
                elif floor_m < z < height_m:
                    inverse_depth = inverse_depths[row, column]
            # A drop is where the ray should have met the floor. Its rim gives no depth, and is a little nearer.
            if inverse_depth == 0 and row <= last_drop + _RIM_ROWS:
                inverse_depth = -up / pose[2, 3]
            if level < RANGE_M * inverse_depth:
                obstacles[row, column] = inverse_depth
    return obstacles
