"""Kernel ridge regression of the law's error, judged with each unit left out in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from hums_pf.calibration.experience import CUES_PER_COLUMN, OWN_CUES, Regression
from hums_pf.ground.fitting.experience.cases import Cases
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.support.arrays import Floats

_RIDGES = (0.004, 0.016, 0.06, 0.25, 1.0, 4.0)
# A ridge's share of the average falls as its held-out error to this power for each unit.
_RIDGE_EVIDENCE = 0.5
_LEAST_SCALE = 1e-3  # every cue is of order 1, so one that varies less only shows rounding
_STAND_IN_RIDGE = 0.05


@dataclass(frozen=True, eq=False)
class FittedRegression:
    centre: Floats
    scale: Floats
    inputs: Floats  # the cases' standardised cues
    stand_ins: Floats
    weights: Floats
    held_out: Floats  # each case as predicted without its unit

    def as_written(self, share: float) -> Regression:
        """Scaled by its share of the blend. The kernel's linear part becomes plain slopes."""
        weights = snapped(share * self.weights, 5)
        return Regression(
            centre=self.centre.tolist(),
            scale=self.scale.tolist(),
            constant=round(float(weights.sum()), 5) + 0.0,
            slopes=snapped(weights @ self.inputs / self.centre.size, 5).tolist(),
            cases=self.inputs.tolist(),
            weights=weights.tolist(),
            stand_ins=self.stand_ins.tolist(),
        )


def fit_regression(cases: Cases, columns: Sequence[int]) -> FittedRegression:
    """On the unit's own cues and those of these further columns.

    The kernel is a Gaussian bell plus a straight line. No one ridge is chosen, since a choice made
    on few units is noisy: they are averaged by how well each predicts.
    """
    further = [
        OWN_CUES + CUES_PER_COLUMN * at + k for at in columns for k in range(CUES_PER_COLUMN)
    ]
    centre, scale, inputs, stand_ins = _standardised(cases.cues[:, [*range(OWN_CUES), *further]])
    count = centre.size
    kernel = np.exp(-0.5 * cdist(inputs, inputs, "sqeuclidean") / count)
    kernel += inputs @ inputs.T / count + 1
    target = cases.law_error
    units = [np.flatnonzero(cases.unit == unit) for unit in np.unique(cases.unit)]
    weights = np.empty((len(_RIDGES), target.size))
    held_out = np.empty_like(weights)
    for at, ridge in enumerate(_RIDGES):
        inverse = np.linalg.inv(kernel + np.diag(ridge / cases.weight))
        weights[at] = inverse @ target
        for own in units:  # the closed form of leaving a block of cases out
            miss = np.linalg.solve(inverse[np.ix_(own, own)], weights[at, own])
            held_out[at, own] = target[own] - miss
    errors = np.array([cases.unit_errors(shifts).sum() for shifts in held_out])
    shares = shares_by_error(errors, _RIDGE_EVIDENCE * len(units))
    return FittedRegression(centre, scale, inputs, stand_ins, shares @ weights, shares @ held_out)


def shares_by_error(errors: Floats, evidence: float) -> Floats:
    """Posterior probabilities under Laplace errors of unknown size, seen `evidence` times."""
    likelihoods = ((errors.min() + 1e-12) / (errors + 1e-12)) ** evidence
    return np.asarray(likelihoods / likelihoods.sum())


def _standardised(cues: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Centres, scales, the cues by them, and the slopes by which a missing one is filled in."""
    centre = snapped(np.nanmean(cues, axis=0), 5)
    scale = np.array([rounded(sd if sd > _LEAST_SCALE else 1.0) for sd in np.nanstd(cues, axis=0)])
    inputs = (cues - centre) / scale
    own = inputs[:, :OWN_CUES]
    stand_ins = np.empty((centre.size - OWN_CUES, OWN_CUES))
    for slopes, values in zip(stand_ins, inputs[:, OWN_CUES:].T, strict=True):
        known = np.isfinite(values)
        squares = own[known].T @ own[known] + _STAND_IN_RIDGE * known.sum() * np.eye(OWN_CUES)
        slopes[:] = snapped(np.linalg.solve(squares, own[known].T @ values[known]))
        values[~known] = own[~known] @ slopes
    return centre, scale, snapped(inputs, 2), stand_ins
