"""Bayes' rule over rival explanations of the particle filter's innovations.

Each rival says that, at some unknown time, the readings stepped by a bias or the pace changed by a
share of itself. Its belief about the two is normal, and is updated as in a Kalman filter. Rivals
that began at different times are merged into one by their moments. Readings are in units of a
whole life's rise, and signed so that more damage is higher.
"""

import math

from hums_pf.kernels.jit import Doubles, inlined, kernel

# Columns of a rival's belief. Its odds are against the calibration being right.
ODDS, BIAS, CHANGE, BIAS_VARIANCE, COVARIANCE, CHANGE_VARIANCE = range(6)
BELIEF_COLUMNS = 6
# Columns of a rival's prior. A change is a share of the cloud's rise, or of LEAST_RISE times the
# law's if that is more.
ONSETS_PER_LIFE, BIAS_SD, CHANGE_MEAN, CHANGE_SD, LEAST_RISE = range(5)

# Under every explanation this share of readings is wild, with a Cauchy law of this scale.
_WILD_SHARE = 0.002
_WILD_SCALE = 0.3
# The cloud adapts to a small change by itself, so a rival's odds fade over this share of a life.
MEMORY = 0.1
# Odds are capped, so that a few readings can always overturn them.
_MOST_ODDS = 1e6
# No rise and no noise is larger than this many lives' worth, which keeps the arithmetic finite.
_LARGEST = 1e6
_STUDENT_PEAK = 0.4555280277869932  # of Student's t with 7 degrees of freedom and unit variance


@inlined
def _student(miss: float, variance: float) -> float:
    """Tails heavier than a normal's allow for a calibration that is only nearly right. With 7
    degrees of freedom the density needs no exponential."""
    base = 1.0 + miss * miss / (5.0 * variance)
    square = base * base
    return _STUDENT_PEAK / (math.sqrt(variance) * square * square)


@inlined
def _add_onset(belief: Doubles, prior: Doubles, lives: float) -> None:
    """Merge in the chance that the rival began since the last reading."""
    fresh = prior[ONSETS_PER_LIFE] * min(lives, MEMORY)
    odds = belief[ODDS] / (1.0 + lives / MEMORY) + fresh
    new = fresh / odds if odds > 0.0 else 1.0
    old = 1.0 - new
    bias = belief[BIAS]
    apart = belief[CHANGE] - prior[CHANGE_MEAN]
    belief[ODDS] = odds
    belief[BIAS] = old * bias
    belief[CHANGE] -= new * apart
    belief[BIAS_VARIANCE] = old * (belief[BIAS_VARIANCE] + new * bias * bias)
    belief[BIAS_VARIANCE] += new * prior[BIAS_SD] * prior[BIAS_SD]
    belief[COVARIANCE] = old * (belief[COVARIANCE] + new * bias * apart)
    belief[CHANGE_VARIANCE] = old * (belief[CHANGE_VARIANCE] + new * apart * apart)
    belief[CHANGE_VARIANCE] += new * prior[CHANGE_SD] * prior[CHANGE_SD]


@inlined
def _predict(belief: Doubles, rise: float) -> None:
    belief[BIAS] += rise * belief[CHANGE]
    belief[BIAS_VARIANCE] += rise * (2.0 * belief[COVARIANCE] + rise * belief[CHANGE_VARIANCE])
    belief[COVARIANCE] += rise * belief[CHANGE_VARIANCE]


@inlined
def _update(belief: Doubles, miss: float, precision: float, kept: float) -> None:
    """A Kalman update, after which the cloud's own update leaves `kept` of the bias."""
    variance = belief[BIAS_VARIANCE]
    covariance = belief[COVARIANCE]
    belief[BIAS] = kept * (belief[BIAS] + variance * precision * miss)
    belief[CHANGE] += covariance * precision * miss
    belief[BIAS_VARIANCE] = kept * kept * max(variance * (1.0 - variance * precision), 0.0)
    belief[COVARIANCE] = kept * covariance * (1.0 - variance * precision)
    belief[CHANGE_VARIANCE] = max(
        belief[CHANGE_VARIANCE] - covariance * covariance * precision, 0.0
    )


@kernel
def weigh_rivals(
    beliefs: Doubles,
    priors: Doubles,
    residual: float,
    sd: float,
    gain: float,
    rise: float,
    law_rise: float,
    lives: float,
) -> float:
    """Take one innovation, of which the cloud takes the share `gain`. Since the last, `lives` have
    passed and the cloud has risen by `rise`. Returns the probability that some rival is right."""
    sd = min(sd, _LARGEST)
    variance = max(sd * sd, 1e-60)
    rise = min(rise, _LARGEST)
    law_rise = min(law_rise, _LARGEST)
    wild = _WILD_SHARE * _WILD_SCALE / (math.pi * (_WILD_SCALE * _WILD_SCALE + residual * residual))
    nominal = _student(residual, variance) + wild
    total = 0.0
    for rival in range(beliefs.shape[0]):
        belief = beliefs[rival]
        prior = priors[rival]
        _add_onset(belief, prior, lives)
        _predict(belief, max(rise, prior[LEAST_RISE] * law_rise))
        miss = residual - belief[BIAS]
        spread = variance + max(belief[BIAS_VARIANCE], 0.0)
        fit = _student(miss, spread)
        belief[ODDS] *= (fit + wild) / nominal
        _update(belief, miss, fit / ((fit + wild) * spread), 1.0 - gain)
        total += belief[ODDS]
    if total > _MOST_ODDS:
        for rival in range(beliefs.shape[0]):
            beliefs[rival, ODDS] *= _MOST_ODDS / total
    return total / (1.0 + total)
