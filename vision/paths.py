"""Measurements on polylines."""

import numpy as np

from vision.arrays import FloatMatrix, Floats


def distances_along(points: FloatMatrix) -> Floats:
    """The length of the path up to each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def distances_from(path: FloatMatrix, points: FloatMatrix) -> Floats:
    """How far each point is from the nearest spot on a path, which a row of NaN breaks."""
    path = path if len(path) > 1 else path.repeat(2, axis=0)
    starts = path[:-1]
    spans = np.diff(path, axis=0)
    is_whole = np.isfinite(spans).all(axis=1)
    starts, spans = starts[is_whole], spans[is_whole]
    squared_lengths = np.maximum(np.square(spans).sum(axis=1), 1e-18)
    distances = np.empty(len(points))
    for row, point in enumerate(points):
        offsets = point - starts
        along = np.clip((offsets * spans).sum(axis=1) / squared_lengths, 0, 1)
        distances[row] = np.sqrt(np.square(offsets - along[:, None] * spans).sum(axis=1).min())
    return distances


def smoothed(values: FloatMatrix, sigma: float) -> FloatMatrix:
    """Blur each column by a Gaussian of `sigma` rows. The first and last row keep their values."""
    reach = int(3 * sigma) + 1
    weights = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sigma))
    padded = np.pad(values, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return np.column_stack([np.convolve(column, weights / weights.sum(), "valid") for column in padded.T])
