"""A feature that follows the load, as vibration follows torque: feature = h(damage) x load^e.

The load also drives growth, so a high reading after a heavy cycle proves nothing. But growth stays
and the load's direct effect does not: the step from one reading to the next depends on the
*earlier* row's load only through the feature, by the power -e.
"""

from dataclasses import dataclass, replace

import numpy as np

from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Floats

_MIN_STEPS = 20
_MIN_CHANGES = 5
_LOAD_CHANGE = 0.01  # in the logarithm; less is rounding
_STANDARD_ERRORS = 6.0  # high, because neighbouring steps share a reading and its noise
_LEAST_EXPONENT = 0.05
_MOST_EXPONENT = 10.0
_LEAST_POSITIVE = 0.9  # of the readings: a feature that changes sign is no power of the load
_HUBER = 2.0  # in median absolute residuals
_ROUNDS = 10


@dataclass(frozen=True)
class LoadEffect:
    exponent: float
    reference: float  # the load at which the feature is h(damage)

    def removed_from(self, fleet: Fleet) -> Fleet:
        return fleet.with_runs(map(self._at_reference, fleet.runs))

    def _at_reference(self, run: Run) -> Run:
        relative = np.nan_to_num(run.load / self.reference, nan=1.0)
        features = run.features.copy()
        features[:, 0] /= libm.power(np.where(relative > 0, relative, np.nan), self.exponent)
        return replace(run, features=features)


def find_load_effect(fleet: Fleet) -> LoadEffect | None:
    """None unless the load changes within units, and the feature clearly changes with it."""
    history = LoadHistory.of(fleet.runs)
    readings = np.concatenate([run.feature[np.isfinite(run.feature)] for run in fleet.runs])
    if history.nominal is None or not history.varies or not readings.size:
        return None
    if np.mean(readings > 0) < _LEAST_POSITIVE:
        return None
    step, before, now, size = np.hstack([_steps(run, history.nominal) for run in fleet.runs])
    if len(step) < _MIN_STEPS or np.sum(np.abs(now - before) > _LOAD_CHANGE) < _MIN_CHANGES:
        return None
    # The terms in the later load stand for growth, whatever its own exponent.
    terms = np.column_stack([-before, np.ones(len(step)), now, now**2, now**3])
    # The logarithm of a reading near zero is mostly noise.
    exponent, error = _first_coefficient(terms, step, np.minimum(1.0, size / np.median(size)))
    if not max(_LEAST_EXPONENT, _STANDARD_ERRORS * error) < abs(exponent) < _MOST_EXPONENT:
        return None
    return LoadEffect(rounded(exponent), history.nominal)


def _steps(run: Run, nominal: float) -> Floats:
    """For each pair of neighbouring rows: the step of ln feature, ln load at both, and a size."""
    with np.errstate(divide="ignore", invalid="ignore"):
        feature = np.log(run.feature)
        load = np.log(run.load / nominal)
        size = np.minimum(run.feature[1:], run.feature[:-1])
        steps = np.array([np.diff(feature), load[:-1], load[1:], size])
    usable: Floats = steps[:, np.isfinite(steps).all(axis=0)]
    return usable


def _first_coefficient(terms: Floats, values: Floats, precision: Floats) -> tuple[float, float]:
    """By Huber's regression, with White's standard error."""
    weights = precision
    for _ in range(_ROUNDS):
        solver = np.linalg.pinv(terms * weights[:, None], rcond=1e-8) * weights
        residuals = values - terms @ (solver @ values)
        sizes = np.maximum(np.abs(residuals * precision), 1e-12)
        weights = precision * np.sqrt(np.minimum(1.0, _HUBER * np.median(sizes) / sizes))
    return float(solver[0] @ values), float(np.linalg.norm(solver[0] * residuals))
