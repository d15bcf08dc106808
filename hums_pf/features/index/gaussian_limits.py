"""Quantiles of each kind of index statistic on Gaussian indicators, for any count.

With the mean and covariance known, whitened indicators are independent standard normals. Learnt
from n rows they are, for a new row, a multivariate Student t (Hotelling), whose wider tails keep
the false-alarm probability right on a short healthy record too.
"""

import math
from collections.abc import Callable
from functools import lru_cache

_KNOWN = 10**8  # so many rows that Student's t is the normal distribution to seven digits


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


def share_of_each(count: int, probability: float) -> float:
    """The probability for each of `count` independent events, if any has `probability`."""
    return -math.expm1(math.log1p(-probability) / count)


def chance_of_at_least(hits: int, trials: int, probability: float) -> float:
    """The upper tail of the binomial distribution."""
    return _beta_cdf(probability, hits, trials - hits + 1) if hits else 1.0


def _student_limit(dof: int, probability: float) -> float:
    if probability > 0.5:
        return -_student_limit(dof, 1.0 - probability)
    return _radius(1, dof, 2.0 * probability)


def _radius(dimensions: int, dof: int, probability: float) -> float:
    """The length that a Student t vector exceeds with `probability`."""
    return _falls_to(
        lambda radius: _beta_cdf(dof / (dof + radius * radius), dof / 2, dimensions / 2),
        probability,
    )


def _falls_to(tail: Callable[[float], float], probability: float) -> float:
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
