"""Pair landmarks with features: near their projections, by descriptor alone, or along epipolar lines."""

import math
from typing import NamedTuple

import numpy as np

from vision.arrays import Bools, Descriptors, FloatMatrix, Floats, Ints, Transform
from vision.features import LEVEL_RATIO, LEVELS, Features
from vision.hamming import hamming, popcount
from vision.jit import helper, kernel
from vision.landmarks import Landmarks
from vision.lens import Lens
from vision.poses import cross_matrix, invert

_MAX_MUTUAL_DISTANCE = Features.max_distance_guided
RATIO = 0.85  # the best must beat the second best by this much
_CELL = 16
_EPIPOLAR_PX = 1.8


class Matches(NamedTuple):
    """Row numbers, pair by pair. No landmark occurs twice."""

    landmarks: Ints
    features: Ints

    def take(self, pairs: Ints | Bools) -> "Matches":
        return Matches(self.landmarks[pairs], self.features[pairs])


def match_by_projection(
    landmarks: Landmarks, features: Features, lens: Lens, map_from_camera: Transform, radius_px: float
) -> tuple[Matches, Ints]:
    """Match within a radius that grows with the pyramid level. Also gives the rows expected in view."""
    _, distances, identifiable = landmarks.seen_from(map_from_camera[:3, 3])
    windows, expected = _windows(
        landmarks.positions,
        landmarks.reaches / distances,
        identifiable,
        invert(map_from_camera),
        lens.intrinsics,
        radius_px,
    )
    owners = _owners_of(features, windows, landmarks.descriptors[expected], lens)
    matched = np.flatnonzero(owners >= 0)
    return Matches(expected[owners[matched]], matched), expected


def distinct(matches: Matches, landmarks: Landmarks, features: Features) -> Matches:
    """Those that are too alike to be chance."""
    differing = landmarks.descriptors[matches.landmarks] ^ features.descriptors[matches.features]
    distances = np.bitwise_count(differing).sum(axis=1)
    return matches.take(distances <= features.max_distance_distinct)


def match_by_descriptor(landmarks: Landmarks, features: Features) -> Matches:
    """Match with no idea of the pose."""
    owners = _match_all(landmarks.descriptors.T, landmarks.positions, features.descriptors, features.max_distance_blind)
    matched = np.flatnonzero(owners >= 0)
    return Matches(matched, owners[matched])


def match_each_landmark(landmarks: Landmarks, features: Features) -> Matches:
    """With no idea of the pose. Several may take one feature, so each of a row of twins keeps its matches."""
    nearest = _nearest(landmarks.descriptors, features.descriptors.T, features.max_distance_blind)
    return Matches(np.flatnonzero(nearest >= 0), nearest[nearest >= 0])


def match_nearby(sought: Features, around: FloatMatrix, features: Features, lens: Lens, radius_px: float) -> Matches:
    """Match an earlier image's features, each near where it is expected now."""
    windows = np.column_stack([around, sought.levels, np.full(len(sought), radius_px)])
    owners = _owners_of(features, windows, sought.descriptors, lens)
    return Matches(owners[owners >= 0], np.flatnonzero(owners >= 0))


def match_epipolar(one: Features, other: Features, one_from_other: Transform, lens: Lens) -> Matches:
    """Match two images' features along the epipolar lines of a known motion."""
    to_ray = np.linalg.inv(lens.matrix)
    lines = lens.rays(one.pixels) @ cross_matrix(one_from_other[:3, 3]) @ one_from_other[:3, :3] @ to_ray
    lines /= np.hypot(lines[:, :1], lines[:, 1:2]) + 1e-12
    x, y = other.pixels.T
    owners = _match_on_lines(
        lines,
        one.descriptors,
        x,
        y,
        _EPIPOLAR_PX * LEVEL_RATIO**other.levels,
        other.descriptors,
        other.max_distance_blind,
    )
    return Matches(owners[owners >= 0], np.flatnonzero(owners >= 0))


def match_mutual(one: Descriptors, other: Descriptors) -> Matches:
    """Pairs that are each other's nearest."""
    partners = _match_mutual(one, other.T)
    return Matches(np.flatnonzero(partners >= 0), partners[partners >= 0])


