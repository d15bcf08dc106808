"""Learning from runs to failure which sum of the indicators best tracks them."""

from collections.abc import Sequence

import numpy as np

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats

_END_SHARE = 0.05  # of a run's rows, which stand for its failed state
_MIN_END_ROWS = 3
_PRIOR_ROWS = 2.0  # for each indicator: the weight of the guess that they are uncorrelated


def failed_states(runs: Sequence[Floats]) -> Floats:
    """The level of each run's last rows. `runs` are standardised, with NaN for what is unusable."""
    levels = []
    for run in runs:
        usable = run[np.isfinite(run).all(axis=1)]
        if len(usable) >= _MIN_END_ROWS:
            count = max(_MIN_END_ROWS, round(_END_SHARE * len(usable)))
            levels.append(np.median(usable[-count:], axis=0))
    if not levels:
        raise InputError(f"no run to failure has {_MIN_END_ROWS} complete rows in a known regime")
    return np.array(levels)


def tracking_weights(healthy_covariance: Floats, healthy_rows: int, failed: Floats) -> Floats:
    """Fisher's discriminant: the sum that rises most, beside its scatter when healthy and failed.

    Counting the scatter between failures favours indicators that end at the same level in every
    run, so that one threshold stands for failure.
    """
    count = len(healthy_covariance)
    scatter = _shrunk(healthy_covariance, healthy_rows)
    if len(failed) > 1:
        scatter = scatter + _shrunk(np.cov(failed.T).reshape(count, count), len(failed) - 1)
    weights: Floats = np.linalg.solve(scatter, failed.mean(axis=0))
    if not weights.any():
        raise InputError("the runs to failure end just where the healthy rows lie")
    return weights


def _shrunk(covariance: Floats, rows: int) -> Floats:
    """Correlations from few rows are mostly noise, and inverting them gives wild weights."""
    trust = rows / (rows + _PRIOR_ROWS * len(covariance))
    shrunk: Floats = trust * covariance + (1 - trust) * np.diag(np.diag(covariance))
    return shrunk
