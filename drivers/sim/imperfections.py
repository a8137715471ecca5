"""How one robot differs from what its calibration and its config say. Only the simulator knows these."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from vision.arrays import Floats
from vision.lens import Lens
from vision.mount import Mount

Triple = tuple[float, float, float]

# Limits, of a robot that was measured with a ruler and calibrated once.
_FOCAL_ERROR = 0.005
_CENTRE_ERROR_PX = 2.0
_RECTIFICATION_ERROR_PX = 0.1
_BASELINE_ERROR = 0.005
_DEPTH_SCALE_ERROR = 0.015
_EXTRA_DEPTH_NOISE = 1.0  # as a share of what the lens states
_STAMP_LAG_S = 0.004
_STAMP_JITTER_S = 0.004
_MOUNT_TURN_ERROR = math.radians(0.5)
_UNIT_OFFSET_ERROR_M = 0.01
_CAMERA_OFFSET_ERROR_M = 0.004
_BACKLASH = math.radians(0.4)
_VIBRATION = math.radians(0.1)
_VIBRATION_HZ = 7.0, 18.0
_EXTRA_DELAY_S = 0.04
_DELAY_JITTER_S = 0.04
_DISTANCE_ERROR = 0.03
_TURN_ERROR = 0.05
_DRIFT_PER_M = math.radians(0.5)
_LEAST_SHARE = 0.5  # of its limit that each error has, so that no seed gives a good robot by luck
_ROBOT_STREAM = 2  # 0 and 1 are the teach's and the repeat's


class CameraErrors(NamedTuple):
    """The true camera, against its calibration."""

    focal_scale: float = 1.0
    centre_px: tuple[float, float] = (0.0, 0.0)
    right_centre_px: tuple[float, float] = (0.0, 0.0)  # on top of the left camera's
    baseline_scale: float = 1.0
    depth_scale: float = 1.0
    depth_noise_scale: float = 1.0
    stamp_lag_s: float = 0.0
    stamp_jitter_s: float = 0.0

    def true_lens(self, nominal: Lens) -> Lens:
        scaled = replace(
            nominal,
            fx=nominal.fx * self.focal_scale,
            fy=nominal.fy * self.focal_scale,
            inverse_depth_sigma=nominal.inverse_depth_sigma * self.depth_noise_scale,
        )
        return _shifted(scaled, *self.centre_px)

    def true_right_lens(self, nominal: Lens) -> Lens:
        return _shifted(self.true_lens(nominal), *self.right_centre_px)


class HeadErrors(NamedTuple):
    """The true pan-tilt unit, against the config and its own encoders."""

    unit_turn: Triple = (0.0, 0.0, 0.0)
    camera_turn: Triple = (0.0, 0.0, 0.0)
    unit_offset: Triple = (0.0, 0.0, 0.0)
    camera_offset: Triple = (0.0, 0.0, 0.0)
    backlash: float = 0.0  # the whole play of each axis
    vibration: float = 0.0  # the amplitude about each of the camera's axes, at speed
    vibration_hz: Triple = (0.0, 0.0, 0.0)

    def true_mount(self, nominal: Mount) -> Mount:
        return replace(
            nominal,
            unit_turn=_triple(np.add(nominal.unit_turn, self.unit_turn)),
            camera_turn=_triple(np.add(nominal.camera_turn, self.camera_turn)),
            pan_axis=_triple(np.add(nominal.pan_axis, self.unit_offset)),
            camera=_triple(np.add(nominal.camera, self.camera_offset)),
        )


class OdometryErrors(NamedTuple):
    """What the wheels report, against how they turn."""

    distance_scale: float
    turn_scale: float
    drift_per_m: float  # a turn that is reported on a straight, as with wheels of unequal size


class Imperfections(NamedTuple):
    """Every error of one robot. The defaults are those of a robot that is just as described."""

    camera: CameraErrors = CameraErrors()
    head: HeadErrors = HeadErrors()
    odometry: OdometryErrors | None = None
    extra_delay_s: float = 0.0
    delay_jitter_s: float = 0.0


def draw_imperfections(seed: int) -> Imperfections:
    """The robot that has this seed, whether it teaches or repeats."""
    random = np.random.default_rng([seed, _ROBOT_STREAM])

    def size(limit: float) -> float:
        return limit * random.uniform(_LEAST_SHARE, 1)

    def error(limit: float) -> float:
        return size(limit) * float(random.choice([-1, 1]))

    def errors(limit: float) -> Triple:
        return error(limit), error(limit), error(limit)

    camera = CameraErrors(
        focal_scale=1 + error(_FOCAL_ERROR),
        centre_px=(error(_CENTRE_ERROR_PX), error(_CENTRE_ERROR_PX)),
        right_centre_px=(error(_RECTIFICATION_ERROR_PX), error(_RECTIFICATION_ERROR_PX)),
        baseline_scale=1 + error(_BASELINE_ERROR),
        depth_scale=1 + error(_DEPTH_SCALE_ERROR),
        depth_noise_scale=1 + size(_EXTRA_DEPTH_NOISE),
        stamp_lag_s=size(_STAMP_LAG_S),
        stamp_jitter_s=size(_STAMP_JITTER_S),
    )
    head = HeadErrors(
        unit_turn=errors(_MOUNT_TURN_ERROR),
        camera_turn=errors(_MOUNT_TURN_ERROR),
        unit_offset=errors(_UNIT_OFFSET_ERROR_M),
        camera_offset=errors(_CAMERA_OFFSET_ERROR_M),
        backlash=size(_BACKLASH),
        vibration=size(_VIBRATION),
        vibration_hz=_triple(random.uniform(*_VIBRATION_HZ, 3)),
    )
    odometry = OdometryErrors(1 + error(_DISTANCE_ERROR), 1 + error(_TURN_ERROR), error(_DRIFT_PER_M))
    return Imperfections(camera, head, odometry, size(_EXTRA_DELAY_S), size(_DELAY_JITTER_S))


def _shifted(lens: Lens, right_px: float, down_px: float) -> Lens:
    return replace(lens, cx=lens.cx + right_px, cy=lens.cy + down_px)


def _triple(values: Floats) -> Triple:
    x, y, z = values.tolist()
    return x, y, z
