"""A feature that follows the load, as vibration follows torque.

With r the load over a reference, an amplitude is h(damage) x r^exponent, and a level in decibels is
h(damage) + slope x ln r.

The load also drives growth, so a high reading after a heavy cycle proves nothing. But growth stays
and the load's direct effect does not: the step from one reading to the next depends on the
*earlier* row's load only through the feature.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
# Under a repeating programme one load foretells the next, so uneven growth passes for a direct
# effect. Over the range of the loads, a real one must move the feature by this many rows' growth.
_LEAST_ROWS_OF_GROWTH = 2.0
_LEAST_EXPONENT = 0.05
_MOST_EXPONENT = 10.0
_LEAST_SLOPE = 0.05  # of the range of the readings
_LEAST_SAME_SIGN = 0.9  # of the readings: a feature that changes sign is no power of the load
_HUBER = 2.0  # in median absolute residuals
_ROUNDS = 10


@dataclass(frozen=True)
class LoadEffect:
    reference: float  # the load at which the feature is h(damage)
    exponent: float = 0.0
    slope: float = 0.0

    def removed_from(self, fleet: Fleet) -> Fleet:
        return fleet.with_runs(map(self._at_reference, fleet.runs))

    def _at_reference(self, run: Run) -> Run:
        relative = np.nan_to_num(run.load / self.reference, nan=1.0)
        relative[relative <= 0] = np.nan
        features = run.features.copy()
        features[:, 0] -= self.slope * libm.log(relative)
        features[:, 0] /= libm.power(relative, self.exponent)
        return replace(run, features=features)


class _Steps(NamedTuple):
    """For each pair of neighbouring rows, the two readings and the two values of ln r."""

    earlier: Floats
    later: Floats
    earlier_load: Floats
    later_load: Floats

    @classmethod
    def of(cls, fleet: Fleet, reference: float) -> "_Steps":
        pairs = []
        for run in fleet.runs:
            load = libm.log(run.load / reference)
            pairs.append([run.feature[:-1], run.feature[1:], load[:-1], load[1:]])
        steps = cls(*np.hstack(pairs))
        return steps.where(np.isfinite(np.sum(steps, axis=0)))

    def where(self, chosen: np.ndarray) -> "_Steps":
        return _Steps(*(column[chosen] for column in self))

    @property
    def load_changes(self) -> np.ndarray:
        return np.asarray(np.abs(self.later_load - self.earlier_load) > _LOAD_CHANGE)

    @property
    def are_enough(self) -> bool:
        return bool(self.later.size >= _MIN_STEPS and self.load_changes.sum() >= _MIN_CHANGES)


def find_load_effect(fleet: Fleet) -> LoadEffect | None:
    """None unless the load changes within units, and the feature clearly changes with it."""
    history = LoadHistory.of(fleet.runs)
    if history.nominal is None or not history.varies:
        return None
    reference = history.nominal
    steps = _Steps.of(fleet, reference)
    if not steps.are_enough:
        return None
    forms = []
    if exponent := _exponent(steps):
        forms.append(LoadEffect(reference, exponent=exponent))
    if slope := _slope(steps):
        forms.append(LoadEffect(reference, slope=slope))
    return min(forms, key=lambda form: _jump_left(form, fleet), default=None)


def _exponent(steps: _Steps) -> float:
    """0 if none is clear."""
    sign = np.sign(np.median(steps.later))
    if np.mean(sign * steps.later > 0) < _LEAST_SAME_SIGN:
        return 0.0
    steps = steps.where((sign * steps.earlier > 0) & (sign * steps.later > 0))
    if not steps.are_enough:
        return 0.0
    earlier, later = sign * steps.earlier, sign * steps.later
    # The logarithm of a reading near zero is mostly noise.
    size = np.minimum(earlier, later)
    precision = np.minimum(1.0, size / np.median(size))
    exponent = _direct_effect(steps, np.log(later) - np.log(earlier), precision)
    return rounded(exponent) if _LEAST_EXPONENT < abs(exponent) < _MOST_EXPONENT else 0.0


def _slope(steps: _Steps) -> float:
    """0 if none is clear."""
    # In units of the range, which leaves out the extremes so that no spike sets it.
    span = float(np.ptp(np.quantile(steps.later, [0.1, 0.9])))
    if not span:
        return 0.0
    rise = (steps.later - steps.earlier) / span
    slope = _direct_effect(steps, rise, np.ones(rise.size))
    return rounded(slope * span) if abs(slope) > _LEAST_SLOPE else 0.0


def _direct_effect(steps: _Steps, rise: Floats, precision: Floats) -> float:
    """The change of the reading for a unit of ln r, or 0 if noise or growth could explain it."""
    now = steps.later_load
    # The terms in the later load stand for growth, whatever its own exponent.
    terms = np.column_stack([-steps.earlier_load, np.ones(now.size), now, now**2, now**3])
    effect, error = _first_coefficient(terms, rise, precision)
    beyond_noise = abs(effect) > _STANDARD_ERRORS * error
    beyond_growth = abs(effect) * np.ptp(now) > _LEAST_ROWS_OF_GROWTH * abs(rise.mean())
    return effect if beyond_noise and beyond_growth else 0.0


def _jump_left(effect: LoadEffect, fleet: Fleet) -> float:
    """By how much the corrected readings typically still jump when the load changes."""
    steps = _Steps.of(effect.removed_from(fleet), effect.reference)
    steps = steps.where(steps.load_changes)
    rise = steps.later - steps.earlier
    return float(np.median(np.abs(rise - np.median(rise))))


def _first_coefficient(terms: Floats, values: Floats, precision: Floats) -> tuple[float, float]:
    """By Huber's regression, with White's standard error."""
    weights = precision
    for _ in range(_ROUNDS):
        solver = np.linalg.pinv(terms * weights[:, None], rcond=1e-8) * weights
        residuals = values - terms @ (solver @ values)
        sizes = np.maximum(np.abs(residuals * precision), 1e-12)
        weights = precision * np.sqrt(np.minimum(1.0, _HUBER * np.median(sizes) / sizes))
    return float(solver[0] @ values), float(np.linalg.norm(solver[0] * residuals))
