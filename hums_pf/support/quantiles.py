"""Quantiles that are always one of the values."""

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.support.arrays import Floats


def weighted_quantile(values: Floats, weights: Floats, share: float | Floats) -> Floats:
    """For each share of the weight, the least value with that much at or below it.

    NumPy has this only from 2.0.
    """
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(totals, share * totals[-1])]])


def ordinary(values: ArrayLike) -> float:
    """The most that a sound unit shows, if up to a quarter of these are faulty."""
    return float(np.quantile(np.asarray(values), 0.75, method="higher"))