def _owners_of(features: Features, windows: FloatMatrix, sought: Descriptors, lens: Lens) -> Ints:
    """By the limits of their own kind."""
    return _match_in_windows(
        windows,
        sought,
        features.pixels,
        features.levels,
        features.descriptors,
        lens.intrinsics,
        features.max_distance_guided,
        features.level_tolerance,
    )


@kernel
def _windows(
    positions: FloatMatrix,
    scales: Floats,
    identifiable: Floats,
    camera_from_map: Transform,
    lens: Floats,
    radius: float,
) -> tuple[FloatMatrix, Ints]:
    """Rows of x, y, pyramid level and radius for the landmarks in view, and which those are."""
    windows = np.empty((len(positions), 4))
    rows = np.empty(len(positions), np.int64)
    count = 0
    t = camera_from_map
    for row in range(len(positions)):
        x, y, z = positions[row, 0], positions[row, 1], positions[row, 2]
        depth = t[2, 0] * x + t[2, 1] * y + t[2, 2] * z + t[2, 3]
        if identifiable[row] > 0 and depth > 0.05:
            u = lens[0] * (t[0, 0] * x + t[0, 1] * y + t[0, 2] * z + t[0, 3]) / depth + lens[2]
            v = lens[1] * (t[1, 0] * x + t[1, 1] * y + t[1, 2] * z + t[1, 3]) / depth + lens[3]
            if lens[4] <= u < lens[6] and lens[5] <= v < lens[7]:
                level = min(max(math.log(scales[row]) / math.log(LEVEL_RATIO), 0.0), LEVELS - 1.0)
                windows[count, 0], windows[count, 1], windows[count, 2] = u, v, level
                windows[count, 3] = radius * LEVEL_RATIO**level
                rows[count] = row
                count += 1
    return windows[:count], rows[:count]


