"""Scores for remaining-useful-life (RUL) predictions.

Every function takes plain numbers or sequences, so it can score any predictor. RULs are in any
one unit of time, and true RULs are positive.

    >>> relative_error(predicted=[90, 60], true=[100, 50]).tolist()
    [0.1, 0.2]
"""

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.errors import InputError
from hums_pf.support.arrays import Booleans, Floats

_ROUNDING = 1 + 1e-12  # a prediction exactly on a bound is inside it


def relative_error(predicted: ArrayLike, true: ArrayLike) -> Floats:
    """|predicted - true| / true."""
    predicted, true = _paired(predicted, true)
    return np.abs(predicted - true) / _positive(true)


def relative_accuracy(predicted: ArrayLike, true: ArrayLike) -> Floats:
    """1 - relative error: 1 is perfect, and it is negative beyond twice the true RUL."""
    return 1 - relative_error(predicted, true)


def covered(lower: ArrayLike, upper: ArrayLike, true: ArrayLike) -> Booleans:
    """Whether each interval holds the truth. The mean is the coverage."""
    lower, upper, true = _paired(lower, upper, true)
    return (lower <= true) & (true <= upper)


def late(lower: ArrayLike, true: ArrayLike) -> Booleans:
    """Whether the part failed before its interval began: the dangerous kind of miss."""
    lower, true = _paired(lower, true)
    return true < lower


def relative_width(lower: ArrayLike, upper: ArrayLike, true: ArrayLike) -> Floats:
    """Interval width / true RUL."""
    lower, upper, true = _paired(lower, upper, true)
    return (upper - lower) / _positive(true)


def crps(samples: ArrayLike, true: float) -> float:
    """Continuous ranked probability score of equally likely samples: E|X - true| - E|X - X'| / 2.

    It is in the samples' unit, and equals the absolute error when they are all the same.
    """
    ordered = np.sort(_paired(samples)[0], axis=None)
    if np.isinf(ordered).any():
        return np.inf
    count = ordered.size
    half_spread = np.dot(2 * np.arange(count) + 1 - count, ordered - true) / count**2
    return float(np.abs(ordered - true).mean() - half_spread)


def alpha_lambda(predicted: ArrayLike, true: ArrayLike, alpha: float = 0.2) -> Booleans:
    """Whether each prediction lies in the cone true * (1 +/- alpha).

    Lambda is the fraction of life at which the caller took the prediction.
    """
    return relative_error(predicted, true) <= alpha * _ROUNDING


def prognostic_horizon(
    predicted: ArrayLike, true: ArrayLike, life: float, alpha: float = 0.1
) -> float:
    """How long before failure one unit's predictions come within alpha * life for good.

    Predictions are in time order. The result is 0 if the last one is still outside.
    """
    predicted, true = _paired(predicted, true)
    outside = np.flatnonzero(np.abs(predicted - true) > alpha * life * _ROUNDING)
    first = outside[-1] + 1 if outside.size else 0
    return float(true.flat[first]) if first < true.size else 0.0


def convergence(times: ArrayLike, errors: ArrayLike) -> float:
    """Distance from (first time, 0) to the centroid of the area under a stepped error curve.

    Smaller means that the error dies away sooner. Each error holds until the next time.
    """
    times, errors = _paired(times, errors)
    if times.size < 2 or (np.diff(times) <= 0).any():
        raise InputError("convergence needs at least two times, in rising order")
    areas = np.diff(times) * errors[:-1]
    if not areas.any():
        return 0.0
    across = np.average((times[:-1] + times[1:]) / 2 - times[0], weights=areas)
    return float(np.hypot(across, np.average(errors[:-1] / 2, weights=areas)))


def precision_index(lower: ArrayLike, upper: ArrayLike, expected: ArrayLike) -> Floats:
    """I1 = exp(-interval width / expected RUL). Near 1 is precise."""
    lower, upper, expected = _paired(lower, upper, expected)
    return np.exp(-_ratio(upper - lower, expected))


def accuracy_index(
    lower: ArrayLike, upper: ArrayLike, expected: ArrayLike, true: ArrayLike
) -> Floats:
    """I2 = exp(-(true - expected RUL) / interval width). Just under 1 is best; over 1 is late."""
    lower, upper, expected, true = _paired(lower, upper, expected, true)
    with np.errstate(over="ignore"):
        return np.exp(-_ratio(true - expected, upper - lower))


def steadiness_index(times: ArrayLike, expected: ArrayLike) -> Floats:
    """I3 at each time: the standard deviation of the expected times of failure so far."""
    times, expected = _paired(times, expected)
    drift = np.ravel(times + expected)
    drift = drift - drift[0]
    count = np.arange(1, drift.size + 1)
    variance = np.cumsum(drift**2) / count - (np.cumsum(drift) / count) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def rmse(estimated: ArrayLike, true: ArrayLike) -> float:
    """Root mean square error."""
    estimated, true = _paired(estimated, true)
    return float(np.sqrt(np.mean((estimated - true) ** 2)))


def _paired(*values: ArrayLike) -> list[Floats]:
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    if len({array.shape for array in arrays if array.ndim}) > 1:
        raise InputError(f"cannot score sequences of different sizes: {[a.size for a in arrays]}")
    if any(array.size == 0 or np.isnan(array).any() for array in arrays):
        raise InputError("cannot score empty or missing values; use inf for 'beyond the horizon'")
    return list(np.broadcast_arrays(*arrays))


def _positive(true: Floats) -> Floats:
    if (true <= 0).any():
        raise InputError("a true RUL must be positive: leave out predictions made after failure")
    return true


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, with 0 / 0 taken as 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == 0, 0.0, top / bottom)
