"""How far to believe each of the three forecasts, and how wide the result must be."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from hums_pf.ground.fitting.experience.cases import Cases
from hums_pf.ground.fitting.experience.regression import shares_by_error
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.support.arrays import Floats
from hums_pf.support.quantiles import weighted_quantile

_STEPS = 8
# Every way to share the weight between similar lives, the regression and the law.
_MIXES = np.array([(a, b) for a in range(_STEPS + 1) for b in range(_STEPS + 1 - a)]) / _STEPS
_TRIES_PER_UNIT = 2  # one unit's predictions tend to miss together
_SPREAD_LIMITS = (0.01, 10.0)
_USUAL_ERRORS = 0.95
_WILD_MISS = 3.0  # times the largest of the usual errors


@dataclass(frozen=True, eq=False)
class Blend:
    similar_weight: float
    regression_weight: float
    spread: float
    held_out: Floats  # each case's shift of ln RUL, as predicted without its unit


def fit_blend(cases: Cases, regression: Floats, level: float) -> Blend:
    """The posterior mean of the weights, which with few units stays near a third each."""
    forecasts = np.array([cases.similar, regression])
    errors = np.array([cases.unit_errors(mix @ forecasts).sum() for mix in _MIXES])
    weights = snapped(shares_by_error(errors, _TRIES_PER_UNIT * cases.weight.sum()) @ _MIXES)
    held_out = weights @ forecasts
    return Blend(float(weights[0]), float(weights[1]), _spread(cases, held_out, level), held_out)


def _spread(cases: Cases, held_out: Floats, level: float) -> float:
    """The errors' rms in units of sqrt(the law's sd), widened as a Student-t prediction interval.

    The root is a compromise: the law's own width says something of the blend's, but not all.
    A failed unit counts as one degree of freedom, since the same units chose the blend.
    """
    scaled = np.abs(cases.law_error - held_out) / np.sqrt(cases.law_sd)
    weights = cases.weight * cases.failed
    usual = weighted_quantile(scaled, weights, max(level, _USUAL_ERRORS))
    # One case in which the law was sure and wrong would otherwise set the width of all.
    scaled = np.minimum(scaled, _WILD_MISS * usual)
    rms = math.sqrt(np.average(scaled**2, weights=weights))
    units = np.unique(cases.unit[cases.failed]).size
    tail = (1 + level) / 2
    widening = math.sqrt(1 + 1 / units) * stdtrit(units, tail) / ndtri(tail)
    seen = (rms * widening) ** 2
    # The first units to fail say little of longer lives, whose ends only the law has guessed.
    unseen = scaled**2 + cases.end_log_sd**2 / cases.law_sd
    variance = seen + max(float(cases.outliving @ (unseen - seen)), 0.0)
    return rounded(float(np.clip(math.sqrt(variance), *_SPREAD_LIMITS)), 3)
