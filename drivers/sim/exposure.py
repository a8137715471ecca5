"""A camera's automatic exposure: it follows the scene's brightness late, first with time and then with gain."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import Image

_USUAL_TIME_S = 0.01
_TIMES_S = 0.001, 0.02
_MAX_GAIN = 8.0
_TARGET_GREY = 120.0
_LAG_S = 0.4
_METER_STEP_PX = 8


class Exposure(NamedTuple):
    """A long time blurs a turning camera's image, and a high gain makes it noisy."""

    time_s: float = _USUAL_TIME_S
    gain: float = 1.0

    @property
    def brightness(self) -> float:
        """Of the image, over that with the usual exposure."""
        return self.gain * self.time_s / _USUAL_TIME_S


class AutoExposure:
    """Brings the mean of the image to a middle grey."""

    def __init__(self, light: float) -> None:
        self._light = light
        self._stamp = -math.inf
        self._brightness = 1.0
        self._wanted: float | None = None

    def step(self, stamp: float, clean: Image) -> Exposure:
        """The exposure for this view, which only the views before it decide. The first finds the camera settled."""
        grey = self._light * max(float(clean[::_METER_STEP_PX, ::_METER_STEP_PX].mean()), 1.0)
        wanted = _exposure_for(_TARGET_GREY / grey).brightness
        closing = 1 - math.exp(-max(stamp - self._stamp, 0.0) / _LAG_S)
        self._brightness *= ((self._wanted or wanted) / self._brightness) ** closing
        self._wanted = wanted
        self._stamp = stamp
        return _exposure_for(self._brightness)


def _exposure_for(brightness: float) -> Exposure:
    wanted_s = brightness * _USUAL_TIME_S
    time_s = float(np.clip(wanted_s, *_TIMES_S))
    return Exposure(time_s, float(np.clip(wanted_s / time_s, 1, _MAX_GAIN)))
