"""A lens from pictures of a chessboard."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vision.arrays import FloatMatrix, Image
from vision.lens import Lens


class BoardFit(NamedTuple):
    """A lens from pictures of a chessboard, with how well it fits."""

    lens: Lens
    error_px: float  # RMS
    focal_doubt: float  # standard deviation, as a share of the focal length


def find_board(image: Image, corners: tuple[int, int]) -> FloatMatrix | None:
    found, pixels = cv2.findChessboardCornersSB(image, corners, flags=cv2.CALIB_CB_ACCURACY)
    return np.asarray(pixels, float).reshape(-1, 2) if found else None


def fit_board(views: Sequence[FloatMatrix], corners: tuple[int, int], size: tuple[int, int]) -> BoardFit:
    grid = np.array([(column, row, 0) for row in range(corners[1]) for column in range(corners[0])], np.float32)
    pixels = [view.astype(np.float32) for view in views]
    # k3 is held at zero: with the corners of the image thinly covered, it bends them wildly.
    error, matrix, distortion, _, _, doubts, _, _ = cv2.calibrateCameraExtended(
        [grid] * len(views), pixels, size, np.eye(3), np.zeros(5), flags=cv2.CALIB_FIX_K3
    )
    fx, fy, cx, cy = (float(value) for value in matrix.ravel()[[0, 4, 2, 5]])
    return BoardFit(
        Lens(*size, fx, fy, cx, cy, tuple(distortion.ravel().tolist())), error, float(doubts.ravel()[0] / fx)
    )
