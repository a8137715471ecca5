"""The camera's motion from patches that are followed from frame to frame. It knows nothing of the map."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.odometry.tracks import PIXEL_SIGMA, Tracks
from drivers.devices import Frame
from vision.arrays import Bools, FloatMatrix, Ints, Transform
from vision.corners import find_corners, rank_within_groups
from vision.landmarks import DepthSeeds
from vision.locating import FROM_AFAR, FROM_NEAR, PoseWithInformation, refine_pose
from vision.patches import LEVELS, Pyramid, build_pyramid, track_patches
from vision.reprojection import INLIER_CHI2
from vision.two_view import fit_turn

MIN_TRACKS = 15
_WANTED = 220
_WANTED_IF_THRIFTY = 130
_REFILL_SHARE = 0.7  # of the number after the last refill
_MIN_CORRELATION = 0.8
_GUIDED_LEVELS = 3  # with wheels or an IMU; coarser ones would only confuse a repeating pattern
_CORNER_BORDER = 8
_CORNERS_A_TRACK = 2
_MAX_GROWTH = 1.6
_WELL_TRACKED_SHARE = 0.6
_OVERRULING_RATIO = 1.5  # more inliers than agree with the prediction; fewer may be someone walking by
_DOUBTED_PRIOR = 1e-3
_SCHEDULE = ((40.0, np.inf), (8.0, np.inf), (3.0, 4 * INLIER_CHI2), (2.0, INLIER_CHI2))
_AMPLE_TRACKS = 40
_SURVIVING_SHARE = 0.1
# A head that turns shifts its camera a little, and not quite as its mount says. Depths from so short a baseline
# put far things near, which then hold the pose still while the base drives off. One camera has no other depths.
_MIN_BASELINE_M = 0.25


class Followed(NamedTuple):
    """A pose, and the tracks that agree with it."""

    estimate: PoseWithInformation
    tracks: Tracks


class PatchTracker:
    """Call `follow` and then `settle` for each frame."""

    def __init__(self, frontend: FeatureFrontend, wheeled: bool) -> None:
        self._frontend = frontend
        self.lens = frontend.lens
        self.tracks = Tracks.none()
        self.pyramid: Pyramid = []
        self._odom_from_camera = np.eye(4)
        self._min_baseline = _MIN_BASELINE_M if wheeled and frontend.sensor != "mono" else 0.0
        self._refilled_to = 0
        self._begun = 0
        self._cell_px = math.sqrt(self.lens.width * self.lens.height / (_CORNERS_A_TRACK * _WANTED))
        self.lost_all_at_once = False  # as when the lens is covered, or the robot is picked up

    def follow(self, frame: Frame, prior: PoseWithInformation, is_guided: bool) -> PoseWithInformation | None:
        """The pose in odometry's frame, or None if too few patches are found. A guided prior is a measured one."""
        before = self.pyramid
        self.pyramid = build_pyramid(self._frontend.image(frame))
        tracks = self.tracks
        self.tracks = Tracks.none()
        self.lost_all_at_once = False
        if len(tracks) < MIN_TRACKS:
            return None

        levels = _GUIDED_LEVELS if is_guided else LEVELS
        best = self._solve(
            frame, self._moved(tracks, before, self._odom_from_camera, prior.map_from_camera, levels), prior
        )
        if len(best.tracks) < _WELL_TRACKED_SHARE * len(tracks):
            # The few that were found say better where to look for the rest. With none, it may have stopped short.
            guess = best.estimate.map_from_camera if len(best.tracks) >= MIN_TRACKS // 2 else self._odom_from_camera
            again = self._solve(frame, self._moved(tracks, before, self._odom_from_camera, guess, LEVELS), prior)
            best = max(best, again, key=lambda followed: len(followed.tracks))

        self.lost_all_at_once = len(tracks) >= _AMPLE_TRACKS and len(best.tracks) < _SURVIVING_SHARE * len(tracks)
        if len(best.tracks) < MIN_TRACKS:
            return None
        self.tracks = best.tracks
        return best.estimate

    def follow_turn(self, frame: Frame, guess: Transform) -> tuple[Transform, float]:
        """In place of `follow`, for one camera that knows no depths: the rotation alone, and the parallax left over."""
        before = self.pyramid
        self.pyramid = build_pyramid(self._frontend.image(frame))
        self.lost_all_at_once = False
        tracks = self.tracks
        pose = guess
        parallax = math.inf
        for _ in range(2):  # the first patches found say where to look for the rest
            self.tracks = self._moved(tracks, before, self._odom_from_camera, pose, LEVELS) if len(tracks) else tracks
            if len(self.tracks) < MIN_TRACKS:
                return guess, math.inf
            pose = guess.copy()
            pose[:3, :3], parallax = fit_turn(self.tracks.rays, self.lens.rays(self.tracks.pixels))
        return pose, parallax

    def settle(self, frame: Frame, odom_from_camera: Transform, has_scale: bool, is_thrifty: bool = False) -> None:
        """With the frame's final pose, refine the depths and take up new patches."""
        self._odom_from_camera = odom_from_camera
        if has_scale:
            self.tracks = self.tracks.triangulated(odom_from_camera, self.lens, self._min_baseline)
        wanted = (_WANTED_IF_THRIFTY if is_thrifty else _WANTED) if has_scale else _CORNERS_A_TRACK * _WANTED
        if len(self.tracks) < max(_REFILL_SHARE * self._refilled_to, wanted / 3):
            self._refill(frame, wanted)

    def adopt(self, seeds: DepthSeeds, pyramid: Pyramid, odom_from_camera: Transform, had_scale: bool) -> None:
        """Take up points of an earlier image whose depth the map knows. Tracks from before any scale are dropped."""
        known = self._begin(seeds.take(self._spread(seeds.raw_pixels, np.empty((0, 2)))[:_WANTED]), odom_from_camera)
        if pyramid is not self.pyramid:
            known = self._moved(known, pyramid, odom_from_camera, self._odom_from_camera, LEVELS)
        kept = self.tracks.take(self._spread(self.tracks.raw_pixels, known.raw_pixels)) if had_scale else Tracks.none()
        self.tracks = Tracks.stack([known, kept])

    def _begin(self, seeds: DepthSeeds, odom_from_camera: Transform) -> Tracks:
        self._begun += len(seeds)
        return Tracks.begin(self._begun - len(seeds), seeds, odom_from_camera, self.lens)

    def _moved(self, tracks: Tracks, before: Pyramid, then: Transform, now: Transform, levels: int) -> Tracks:
        """Those that are found in the present image, if the camera has gone from `then` to about `now`."""
        earlier = tracks.seen_from(then)
        expected = tracks.seen_from(now)
        guesses = tracks.raw_pixels + self.lens.project(expected) - self.lens.project(earlier)
        growths = (earlier[:, 2] / expected[:, 2]).clip(1 / _MAX_GROWTH, _MAX_GROWTH)
        found, correlations = track_patches(before, self.pyramid, tracks.raw_pixels, guesses, growths, levels)
        is_found = correlations > _MIN_CORRELATION
        found = found[is_found]
        return replace(tracks.take(is_found), raw_pixels=found, pixels=self.lens.undistort(found))

    def _solve(self, frame: Frame, tracks: Tracks, prior: PoseWithInformation) -> Followed:
        inverse_depths = self._frontend.ready_inverse_depths(frame, tracks.raw_pixels)
        measured = np.column_stack([tracks.pixels, inverse_depths + self.lens.inverse_depth_offset])
        sigmas = np.full_like(measured, PIXEL_SIGMA)
        sigmas[:, 2] = np.where(inverse_depths > 0, self.lens.inverse_depth_sigma, np.inf)
        observations = tracks.positions, tracks.covariances, measured, sigmas, self.lens.intrinsics

        estimate, chi2 = refine_pose(prior.map_from_camera, prior, observations, _SCHEDULE)
        agrees: Bools = chi2 <= INLIER_CHI2
        if agrees.sum() < _WELL_TRACKED_SHARE * len(tracks):  # the wheels may be slipping, or miswired
            doubted = prior._replace(information=_DOUBTED_PRIOR * prior.information)
            by_sight, chi2 = refine_pose(prior.map_from_camera, doubted, observations, FROM_AFAR + FROM_NEAR)
            if (chi2 <= INLIER_CHI2).sum() > _OVERRULING_RATIO * agrees.sum():
                return Followed(by_sight, tracks.take(chi2 <= INLIER_CHI2))
        return Followed(estimate, tracks.take(agrees))

    def _refill(self, frame: Frame, wanted: int) -> None:
        """Corners of the half-size image, which survive blur and noise."""
        corners = 2 * find_corners(self.pyramid[1], _CORNERS_A_TRACK * _WANTED, _CORNER_BORDER)
        corners = corners[self._spread(corners, self.tracks.raw_pixels)[: max(wanted - len(self.tracks), 0)]]
        inverse_depths = self._frontend.inverse_depths(frame, self.pyramid[0], corners)
        inverse_depths = np.where(inverse_depths > 0, (inverse_depths + self.lens.inverse_depth_offset).clip(1e-9), 0)
        sigmas = np.full(len(corners), self.lens.inverse_depth_sigma)
        new = self._begin(DepthSeeds(corners, inverse_depths, sigmas), self._odom_from_camera)
        self.tracks = Tracks.stack([self.tracks, new])
        self._refilled_to = len(self.tracks)

    def _spread(self, pixels: FloatMatrix, taken: FloatMatrix) -> Ints:
        """The rows that are first in a square of the image where nothing is `taken`."""
        x, y = (np.concatenate([taken, pixels]).clip(0) // self._cell_px).astype(np.int64).T
        ranks = rank_within_groups(y * math.ceil(self.lens.width / self._cell_px + 1) + x)
        return np.flatnonzero(ranks[len(taken) :] == 0)
