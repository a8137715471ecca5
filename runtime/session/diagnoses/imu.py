"""A gyroscope that does not turn as the camera does."""

import math

import numpy as np

from vision.arrays import FloatMatrices, FloatMatrix, Floats, Transform
from vision.poses import invert, to_vector

_WINDOW_S = 0.2  # over which turns are compared; a single frame's is mostly noise
_MIN_WINDOWS = 20
_MIN_TURN_RATE = math.radians(1.5)  # per second, about its mean; a camera that turns less proves nothing
_MAX_LAG_S = 3.0
_LAG_STEP_S = 0.01
_HARMLESS_LAG_S = 0.06
_MAX_MISFIT = 0.5  # of the camera's own turning
_LAG_GAIN = 2  # how many times better the shifted stamps must fit
_TYPICAL_PERCENTILE = 75  # which leaves out the jumps of relocalisation


def imu_fault(stamps: Floats, cameras: FloatMatrices, samples: FloatMatrix, camera_from_imu: Transform) -> str | None:
    """`cameras` are the poses at `stamps`, and `samples` are rows that begin with a stamp and an angular rate."""
    ends = np.searchsorted(stamps, stamps + _WINDOW_S)
    starts = np.flatnonzero(ends < len(stamps))
    starts = starts[stamps[ends[starts]] - stamps[starts] < 2 * _WINDOW_S]
    if len(starts) < _MIN_WINDOWS or len(samples) < 2:
        return None
    ends = ends[starts]
    durations = (stamps[ends] - stamps[starts])[:, None]
    turns = [to_vector(invert(cameras[start]) @ cameras[end])[3:] for start, end in zip(starts, ends, strict=True)]
    seen = np.array(turns) / durations
    turning = _spread(seen)
    if turning < _MIN_TURN_RATE:
        return None
    angles = _integrated(samples[:, 0], samples[:, 1:4] @ camera_from_imu[:3, :3].T)

    def misfit(lag_s: float) -> float:
        at_stamps = np.column_stack([np.interp(stamps + lag_s, samples[:, 0], axis) for axis in angles.T])
        return _spread(seen - (at_stamps[ends] - at_stamps[starts]) / durations)

    lag_s = float(min(np.arange(-_MAX_LAG_S, _MAX_LAG_S, _LAG_STEP_S), key=misfit))
    is_explained_by_lag = misfit(lag_s) < min(_MAX_MISFIT * turning, misfit(0) / _LAG_GAIN)
    if is_explained_by_lag and abs(lag_s) > _HARMLESS_LAG_S:
        return (
            f"the IMU disagrees with the camera: its stamps are {abs(lag_s):.2f} s {'late' if lag_s > 0 else 'early'}; "
            "correct them or the calibration's time shift, or use --sensor stereo"
        )
    if misfit(0) > _MAX_MISFIT * turning and not is_explained_by_lag:
        return (
            f"the IMU disagrees with the camera by {math.degrees(misfit(0)):.0f} deg/s; check its clock, "
            "its axes in the calibration, and that its rates are in rad/s, or use --sensor stereo"
        )
    return None


def _integrated(stamps: Floats, rates: FloatMatrix) -> FloatMatrix:
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(stamps)[:, None]
    return np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])


def _spread(rates: FloatMatrix) -> float:
    """About the median, so that a gyroscope's bias does not count."""
    return float(np.percentile(np.linalg.norm(rates - np.median(rates, axis=0), axis=1), _TYPICAL_PERCENTILE))