@helper
def _cell(coordinate: float, cells: int) -> int:
    return min(max(int(coordinate) // _CELL, 0), cells - 1)


@kernel
def _match_in_windows(
    windows: FloatMatrix,
    sought: Descriptors,
    pixels: FloatMatrix,
    levels: Ints,
    descriptors: Descriptors,
    lens: Floats,
    max_distance: int,
    level_tolerance: float,
) -> Ints:
    """For each feature, the window that claims it best, or -1."""
    columns = int(lens[6]) // _CELL + 1
    rows = int(lens[7]) // _CELL + 1
    first_in_cell = np.full(rows * columns, -1)
    next_in_cell = np.empty(len(pixels), np.int64)
    for feature in range(len(pixels)):
        cell = _cell(pixels[feature, 1], rows) * columns + _cell(pixels[feature, 0], columns)
        next_in_cell[feature] = first_in_cell[cell]
        first_in_cell[cell] = feature

    owners = np.full(len(pixels), -1)
    claims = np.full(len(pixels), max_distance + 1)
    for window in range(len(windows)):
        u = windows[window, 0]
        v = windows[window, 1]
        level = windows[window, 2]
        radius = windows[window, 3]
        best = second = 256
        choice = rival = -1
        for row in range(_cell(v - radius, rows), _cell(v + radius, rows) + 1):
            for column in range(_cell(u - radius, columns), _cell(u + radius, columns) + 1):
                feature = first_in_cell[row * columns + column]
                while feature >= 0:
                    near = abs(pixels[feature, 0] - u) <= radius and abs(pixels[feature, 1] - v) <= radius
                    if near and abs(levels[feature] - level) < level_tolerance:
                        distance = hamming(sought, window, descriptors, feature)
                        if distance < best:
                            second = best
                            rival = choice
                            best = distance
                            choice = feature
                        elif distance < second:
                            second = distance
                            rival = feature
                    feature = next_in_cell[feature]
        # The same corner on the next level is no rival.
        if choice >= 0 and best < claims[choice] and (best < RATIO * second or levels[rival] != levels[choice]):
            owners[choice] = window
            claims[choice] = best
    return owners


@helper
def _distance_to_column(words: Descriptors, column: int, a: int, b: int, c: int, d: int) -> int:
    """The descriptor comes as its four words, which a loop over the columns keeps in registers."""
    distance: int = popcount(words[0, column] ^ a) + popcount(words[1, column] ^ b)
    distance += popcount(words[2, column] ^ c) + popcount(words[3, column] ^ d)
    return distance


@kernel
def _match_all(words: Descriptors, positions: FloatMatrix, descriptors: Descriptors, max_distance: int) -> Ints:
    """For each landmark, the feature that claims it best, or -1. `words` has a column for each landmark."""
    count = len(positions)
    owners = np.full(count, -1)
    claims = np.full(count, max_distance + 1)
    keys = np.empty(count, np.int32)
    for feature in range(len(descriptors)):
        a, b, c, d = descriptors[feature]
        # With the distance above the row number in one integer, a plain minimum finds both, and vectorises.
        first = runner_up = np.int32(256 << 22)
        for row in range(count):
            distance = _distance_to_column(words, row, a, b, c, d)
            keys[row] = distance << 22 | row
            first = min(first, keys[row])
        best = first >> 22
        choice = first & (1 << 22) - 1
        if best > max_distance:
            continue
        keys[choice] = runner_up
        for row in range(count):
            runner_up = min(runner_up, keys[row])
        second = runner_up >> 22
        rival = runner_up & (1 << 22) - 1
        if best < claims[choice]:
            gap = 0.0
            for axis in range(3):
                gap += abs(positions[choice, axis] - positions[rival, axis])
            if best < RATIO * second or gap < 0.05:  # a twin at the same spot is no rival
                owners[choice] = feature
                claims[choice] = best
    return owners


@kernel
def _nearest(sought: Descriptors, words: Descriptors, max_distance: int) -> Ints:
    """For each, the nearest column of `words`, or -1."""
    nearest = np.full(len(sought), -1)
    none = np.int32((max_distance + 1) << 22)
    for row in range(len(sought)):
        a, b, c, d = sought[row]
        first = none
        for column in range(words.shape[1]):
            distance = _distance_to_column(words, column, a, b, c, d)
            first = min(first, np.int32(distance << 22 | column))
        if first < none:
            nearest[row] = first & (1 << 22) - 1
    return nearest


@kernel
def _match_mutual(descriptors: Descriptors, words: Descriptors) -> Ints:
    """For each descriptor, its partner among the columns of `words`, or -1."""
    none = np.int32((_MAX_MUTUAL_DISTANCE + 1) << 22)
    nearest = np.full(words.shape[1], none)
    partners = np.full(len(descriptors), -1)
    for row in range(len(descriptors)):
        a, b, c, d = descriptors[row]
        first = none
        for column in range(words.shape[1]):
            distance = _distance_to_column(words, column, a, b, c, d)
            first = min(first, np.int32(distance << 22 | column))
            nearest[column] = min(nearest[column], np.int32(distance << 22 | row))
        partners[row] = first & (1 << 22) - 1 if first < none else -1
    for row in range(len(partners)):
        if partners[row] >= 0 and nearest[partners[row]] & (1 << 22) - 1 != row:
            partners[row] = -1
    return partners


@kernel
def _match_on_lines(
    lines: FloatMatrix,
    sought: Descriptors,
    xs: Floats,
    ys: Floats,
    margins: Floats,
    descriptors: Descriptors,
    max_distance: int,
) -> Ints:
    """For each feature, the line that claims it best, or -1."""
    owners = np.full(len(xs), -1)
    claims = np.full(len(xs), max_distance + 1)
    is_near = np.empty(len(xs), np.bool_)
    for line in range(len(lines)):
        a, b, c = lines[line, 0], lines[line, 1], lines[line, 2]
        best = second = 256
        choice = rival = 0
        for feature in range(len(xs)):  # a loop of its own, so that it is vectorised
            is_near[feature] = abs(a * xs[feature] + b * ys[feature] + c) < margins[feature]
        for feature in range(len(xs)):
            if is_near[feature]:
                distance = hamming(sought, line, descriptors, feature)
                if distance < best:
                    second = best
                    rival = choice
                    best = distance
                    choice = feature
                elif distance < second:
                    second = distance
                    rival = feature
        if best <= max_distance and best < claims[choice]:
            same_corner = abs(xs[choice] - xs[rival]) + abs(ys[choice] - ys[rival]) < 2 * margins[choice]
            if best < 0.8 * second or same_corner:
                owners[choice] = line
                claims[choice] = best
    return owners
