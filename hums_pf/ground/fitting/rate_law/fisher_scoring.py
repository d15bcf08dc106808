"""Maximises a likelihood given as prediction errors and their variances, by Fisher scoring.

It needs only first derivatives and about ten steps, and yields standard errors on the way.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hums_pf.ground.fitting.prepare.rounding import snapped
from hums_pf.support.arrays import Floats

# parameters -> prediction errors, their variances, and the prior's residuals in sigmas
Model = Callable[[Floats], tuple[Floats, Floats, Floats]]

_NUDGE = 1e-4
_DECIMALS = 5
_LONGEST_STEP = 1.0
_TOLERANCE = 0.02  # in log likelihood
# Beyond this the model jumped under a nudge, as a filter can that is lost in noise. Such slopes
# lead nowhere, and would claim that the parameters are known exactly.
_MOST_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    covariance: Floats
    cost: float  # minus the log posterior

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.abs(np.diag(self.covariance)))


def maximise(
    model: Model, weights: Floats, start: Floats, lower: Floats, upper: Floats, steps: Iterable[int]
) -> Optimum:
    values = np.clip(snapped(start, _DECIMALS), lower, upper)
    here = model(values)
    cost = _cost(weights, *here)
    damping = 1e-3
    information = np.eye(values.size)
    for _ in steps:
        gradient, measured = _derivatives(model, weights, values, *here)
        if not np.isfinite(measured).all() or np.linalg.cond(measured) > _MOST_CONDITION:
            break
        information = measured
        free = ~(((values <= lower) & (gradient > 0)) | ((values >= upper) & (gradient < 0)))
        curvature = information[np.ix_(free, free)]
        gain = 0.0
        while not gain and damping < 1e6:
            damped = curvature + damping * np.diag(np.diag(curvature) + 1)
            step = np.zeros(values.size)
            step[free] = -np.linalg.solve(damped, gradient[free])
            step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            trial = np.clip(snapped(values + step, _DECIMALS), lower, upper)
            there = model(trial)
            if (trial_cost := _cost(weights, *there)) < cost:
                gain = cost - trial_cost
                damping = max(damping / 10, 1e-6)
                values = trial
                here = there
                cost = trial_cost
            else:
                damping *= 5
        if gain < _TOLERANCE:
            break
    return Optimum(values, np.linalg.pinv(information).astype(np.float64), cost)


def _cost(weights: Floats, errors: Floats, variances: Floats, doubts: Floats) -> float:
    cost = (weights @ (errors**2 / variances + np.log(variances)) + np.sum(doubts**2)) / 2
    return float(cost) if np.isfinite(cost) else np.inf


def _derivatives(
    model: Model, weights: Floats, values: Floats, errors: Floats, variances: Floats, doubts: Floats
) -> tuple[Floats, Floats]:
    """The cost's gradient, and its expected Hessian."""
    sd = np.sqrt(variances / weights)
    half = np.sqrt(weights / 2)
    slopes = np.empty((values.size, 2 * errors.size + doubts.size))
    for index, nudge in enumerate(np.eye(values.size) * _NUDGE):
        new_errors, new_variances, new_doubts = model(values + nudge)
        changes = (new_errors - errors) / sd, half * (new_variances / variances - 1)
        np.concatenate([*changes, new_doubts - doubts], out=slopes[index])
    slopes[~np.isfinite(slopes)] = 0
    residuals = np.concatenate([errors / sd, half * (1 - errors**2 / variances), doubts])
    return slopes @ residuals / _NUDGE, slopes @ slopes.T / _NUDGE**2
