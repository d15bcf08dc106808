"""Quantiles of values that count unequally. NumPy has these only from 2.0."""

import numpy as np

from hums_pf.support.arrays import Floats


def weighted_quantile(values: Floats, weights: Floats, share: float | Floats) -> Floats:
    """For each share of the weight, the least value with that much at or below it."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(totals, share * totals[-1])]])
