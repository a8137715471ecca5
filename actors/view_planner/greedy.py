"""The planners of Fu, Chen, Xu and Zhang's comparison. Each takes the best view from where the robot is now."""

import math
from abc import ABC, abstractmethod

import numpy as np

from actors.messages import ViewScores
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrix, Floats
from vision.mount import Angles
from vision.view_scores import score_views

_STEP = math.radians(2)
_OFFSETS = _STEP * np.arange(-15, 16)
_NEAR_M = 1.0


class _Greedy(ABC):
    """Scores a lattice of views around the present one, and takes the best."""

    scores: ViewScores | None = None

    def plan(self, situation: Situation) -> Angles | None:
        pans, tilts = sample_views(situation)
        scores = self.score(situation, pans, tilts)
        self.scores = ViewScores(pans, tilts, scores)
        if scores.max() <= 0:
            return None
        settings = situation.settings
        if situation.teaching and settings.near_tie and settings.teach_near_tie:
            scores = _leading(scores, pans, settings.teach_near_tie)
        # The best view alone would hunt between near ties.
        contenders = scores >= (1 - settings.near_tie) * scores.max()
        off_ahead = np.where(contenders, np.hypot(pans[:, None], tilts), np.inf)
        row, column = np.unravel_index(off_ahead.argmin(), scores.shape)
        return Angles(float(pans[row]), float(tilts[column]))

    @abstractmethod
    def score(self, situation: Situation, pans: Floats, tilts: Floats) -> FloatMatrix: ...


class Flaf(_Greedy):
    """The paper's planner: a view is as good as its landmarks are central and seen as they were mapped."""

    def score(self, situation: Situation, pans: Floats, tilts: Floats) -> FloatMatrix:
        """Equation 5: the sum of cos(alpha 1) cos(alpha 2) over the identifiable landmarks in each view."""
        bearings, _, identifiable = _seen(situation)
        return score_views(pans, tilts, bearings, identifiable, situation.lens, favour_centre=True)


class Count(_Greedy):
    """A baseline that counts the landmarks in each view."""

    def score(self, situation: Situation, pans: Floats, tilts: Floats) -> FloatMatrix:
        """FLAF without scoring: how many landmarks pass its gates."""
        bearings, _, identifiable = _seen(situation)
        return score_views(pans, tilts, bearings, np.sign(identifiable), situation.lens, favour_centre=False)


class Udvp(_Greedy):
    """A baseline that prefers many near landmarks."""

    def score(self, situation: Situation, pans: Floats, tilts: Floats) -> FloatMatrix:
        """Many near points, identifiable or not. The paper gives no formula, so this is an approximation."""
        bearings, distances, _ = _seen(situation)
        return score_views(
            pans, tilts, bearings, 1 / np.maximum(distances, _NEAR_M), situation.lens, favour_centre=False
        )


def sample_views(situation: Situation) -> tuple[Floats, Floats]:
    """31 pans and 31 tilts around the present ones, on a fixed lattice so that encoder noise does not shake them."""
    limits = zip(situation.angles, situation.mount.lowest, situation.mount.highest, strict=True)
    pans, tilts = (np.unique(np.clip(round(now / _STEP) * _STEP + _OFFSETS, low, high)) for now, low, high in limits)
    return pans, tilts


def _leading(scores: FloatMatrix, pans: Floats, sacrifice: float) -> FloatMatrix:
    """The scores of one pan: the most nearly ahead that gives up no more than that share of the best.

    Only what is mapped has a score, so in a teach the best view trails behind, and nothing new is mapped.
    """
    is_enough = scores.max(axis=1) >= (1 - sacrifice) * scores.max()
    row = np.where(is_enough, np.abs(pans), np.inf).argmin()
    return np.asarray(scores * (np.arange(len(pans)) == row)[:, None])


def _seen(situation: Situation) -> tuple[FloatMatrix, Floats, Floats]:
    bearings, distances, identifiable = situation.landmarks.seen_from(situation.map_from_camera[:3, 3])
    return bearings @ situation.map_from_base[:3, :3], distances, identifiable
