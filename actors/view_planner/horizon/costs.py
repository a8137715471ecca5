"""What each view costs at each station, in a currency where waiting one step for the head costs `WAIT`."""

import math

import numpy as np

from actors.view_planner.horizon.prediction import Forecast
from vision.arrays import FloatMatrices, FloatMatrix, Floats

WAIT = 0.25
_BLIND_WAIT = 0.8  # on top of that; a standing robot's pose holds
# Shares of the image that have texture. Odometry follows a patch in every 440th of it, and needs 15.
_RISKY = 0.09
_RISK_FLOOR = 0.028
_COSTLY_ERROR_M = 0.06  # about here the gate begins to slow the base
_CURIOSITY = 0.5  # of a teach, which maps more than it needs so that a repeat has a choice
_URGENCY = 2.0
_STOP_MARGIN = math.radians(40)
_AT_A_STOP = 0.3
# From station to station.
_REPEAT_DISCOUNT = 0.92
_TEACH_DISCOUNT = 0.75


def costs_of(
    ahead: Forecast, novelty: FloatMatrix, pans: Floats, *, teaching: bool, may_stop: bool
) -> tuple[FloatMatrices, FloatMatrices]:
    """Of driving on with each view, and of waiting with it."""
    risks = _risk(ahead.textured)
    waiting = WAIT + (np.minimum(risks, _BLIND_WAIT) if may_stop else risks)
    moving = risks + ahead.errors_m / _COSTLY_ERROR_M
    moving[1:] += (_risk(2 * ahead.textured[:-1]) - risks[1:]).clip(0)  # a view must hold on the way there, too
    moving -= (_CURIOSITY * teaching + _URGENCY * (1 - ahead.lasting / len(risks))) * novelty
    if teaching:  # the operator may turn either way, and the head must have room to follow
        margins = np.minimum(pans - pans[0], pans[-1] - pans)
        moving += _AT_A_STOP * np.square((1 - margins / _STOP_MARGIN).clip(0))[:, None]
    discounts = (_TEACH_DISCOUNT if teaching else _REPEAT_DISCOUNT) ** np.arange(len(risks))[:, None, None]
    return moving * discounts, waiting * discounts


def _risk(textured: FloatMatrices) -> FloatMatrices:
    """That odometry loses its track. It is steep, so that a sum of risks is ruled by its worst moment."""
    ratio = _RISKY / (textured + _RISK_FLOOR)
    return np.asarray(ratio * ratio * ratio)
