"""Feature flow: how an image is shifted and zoomed against another, from matches alone."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vision.arrays import Bools, Float32Matrix, FloatMatrix, Floats, IntMatrix, Ints, Table
from vision.jit import kernel
from vision.matching import match_mutual

MASK_SHAPE = (90, 90)  # cells, down and across
_MASK_CELL = math.radians(2)
_ZOOMS = np.exp(np.linspace(-0.42, 0.42, 13))
_BIN = math.radians(1.5)
_BINS = (96, 32)  # of flow, and of pitch
_AGREEMENT = math.radians(1.6)
_MIN_SKEW_MATCHES = 30
_SKEW_ITERATIONS = 3
_HEIGHT_SIGMA = 0.002  # about a pixel
_MAX_SKEW_SIGMA = 0.02
_RIDGE = 1e-9
_MIN_SIMILARITY = 0.6 * 127**2  # of two learnt descriptors


class Points(Table, frozen=True):
    """Features on a cylinder, where a turn of the camera is a plain shift."""

    angles: Float32Matrix  # the azimuth to the right, and the height down a cylinder of radius 1
    descriptors: NDArray[Any]  # bits in uint64, or a unit vector times 127 in int8

    @classmethod
    def of(cls, rays: FloatMatrix, descriptors: NDArray[Any]) -> "Points":
        angles = np.column_stack([np.arctan(rays[:, 0]), rays[:, 1] / np.hypot(rays[:, 0], 1)])
        return cls(angles.astype(np.float32), descriptors)


class Flow(NamedTuple):
    """A keyframe against a live image."""

    turn: float = 0.0  # at the image's centre; positive if the camera should turn left
    zoom: float = 0.0  # the logarithm of how much larger the keyframe shows things; positive if it lies ahead
    matches: int = 0  # that agree on this
    shift: float = 0.0  # their median keyframe x minus live x, in focal lengths
    travel: float = 0.0  # the mean length of their displacements
    rows: Ints | None = None  # of the live points among them
    skew: float | None = None  # how the zoom grows with the azimuth; positive if the keyframe lies to the right


class StaticMask(NamedTuple):
    """Where the image shows things that travel with the camera."""

    cells: NDArray[np.bool_]

    def hides(self, then: Float32Matrix, now: Float32Matrix) -> Bools:
        """Only matches that have stayed put. Distant scenery may be masked too, and counts as soon as it shifts."""
        return np.asarray(self.cells[cells_of(now)] & (np.linalg.norm(then - now, axis=1) < _AGREEMENT))


def cells_of(angles: Float32Matrix) -> tuple[Ints, Ints]:
    """The row and the column of a mask that each point is in."""
    cells = np.floor(angles[:, ::-1] / _MASK_CELL + np.divide(MASK_SHAPE, 2))
    rows, columns = np.clip(cells, 0, np.subtract(MASK_SHAPE, 1)).astype(np.int64).T
    return rows, columns


def measure_flow(keyframe: Points, live: Points, mask: StaticMask | None = None) -> Flow:
    ours, theirs = match_points(keyframe, live)
    if mask:
        shown = ~mask.hides(keyframe.angles[ours], live.angles[theirs])
        ours = ours[shown]
        theirs = theirs[shown]
    return fit_flow(keyframe, live, ours, theirs)


def fit_flow(keyframe: Points, live: Points, ours: Ints, theirs: Ints) -> Flow:
    """Of these matches, the densest cluster of displacements decides. Their plain mean is ruled by false ones."""
    then = keyframe.angles[ours].astype(float)
    now = live.angles[theirs].astype(float)
    if len(then) < 4:
        return Flow()
    zoom, offset = _vote(then, now)
    for tolerance in 1.3 * _AGREEMENT, _AGREEMENT, _AGREEMENT:
        agree = np.square(then - zoom * now - offset).sum(axis=1) < tolerance**2
        if agree.sum() < 4:
            return Flow()
        centre_then = then[agree].mean(axis=0)
        centre_now = now[agree].mean(axis=0)
        spread = now[agree] - centre_now
        # A small cluster says little about zoom, so it is drawn toward none.
        zoom = max((((then[agree] - centre_then) * spread).sum() + 0.01) / (np.square(spread).sum() + 0.01), 0.1)
        offset = centre_then - zoom * centre_now
    shift = np.median(np.tan(then[agree, 0]) - np.tan(now[agree, 0]))
    travel = np.linalg.norm(then[agree] - now[agree], axis=1).mean()
    skew = _skew(then[agree], now[agree])
    return Flow(float(offset[0]), math.log(zoom), int(agree.sum()), float(shift), float(travel), theirs[agree], skew)


def _skew(then: FloatMatrix, now: FloatMatrix) -> float | None:
    """A turn changes no heights on the cylinder, but a step to one side makes that side of the scene taller.

    None if the matches are too bunched to tell that from a zoom, a pitch and a roll.
    """
    if len(then) < _MIN_SKEW_MATCHES:
        return None
    azimuths, heights = then.T
    design = np.column_stack([heights * azimuths, heights, azimuths, np.ones(len(then))])
    changes = heights - now[:, 1]
    weights = np.ones(len(then))
    for _ in range(_SKEW_ITERATIONS):
        covariance = np.linalg.inv((design.T * weights) @ design + _RIDGE * np.eye(4))
        fit = covariance @ (design.T @ (weights * changes))
        weights = 1 / (1 + np.square((changes - design @ fit) / _HEIGHT_SIGMA))
    return float(fit[0]) if _HEIGHT_SIGMA * math.sqrt(covariance[0, 0]) < _MAX_SKEW_SIGMA else None


def _vote(then: FloatMatrix, now: FloatMatrix) -> tuple[float, Floats]:
    offsets = then - _ZOOMS[:, None, None] * now
    cells = np.floor(offsets / _BIN + np.divide(_BINS, 2)).astype(np.int64)
    zoom, across, down = _densest(cells[..., 0], cells[..., 1], *_BINS)
    return float(_ZOOMS[zoom]), (np.array([across, down]) + 1 - np.divide(_BINS, 2)) * _BIN


@kernel
def _densest(columns: IntMatrix, rows: IntMatrix, width: int, height: int) -> tuple[int, int, int]:
    """The layer, and the first cell of the two by two in it, that most points fall into."""
    counts = np.empty((width, height), np.int32)
    most = 0
    best = (0, 0, 0)
    for layer in range(len(columns)):
        counts[:] = 0
        for point in range(columns.shape[1]):
            for column in range(max(columns[layer, point] - 1, 0), min(columns[layer, point] + 1, width)):
                for row in range(max(rows[layer, point] - 1, 0), min(rows[layer, point] + 1, height)):
                    counts[column, row] += 1
                    if counts[column, row] > most:
                        most = counts[column, row]
                        best = (layer, column, row)
    return best


def match_points(one: Points, other: Points) -> tuple[Ints, Ints]:
    """The rows of the pairs that are each other's best."""
    if one.descriptors.dtype == np.uint64:
        return match_mutual(one.descriptors, other.descriptors)
    partners = _mutual_best(one.descriptors.astype(np.float32) @ other.descriptors.T.astype(np.float32))
    return np.flatnonzero(partners >= 0), partners[partners >= 0]


@kernel
def _mutual_best(similarities: Float32Matrix) -> Ints:
    """For each row, the column that is its best and whose best it is, or -1."""
    rows, columns = similarities.shape
    tops = np.full(columns, np.float32(_MIN_SIMILARITY))
    partners = np.full(rows, -1)
    for row in range(rows):
        for column in range(columns):
            tops[column] = max(tops[column], similarities[row, column])
    for row in range(rows):
        best = np.float32(0)
        choice = -1
        for column in range(columns):
            if similarities[row, column] > best:
                best = similarities[row, column]
                choice = column
        partners[row] = choice if choice >= 0 and best >= tops[choice] else -1
    return partners
