"""What each view will be worth at each station: to odometry, and to localisation."""

import math
from typing import NamedTuple

import numpy as np

from actors.view_planner.horizon.evidence import MATCH_TOLERANCE, TEXTURE_TOLERANCE, Scene
from actors.view_planner.interface import Situation
from vision.arrays import Float32Matrix, FloatMatrices, FloatMatrix
from vision.panorama import AREAS, Views, gather
from vision.paths import distances_along
from vision.view_information import TERMS, information_in_cells, pose_errors

AMPLE = 0.1  # of the image with texture
_AREAS = AREAS.astype(np.float32)
_PATCHES_A_CELL = 2.0  # cover most of it
_STATIONS_A_FIX = 3  # a fix now and then is enough
# Odometry's standard deviations, for each root metre driven.
_DRIFT_M = 0.02
_DRIFT_RAD = math.radians(0.4)
# Fixes from one view repeat its error, and draw the pose after them however sure it was.
_BIAS_M = 0.03
_BIAS_RAD = math.radians(0.6)
_UNSURE_SIGMA_M = 0.1
_CALIBRATION_M = 0.015  # for each radian between a view and the teach's


class Forecast(NamedTuple):
    """Tables over pans and tilts."""

    textured: FloatMatrices  # for each station: the share of the image that odometry could follow
    proven: FloatMatrix  # the same from here, of texture that has lately been seen
    errors_m: FloatMatrices  # for each station: how far off the pose would be after a fix with that view
    lasting: int  # how many stations, from the first on, have a view with ample texture


def forecast(situation: Situation, scene: Scene, way: FloatMatrix, views: Views) -> Forecast:
    stations = _cameras_along(way, situation)
    patches, _ = gather(scene.marks, scene.texture, stations, TEXTURE_TOLERANCE)
    proven, _ = gather(scene.marks, scene.texture * scene.is_proven, stations[:1], TEXTURE_TOLERANCE)
    shares = views.totals(_covered(np.vstack([patches, proven]))) / views.areas
    textured, proven_here = shares[:-1], shares[-1]
    lasting = int(np.cumprod(textured.max(axis=(1, 2)) > AMPLE).sum())
    # In a teach, the map is made of whatever is in view.
    errors = np.zeros_like(textured) if situation.teaching else _errors_along(stations, situation, scene, views)
    return Forecast(textured, proven_here, errors, lasting)


def _cameras_along(way: FloatMatrix, situation: Situation) -> FloatMatrix:
    forward, left, _ = situation.mount.pan_axis
    cameras = way[:, 0] + 1j * way[:, 1] + (forward + 1j * left) * np.exp(1j * way[:, 2])
    return np.column_stack([cameras.real, cameras.imag, np.full(len(way), situation.map_from_camera[2, 3]), way[:, 2]])


def _covered(patches: Float32Matrix) -> Float32Matrix:
    return np.asarray(_AREAS * np.tanh(patches / (_PATCHES_A_CELL * _AREAS)))


def _errors_along(stations: FloatMatrix, situation: Situation, scene: Scene, views: Views) -> FloatMatrices:
    """Without fixes the pose drifts, so the map is worth more the longer it has been out of sight."""
    driven_m = distances_along(stations[:, :2])[::_STATIONS_A_FIX]
    sigma_m = max(situation.position_sigma_m, _UNSURE_SIGMA_M * situation.unsure)
    shifts = sigma_m**2 / 2 + _BIAS_M**2 + _DRIFT_M**2 * driven_m
    turns = situation.heading_sigma**2 + _BIAS_RAD**2 + _DRIFT_RAD**2 * driven_m
    cells = information_in_cells(*gather(scene.marks, scene.matches, stations[::_STATIONS_A_FIX], MATCH_TOLERANCE))
    information = views.totals(cells).reshape(len(driven_m), TERMS, -1)
    errors = pose_errors(information, shifts, turns).reshape(-1, *views.areas.shape)
    errors += _CALIBRATION_M * _turns_from_the_teach(stations[::_STATIONS_A_FIX], situation, views)
    return np.asarray(errors[np.rint(np.arange(len(stations)) / _STATIONS_A_FIX).astype(int)])


def _turns_from_the_teach(stations: FloatMatrix, situation: Situation, views: Views) -> FloatMatrices:
    """From the view of each station's nearest keyframe, in which the errors of lens and mount would cancel."""
    keyframes = situation.map_from_keyframes
    if keyframes is None or not len(keyframes):
        return np.zeros((len(stations), *views.areas.shape))
    nearest = np.square(keyframes[:, :2, 3] - stations[:, None, :2]).sum(axis=2).argmin(axis=1)
    x, y, z = keyframes[nearest, :3, 2].T
    pans = (np.arctan2(y, x) - stations[:, 3] + math.pi) % math.tau - math.pi
    return np.asarray(np.hypot((views.pans - pans[:, None])[..., None], (views.tilts - np.arcsin(z)[:, None])[:, None]))
