"""When a frame is worth remembering."""

import numpy as np

from vision.arrays import Bools, Ints
from vision.features import Features

MIN_FEATURES_TO_START = 60  # with depth
_CELL_PX = 64
_MIN_GAP_M = 0.02  # from the nearest keyframe; a standing robot learns nothing new
_MAX_GAP_M = 0.5
_MAX_GAP_PER_DEPTH = 0.15
_NOVEL_SHARE = 0.15
_FADED_SHARE = 0.6


def can_start_map(features: Features) -> bool:
    return int(np.count_nonzero(features.inverse_depths)) >= MIN_FEATURES_TO_START


def wants_keyframe(features: Features, matched: Ints, best_support: int, gap_m: float) -> bool:
    """`matched` are the inlier features, and `best_support` the most inliers since the last keyframe."""
    measured = features.inverse_depths > 0
    if gap_m < _MIN_GAP_M or not measured.any():
        return False
    moved = gap_m > min(_MAX_GAP_M, _MAX_GAP_PER_DEPTH / np.median(features.inverse_depths[measured]))
    novel = np.count_nonzero(measured & _in_unmapped_cells(features, matched)) > _NOVEL_SHARE * measured.sum()
    return bool(moved or novel or len(matched) < _FADED_SHARE * best_support)


def _in_unmapped_cells(features: Features, matched: Ints) -> Bools:
    cells = (features.pixels // _CELL_PX).astype(np.int64) @ (1, 1000)
    return ~np.isin(cells, cells[matched])
