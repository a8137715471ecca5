"""An image that is too dark or too bright to have features."""

import numpy as np

from drivers.devices import Frame

_OUTLYING_PERCENT = 1  # of the pixels, which may be a lamp or a speck
_DARK_BELOW = 40
_WASHED_OUT_ABOVE = 235


def exposure_fault(frame: Frame) -> str | None:
    darkest, brightest = np.percentile(frame.image, [_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT])
    if brightest < _DARK_BELOW:
        return (
            f"the image is too dark, with nearly all pixels at or below {brightest:.0f} of 255; "
            "check the light, the lens cap and the exposure"
        )
    if darkest > _WASHED_OUT_ABOVE:
        return f"the image is overexposed, with nearly all pixels at or above {darkest:.0f} of 255; lower the exposure"
    return None
