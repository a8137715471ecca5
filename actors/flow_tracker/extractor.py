"""From an image of any size to points that can be compared with the taught ones."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.models.xfeat import XFeatModel
from vision.arrays import Float32Matrix, Image
from vision.features import extract_features
from vision.flow import Points
from vision.lens import Lens
from vision.xfeat import decode

_WORKING_PIXELS = 640 * 480
_XFEAT_SIDE_PX = 640  # it describes cells of 8 px, so a smaller image has too few to tell places apart
_XFEAT_STEP_PX = 32
_MIN_SIDE_PX = 64


class FeatureExtractor:
    """Finds ORB or XFeat points, as viewing angles."""

    def __init__(self, lens: Lens, taught: Lens, features: int, model: XFeatModel | None) -> None:
        """Images are brought to one width, so that both passes see the same detail. Without a model, ORB is used."""
        self._lens = lens
        self._features = features
        self._model = model
        self._taught = taught

    def spot(self, image: Image, may_enlarge: bool = True) -> tuple[Points, Float32Matrix]:
        """The points, and where they are in the image."""
        size = self._working_size(may_enlarge)
        scale = np.divide(image.shape[::-1], size)
        if (scale != 1).any():
            kind = cv2.INTER_AREA if scale[0] > 1 else cv2.INTER_LINEAR
            image = np.asarray(cv2.resize(image, size, interpolation=kind), np.uint8)
        descriptors: NDArray[Any]
        if self._model:
            pixels, descriptors = decode(*self._model.run(image), self._features)
        else:
            found = extract_features(image, self._lens, self._features)
            pixels = found.pixels
            descriptors = found.descriptors
        pixels = (pixels + 0.5) * scale - 0.5
        return Points.of(self._lens.rays(pixels), descriptors), pixels.astype(np.float32)

    def _working_size(self, may_enlarge: bool) -> list[int]:
        taught = self._taught
        enlargement = _XFEAT_SIDE_PX / max(taught.width, taught.height) if self._model and may_enlarge else 1.0
        width = taught.width * min(max(enlargement, 1.0), (_WORKING_PIXELS / (taught.width * taught.height)) ** 0.5)
        height = width * self._lens.height / self._lens.width
        step = _XFEAT_STEP_PX if self._model else 1
        return [max(step * round(side / step), _MIN_SIDE_PX) for side in (width, height)]
