"""Quantiles of each kind of index statistic on Gaussian indicators, for any count.

With the mean and covariance known, whitened indicators are independent standard normals. Learnt
from n rows they are, for a new row, a multivariate Student t (Hotelling), whose wider tails keep
the false-alarm probability right on a short healthy record too.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from hums_pf.support.arrays import Floats

_KNOWN = 10**8  # so many rows that Student's t is the normal distribution to seven digits
_DRAWS = 2000


@lru_cache(maxsize=1024)
def gaussian_limit(kind: str, count: int, probability: float, rows: int = _KNOWN) -> float:
    """The value that the statistic of `count` whitened indicators exceeds with `probability`."""
    dof = rows - count
    scale = math.sqrt((rows * rows - 1) / (rows * dof))
    if kind == "energy":
        return scale * _radius(count, dof, probability)
    if kind == "sum":
        return scale * math.sqrt(count) * _student_limit(dof, probability)
    return scale * _student_limit(dof, share_of_each(count, probability))


def gaussian_floor(kind: str, count: int, probability: float) -> float:
    """The statistic that reads as an index of 0: healthy rows fall below it with `probability`."""
    return 0.0 if kind == "energy" else gaussian_limit(kind, count, 1.0 - probability)


def share_of_each(count: float, probability: float) -> float:
    """The probability for each of `count` independent events, if any has `probability`."""
    return -math.expm1(math.log1p(-probability) / count)


def independent_count(correlation: Floats, probability: float) -> float:
    """How many independent normals exceed a high limit as often as these correlated ones do.

    The chance of a union of events is the sum of their chances times the mean of 1 / (how many
    occur), given that one picked at random does. That mean is sampled, with a fixed seed.
    """
    count = len(correlation)
    limit = gaussian_limit("max", count, probability)
    random = np.random.default_rng(0)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    draws = random.standard_normal((_DRAWS, count)) @ root
    picked = np.arange(_DRAWS) % count
    tail = share_of_each(count, probability) * (1.0 - random.random(_DRAWS))
    beyond = -np.array([NormalDist().inv_cdf(chance) for chance in tail.tolist()])
    draws += (beyond - draws[np.arange(_DRAWS), picked])[:, None] * correlation[picked]
    return count * float(np.mean(1.0 / np.maximum(1, np.sum(draws > limit, axis=1))))


def chance_of_at_least(hits: int, trials: int, probability: float) -> float:
    """The upper tail of the binomial distribution."""
    return _beta_cdf(probability, hits, trials - hits + 1) if hits else 1.0


def _student_limit(dof: int, probability: float) -> float:
    if probability > 0.5:
        return -_student_limit(dof, 1.0 - probability)
    return _radius(1, dof, 2.0 * probability)


def _radius(dimensions: int, dof: int, probability: float) -> float:
    """The length that a Student t vector exceeds with `probability`."""
    return falls_to(
        lambda radius: _beta_cdf(dof / (dof + radius * radius), dof / 2, dimensions / 2),
        probability,
    )


def falls_to(tail: Callable[[float], float], probability: float) -> float:
    low, high = 0.0, 1.0
    while tail(high) > probability:
        low, high = high, 2.0 * high
    for _ in range(48):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if tail(middle) > probability else (low, middle)
    return high


def _beta_cdf(x: float, a: float, b: float) -> float:
    """The regularised incomplete beta function, here because SciPy is not on board."""
    if not 0.0 < x < 1.0:
        return float(x >= 1.0)
    if x > (a + 1.0) / (a + b + 2.0):  # the continued fraction converges fast only below this
        return 1.0 - _beta_cdf(1.0 - x, b, a)
    log_front = a * math.log(x) + b * math.log1p(-x)
    log_front += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    fraction = 1.0
    for m in range(60 + int(2 * math.sqrt(min(a, b))), -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1.0 + odd / (1.0 + even / fraction)
    return math.exp(log_front) / (a * fraction)
