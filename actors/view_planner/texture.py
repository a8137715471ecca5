"""Texture-aware gaze (Manderson, Shkurti and Dudek): look toward the kinds of texture that have tracked well."""

import math
from pathlib import Path

import msgspec
import numpy as np

from actors.view_planner.interface import Situation
from drivers.errors import InputError
from drivers.formats.files import read_text
from vision.arrays import Float32Matrix, Floats, IntMatrix
from vision.mount import Angles
from vision.texture import BINS, PATCH_PX, cluster, describe_patches, nearest_classes

CLASSES = 4
_MEMORY = 0.95  # of the class statistics, from plan to plan
_POOL = 600
_POOLED_EACH_PLAN = 24
_REFIT_EVERY = 25


class TextureClasses(msgspec.Struct, frozen=True):
    """The file that `train-texture` writes."""

    centres: list[list[float]]
    format_version: int = 1


def read_classes(path: Path) -> Float32Matrix:
    try:
        stored = msgspec.json.decode(read_text(path), type=TextureClasses)
        centres = np.array(stored.centres, np.float32)
        if stored.format_version != 1 or centres.shape[1:] != (BINS,) or not np.isfinite(centres).all():
            raise ValueError(f"expected version 1, with rows of {BINS} numbers")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a file from train-texture: {error}") from error
    return centres


class Texture:
    """Looks toward the kinds of texture that have given the most matches."""

    needs = ("image", "landmarks", "matches")

    def __init__(self) -> None:
        self._centres: Float32Matrix | None = None
        self._pool = np.empty((0, BINS), np.float32)
        self._plans = 0
        self._random = np.random.default_rng(0)
        self._tallies = np.zeros((4, 1))  # for each class: patches, landmarks, their quality, and its square

    def plan(self, situation: Situation) -> Angles | None:
        assert situation.image is not None
        patches = describe_patches(situation.image)
        columns = situation.image.shape[1] // PATCH_PX
        centres = self._classes(patches, situation.settings.texture_classes)
        classes = nearest_classes(patches, centres).reshape(-1, columns)
        self._learn(classes, len(centres), situation)
        weights = self._class_scores()[classes]
        if not weights.any():
            return None
        # From the middle of the patches, so that an even scene leaves the head where it is.
        down, right = (
            PATCH_PX * (np.average(axis, weights=weights) - axis.mean()) for axis in np.indices(weights.shape)
        )
        pan, tilt = situation.angles
        return Angles(pan - math.atan(right / situation.lens.fx), tilt - math.atan(down / situation.lens.fy))

    def _classes(self, patches: Float32Matrix, file: str) -> Float32Matrix:
        """From the user's file, or else from a pool of the patches seen lately."""
        if file:
            self._centres = read_classes(Path(file).expanduser()) if self._centres is None else self._centres
            return self._centres
        is_early = self._plans < 2  # the first image is only a rehearsal
        drawn = patches if is_early else self._random.choice(patches, _POOLED_EACH_PLAN)
        self._pool = drawn if is_early else np.concatenate([self._pool, drawn])[-_POOL:]
        if self._centres is None or is_early or self._plans % _REFIT_EVERY == 0:
            self._centres = cluster(self._pool, CLASSES, attempts=1)
            self._tallies = np.zeros((4, 1))
        self._plans += 1
        return self._centres

    def _learn(self, classes: IntMatrix, count: int, situation: Situation) -> None:
        """A landmark's quality is its number of sightings over the variance of its depth."""
        assert situation.inlier_ids is not None
        assert situation.inlier_pixels is not None
        _, rows, found = np.intersect1d(situation.landmarks.ids, situation.inlier_ids, return_indices=True)
        axis = situation.map_from_camera[:3, 2]
        quality = situation.sightings[rows] / np.maximum(situation.landmarks.covariances[rows] @ axis @ axis, 1e-9)
        x, y = (situation.inlier_pixels[found] // PATCH_PX).astype(int).T
        owners = classes[y.clip(0, classes.shape[0] - 1), x.clip(0, classes.shape[1] - 1)]
        news = [np.bincount(owners, quality**power, count) for power in range(3)]
        self._tallies = _MEMORY * self._tallies + np.array([np.bincount(classes.ravel(), minlength=count), *news])

    def _class_scores(self) -> Floats:
        """Equation 12, mean over variance, times the landmarks to a patch.

        The equation alone is highest for a class with a few equally poor landmarks, such as a blank wall's.
        """
        patches, landmarks, total, squares = self._tallies
        mean = total / np.maximum(landmarks, 1e-9)
        variance = np.maximum(squares / np.maximum(landmarks, 1e-9) - mean**2, 0)
        typical = (total.sum() / max(landmarks.sum(), 1e-9)) ** 2 + 1e-9  # a floor, for a class with no variance
        return np.asarray(mean / (variance + typical) * landmarks / np.maximum(patches, 1.0))
