"""What a real depth camera does to a clean picture: blur, noise, and holes in the depth."""

import math

import cv2
import numpy as np

from drivers.sim.exposure import Exposure
from vision.arrays import DepthImage, Float32Matrix, Floats, Image, Out
from vision.jit import kernel
from vision.lens import Lens

_LENS_BLUR_PX = 0.6
# Grey levels: one at black, two at white.
_READ_NOISE = 1.0
_SHOT_NOISE = 0.008
_MIN_DEPTH_M = 0.25
_MAX_DEPTH_M = 10.0
_MIN_STEREO_CONTRAST = 10  # grey levels within the matching window
_DEPTH_GRAIN_PX = 4  # neighbours share their error, so averaging does not remove it
_SLACK = 128  # each frame's noise is a random crop of one larger sheet


class Optics:
    """One simulated camera's imperfections."""

    def __init__(self, lens: Lens, light: float, depth_scale: float, random: np.random.Generator) -> None:
        self._lens = lens
        self._light = light
        self._depth_scale = depth_scale
        self._random = random
        height, width = lens.height + _SLACK, lens.width + _SLACK
        self._image_noise = random.standard_normal((height, width), np.float32)
        grains = random.standard_normal((height // _DEPTH_GRAIN_PX + 1, width // _DEPTH_GRAIN_PX + 1), np.float32)
        self._depth_noise = np.kron(grains, np.ones((_DEPTH_GRAIN_PX,) * 2, np.float32)) * lens.inverse_depth_sigma

    def expose(
        self, clean: Image, turn_rates: Floats, exposure: Exposure, inverse_depth: Float32Matrix | None = None
    ) -> tuple[Image, DepthImage | None]:
        """An image, and depth in millimetres if that is given. `turn_rates` are about the camera's x and y axes."""
        smear = np.abs(turn_rates) * exposure.time_s * (self._lens.fy, self._lens.fx)
        sigma_y, sigma_x = (math.hypot(_LENS_BLUR_PX, length / math.sqrt(12)) for length in smear)
        blurred = np.asarray(cv2.GaussianBlur(clean, (0, 0), sigmaX=sigma_x, sigmaY=sigma_y), np.uint8)
        top, left, depth_top, depth_left = self._random.integers(0, _SLACK, 4).tolist()
        light = self._light * exposure.brightness
        _add_noise(blurred, light, exposure.gain, self._image_noise, top, left, image := np.empty_like(clean))
        if inverse_depth is None:
            return image, None
        contrast = np.asarray(cv2.morphologyEx(blurred, cv2.MORPH_GRADIENT, np.ones((9, 9), np.uint8)), np.uint8)
        _measure_depth(
            inverse_depth,
            contrast,
            light / math.sqrt(exposure.gain),  # gain raises the noise along with the contrast
            self._depth_scale,
            self._depth_noise,
            depth_top,
            depth_left,
            depth := np.empty(clean.shape, np.uint16),
        )
        return image, depth


@kernel
def _add_noise(
    clean: Image, light: float, gain: float, noise: Float32Matrix, top: int, left: int, image: Out[Image]
) -> None:
    brightness = np.float32(light)
    floor = np.float32(_READ_NOISE * gain)
    slope = np.float32(_SHOT_NOISE / 2 * math.sqrt(gain))
    for y in range(clean.shape[0]):
        sheet = noise[top + y, left:]
        for x in range(clean.shape[1]):
            grey = brightness * np.float32(clean[y, x])
            noisy = grey + sheet[x] * (floor + slope * grey) + np.float32(0.5)
            image[y, x] = np.int32(min(max(noisy, np.float32(0)), np.float32(255)))


@kernel
def _measure_depth(
    inverse_depth: Float32Matrix,
    contrast: Image,
    light: float,
    scale: float,
    noise: Float32Matrix,
    top: int,
    left: int,
    depth: Out[DepthImage],
) -> None:
    faintest = np.float32(_MIN_STEREO_CONTRAST / light)
    steps_per_m = np.float32(1000 * scale)
    for y in range(depth.shape[0]):
        sheet = noise[top + y, left:]
        for x in range(depth.shape[1]):
            metres = np.float32(1) / (inverse_depth[y, x] + sheet[x])
            valid = (
                (np.float32(contrast[y, x]) >= faintest)
                & (metres > np.float32(_MIN_DEPTH_M))
                & (metres < np.float32(_MAX_DEPTH_M))
            )
            depth[y, x] = np.int32(metres * steps_per_m + np.float32(0.5) if valid else np.float32(0))
